"""The Gymnasium environment."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import emulator
from tests.agents.cases import down
from tests.control.tools import SHORT
from tests.tools import run, write_csv

ID = "emulator.gym:Caching-v0"


def make(settings=None, **options):
    options = {"interval": "0.5 s", "candidates": 12} | options
    return gymnasium.make(ID, overrides=SHORT | (settings or {}), **options)


def play(env, decide, seed=0):
    seen, _ = env.reset(seed=seed)
    rewards, is_over = [], False
    while not is_over:
        seen, reward, terminated, truncated, _ = env.step(decide(seen))
        assert seen in env.observation_space
        rewards.append(reward)
        is_over = terminated or truncated
    return rewards, env.unwrapped.run.finish()


def keep(seen):
    return seen["contents"]


def most_asked(seen):
    return seen["demand"]


@pytest.mark.filterwarnings("error")
def test_gymnasiums_own_check_passes():
    check_env(make().unwrapped)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_of_two_goes_through_episodes(mode):
    options = {"overrides": SHORT, "interval": 1, "candidates": 12}
    spawn = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(ID, 2, mode, spawn, **options)
    alone = make(interval=1)
    seen, _ = envs.reset(seed=[3, 4])
    rewards, ends = [], 0
    for _ in range(8):
        seen, reward, _, truncated, _ = envs.step(most_asked(seen))
        assert seen in envs.observation_space
        rewards.append(reward)
        ends += truncated
    for env in getattr(envs, "envs", []):
        check_env(env.unwrapped)
    envs.close()
    assert min(ends) >= 1
    for column, seed in enumerate([3, 4]):
        own, _ = play(alone, most_asked, seed)
        assert [reward[column] for reward in rewards[: len(own)]] == own


def test_a_seed_repeats_and_names_the_episode_of_a_plain_run():
    env = make()
    (first, result), (other, different), (again, _) = (play(env, most_asked, s) for s in (7, 8, 7))
    assert first == again != other
    assert result.scenario.workload.episode == 7
    plain = run(SHORT | {"workload.episode": 7}).requests
    asked = ["time_s", "user", "file"]
    assert plain[asked].equals(result.requests[asked])
    assert list(different.requests.file) != list(plain.file)
    assert list(different.requests.time_s) == list(plain.time_s)


def test_belady_foresees_the_episode():
    settings = SHORT | {"topology.sites": "one-cell", "workload.episode": 5}
    settings |= {"workload.requests": 3000, "workload.warmup": 0}
    files = run(settings, engine="fast").requests.file.tolist()
    held, hits = set(), 0
    for place, file in enumerate(files):
        hits += file in held
        if file not in held and len(held) == 5:
            later = [*files[place:], *held]
            held.remove(max(held, key=later.index))
        held.add(file)
    assert run(settings | {"cache.policy": "belady"}, engine="fast").summary["hits"] == hits


def test_the_rewards_are_the_delays_and_a_failure_counts():
    rewards, result = play(make(down("cloud", 0.5, 1), failure="7 s"), keep)
    failed = result.requests.outcome == "failed"
    assert failed.any()
    assert -sum(rewards) == pytest.approx(result.requests.delay_s[~failed].sum() + 7 * failed.sum())


def test_an_overload_ends_the_episode_and_does_not_pay():
    settings = {"workload.max_in_flight": 3, "workload.rate": "500 /s"}
    env = make(settings)
    seen, _ = env.reset(seed=0)
    _, reward, terminated, truncated, _ = env.step(keep(seen))
    assert terminated and not truncated and -reward > 10 * 45
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(keep(seen))


def test_the_contents_as_the_action_change_nothing():
    _, result = play(make(candidates=3), keep)
    assert set(result.actions.action) == {"take over"} and not result.helpers.evictions.any()


def test_the_action_is_held_once_it_has_crossed_the_backhaul():
    env = make({"topology.sites": "one-cell"}, interval="60 ms")
    seen, info = env.reset(seed=0)
    while (info["files"] < 0).any():
        seen, *_, info = env.step(keep(seen))
    wishes = np.arange(12)[None] / 12
    wanted, had = set(info["files"][-5:]), set(env.unwrapped.run.station("bs1").cache)
    seen, *_, info = env.step(wishes)
    assert set(info["files"][seen["contents"][0] == 0.5]) <= wanted - had and wanted - had
    env.step(np.isin(info["files"], list(wanted))[None])
    assert set(env.unwrapped.run.station("bs1").cache) == wanted
    assert env.unwrapped.run.finish().summary["prefetches"]["count"] == len(wanted - had)


def test_the_demand_is_that_of_the_users_in_range():
    env = make(half_life=1e12, candidates=40, interval="1 h")
    env.reset(seed=0)
    seen, *_, info = env.step(np.zeros(env.action_space.shape))
    result = env.unwrapped.run.finish()
    assert list(seen["demand"].sum(axis=1)) == list(result.helpers.requests)
    assert str(info["files"][0] + 1) == result.requests.file.mode()[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"cache.capacity": "500 kB", "catalog.size_sigma": 1},
        {"radio.sectors": 3, "radio.model": "umi", "mobility": {}},
        {"video.length": "8 s", "workload.requests": 5, "cache.capacity": "5 MB"},
        {"workload.path": "synthetic", "catalog.files": None},
        {"catalog.max_age": "1 s", "backhaul.hubs": 2, "node_cache": {}, "transport": {}},
    ],
)
def test_random_actions_work_with_other_features_and_can_be_explained(settings):
    env = make(settings, interval=None)
    env.action_space.seed(0)
    _, result = play(env, lambda seen: env.action_space.sample())
    assert result.summary["controller"]["actions"]["prefetch"]
    assert emulator.explain(result, result.summary["requests"] - 1).events


def test_an_episode_can_be_kept(tmp_path):
    env = make(render_mode=None)
    env.reset(seed=2, options={"out": tmp_path / "a", "events": True})
    env.unwrapped.run.finish()
    kept = emulator.load_run(tmp_path / "a")
    assert len(kept.events) and kept.scenario.workload.episode == 2
    with pytest.raises(emulator.InputError, match="events"):
        env.reset(options={"event": True})


def test_the_demand_follows_the_places_of_a_trace(tmp_path, caplog):
    sites = write_csv(tmp_path / "sites.csv", "id,x,y", [("west", 0, 0), ("east", 500, 0)])
    rows = [(0, "slow", 10**8, 0, 0), (0.1, "quick", 10, 500, 0)]
    trace = write_csv(tmp_path / "trace.csv", "time,file,size,x,y", rows)
    settings = {"topology.sites": sites, "topology.radius": "100 m", "workload.path": trace}
    env = gymnasium.make(ID, overrides=settings, interval=1, candidates=1)
    seen, *_ = env.step(keep(env.reset()[0]))
    assert seen["demand"].tolist() == [[0], [1]] and "same trace" in caplog.text


def test_what_cannot_work_is_refused():
    for options, message in [
        ({"settings": {"cache.policy": "belady"}}, "one episode's future"),
        ({"candidates": 0}, "above 0"),
        ({"interval": "soon"}, "not a time"),
    ]:
        with pytest.raises(emulator.InputError, match=message):
            make(**options)
    env = make()
    env.reset()
    with pytest.raises(emulator.InputError, match=r"\(10, 12\)"):
        env.step(np.ones(12))
