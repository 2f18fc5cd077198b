import pytest

import emulator
from tests.tools import run, write_csv


@pytest.mark.parametrize(
    ("zipf", "policy", "expected"),
    [
        (0.99, "sg-lru", (0.517, 0.006, 0.261)),
        (0.99, "lru", (0.376, 0.071, 0.094)),
        (0.75, "sg-lru", (0.251, 0.008, 0.059)),
        (0.75, "lru", (0.116, 0.053, 0.004)),
    ],
)
def test_c3re_matches_an_independent_implementation(zipf, policy, expected):
    chosen = {"workload.zipf": zipf, "cache.policy": policy, "workload.requests": 1_500_000}
    summary = emulator.run(emulator.load_scenario("c3re", chosen), engine="fast").summary
    ratios = [summary[f"{name}_ratio"] for name in ("local_hit", "global_hit", "jt_opportunity")]
    assert ratios == pytest.approx(expected, abs=0.005)
    assert summary["hit_ratio"] == pytest.approx(ratios[0] + ratios[1])


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize(("variant", "final"), [("I", "cb"), ("II.A", "ab"), ("II.B", "ca")])
def test_what_a_peer_learns_by_supplying_a_file(tmp_path, engine, variant, final):
    """bs1 holds b and a, and supplies a. Then its own user asks for c, which meets the rear file.

    Under I, c ties with a. Under II.A, a has two requests and wins. Under II.B, b is at the rear.
    """
    places = [("west", 0, 0), ("east", 100, 0)]
    asked = [(0, "west", "a"), (1, "west", "b"), (2, "east", "a"), (3, "west", "c")]
    chosen = {
        "topology.sites": write_csv(tmp_path / "s.csv", "id,x,y", [("bs1", 0, 0), ("bs2", 100, 0)]),
        "topology.users": write_csv(tmp_path / "u.csv", "id,x,y", places),
        "workload.path": write_csv(tmp_path / "t.csv", "time,user,file", asked),
        "cache.policy": "sg-lru",
        "cache.capacity": "2 files",
        "cooperation.variant": variant,
    }
    result = run(chosen, engine=engine)
    assert result.requests.outcome.tolist() == ["miss", "miss", "peer", "miss"]
    assert "".join(result.caches.query("helper == 'bs1'").file) == final


@pytest.mark.parametrize(
    ("policy", "variant"), [("lru", "II.A"), ("sg-clock", "II.B"), ("sg-lru", "II"), ("fifo", "II")]
)
def test_a_variant_that_the_paper_does_not_define_is_refused(policy, variant):
    with pytest.raises(emulator.InputError, match=f"no variant {variant} for {policy}"):
        emulator.load_scenario("c3re", {"cache.policy": policy, "cooperation.variant": variant})
