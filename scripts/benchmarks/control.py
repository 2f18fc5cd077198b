"""What it costs to step a run, and to reset Gymnasium's environment."""

from collections.abc import Callable, Iterator

import gymnasium
from harness import Figure, best_times, show

import emulator
from emulator.runner import warm_up


def stepped(scenario: emulator.Scenario, step: str) -> Callable[[], str]:
    def job() -> str:
        run = emulator.start(scenario)
        while not run.finished:
            run.advance(step)
        return str(run.finish().summary["fingerprint"])

    return job


def measure() -> Iterator[Figure]:
    # With a short warm-up, which both runs have, and which would hide the steps' cost.
    scenario = emulator.load_scenario("berlin", {"workload.warmup": 100_000})
    if stepped(scenario, "5 s")() != emulator.run(scenario).summary["fingerprint"]:
        raise RuntimeError("the runs differ")
    jobs = stepped(scenario, "5 s"), stepped(scenario, "0.5 s")
    plain, by_100, by_10 = best_times(lambda: emulator.run(scenario), *jobs, repeats=4)
    yield Figure("`berlin` in steps of 100 requests", by_100 / plain, "× a plain run", at_most=1.3)
    yield Figure("... of 10 requests", by_10 / plain, "× a plain run")

    env = gymnasium.make("emulator.gym:Caching-v0", scenario="berlin")
    berlin = emulator.load_scenario("berlin")
    warming, reset = best_times(lambda: warm_up(berlin), env.reset)
    yield Figure("a `reset` of `berlin`", reset / warming, "× its warm-up", at_most=0.1)


if __name__ == "__main__":
    show(measure())
