"""Interference, in cases that are worked by hand."""

import numpy as np
import pytest

import emulator
from tests.agents.cases import down
from tests.network.radio.tools import BITS, LAW, law, rate, world
from tests.tools import run

ACTIVE, FULL = (LAW | {"radio.interference": mode} for mode in ("active", "full"))
# Each user is 100 m from its own site, and 200 m from the other.
CELLS = {"sites": [0, 300], "users": {"ann": 100, "bob": 200}, "holds": {"bs1": "a", "bs2": "b"}}
CLEAN, DISTURBED = rate(10), rate(10 / 3.5)
OVERLAP = [(0, "ann", "a"), (0.02, "bob", "b")]
SLOWED = 0.02 + (BITS - 0.02 * CLEAN) / DISTURBED


@pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
def test_a_transfer_slows_when_its_neighbour_starts_and_recovers_when_it_stops(tmp_path, sharing):
    chosen = world(tmp_path, trace=[*OVERLAP, (1, "ann", "a")], **CELLS) | ACTIVE
    requests = run(chosen | {"radio.sharing": sharing}).requests
    assert requests.delay_s.tolist() == pytest.approx([SLOWED, SLOWED, BITS / CLEAN], abs=1e-12)
    assert requests.radio_s.tolist() == pytest.approx(requests.delay_s.tolist())
    assert (10 ** (requests.sinr_db / 10)).tolist() == pytest.approx([10, 10 / 3.5, 10])


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_under_full_the_neighbour_always_sends(tmp_path, engine):
    requests = run(world(tmp_path, trace=OVERLAP, **CELLS) | FULL, engine=engine).requests
    assert requests.delay_s.tolist() == pytest.approx([BITS / DISTURBED] * 2)


def test_a_station_that_shares_its_time_interferes_throughout(tmp_path):
    trace = [(0, "ann", "a"), (0, "ann", "a"), (0, "bob", "b")]
    chosen, alone = world(tmp_path, trace=trace, **CELLS) | ACTIVE, BITS / DISTURBED
    fair = run(chosen | {"radio.sharing": "fair"}).requests
    assert fair.delay_s.tolist() == pytest.approx([alone + BITS / CLEAN] * 2 + [alone])
    assert fair.queue_s[0] == pytest.approx(fair.delay_s[0] / 2)
    fifo = run(chosen | {"radio.sharing": "fifo"}).requests
    assert fifo.delay_s.tolist() == pytest.approx([alone, alone + BITS / CLEAN, alone])
    assert fifo.sinr_db[1] == pytest.approx(10)  # it starts as its neighbour ends


@pytest.mark.parametrize("mode", [ACTIVE, FULL])
def test_a_helper_that_joins_turns_from_interferer_into_signal(tmp_path, mode):
    trace = [(0, "bob", "b"), (0, "ann", "a")]
    cells = CELLS | {"users": {"ann": 100, "bob": 400}, "holds": {"bs1": "a", "bs2": "ab"}}
    chosen = world(tmp_path, trace=trace, **cells) | mode | {"topology.radius": "250 m"}
    assert run(chosen).requests.delay_s[1] == pytest.approx(BITS / rate(12.5))
    single = run(chosen | {"delivery.rule": "single"}).requests
    assert single.sinr_db[1] == pytest.approx(10 * np.log10(10 / 3.5))


def test_a_sender_that_dies_neither_helps_nor_interferes(tmp_path):
    cells = CELLS | {"holds": {"bs1": "a", "bs2": "a"}}
    chosen = world(tmp_path, trace=[(0, "ann", "a")], **cells) | ACTIVE | down("bs2", 0.01)
    delay = run(chosen | {"topology.radius": "250 m"}).requests.delay_s[0]
    assert delay == pytest.approx(0.01 + (BITS - 0.01 * rate(12.5)) / CLEAN)
    cut_short = run(world(tmp_path, trace=OVERLAP, **CELLS) | ACTIVE | down("bs2", 0.03)).requests
    assert cut_short.delay_s[0] == pytest.approx(0.01 + (BITS - 0.01 * DISTURBED) / CLEAN)


@pytest.mark.parametrize("engine", ["agents", "fast"])
@pytest.mark.parametrize("rule", ["cached-first", "single", "load-aware"])
def test_bands_neither_interfere_nor_send_together(tmp_path, engine, rule):
    trace = [(0, "ann", "a"), (1, "ann", "b"), (2, "ann", "c")]
    holds = {"bs1": "ac", "bs2": "abc", "bs3": "c"}
    chosen = world(tmp_path, [0, 220, -20], trace, holds, {"ann": 100}) | FULL
    chosen |= {"helpers.bs2.band": "high", "helpers.bs3.band": "high", "delivery.rule": rule}
    requests, far = run(chosen, engine=engine).requests, law(120)
    together = [2 * far] if rule != "single" else [10]
    assert (10 ** (requests.sinr_db / 10)).tolist() == pytest.approx(
        [10, far / (1 + far), *together]
    )
    assert requests.holders.tolist() == [2, 1, 3]


def test_a_copy_saves_what_its_band_gains(tmp_path):
    """bs1 has a band of its own. Δd is the difference between two delays that are known."""
    chosen = world(
        tmp_path, [0, 205, -10], [(0, "ann", "a")], {"bs1": "a", "bs2": "a"}, {"ann": 100}
    )
    chosen |= FULL | {"helpers.bs1.band": "low", "helpers.bs3.policy": "qlru-dd"}
    events = run(chosen, events=True).events.query("kind == 'DECISION' and sender == 'bs3'")
    assert events.saving_s.item() == pytest.approx(
        BITS / rate(10) - BITS / rate(law(105) + law(110))
    )


LOADED = {
    "radio.model": "umi",
    "topology.strongest": 1,
    "cache.policy": "none",
    "backhaul.latency": "0 ms",
    "workload.requests": 1500,
}


def test_active_lies_between_none_and_full_and_tends_to_each():
    def air_times(mode, per_second):
        chosen = LOADED | {"radio.interference": mode, "workload.rate": f"{per_second} /s"}
        return run(chosen).requests.radio_s

    none, full = air_times("none", 1), air_times("full", 1)
    idle, busy, saturated = (air_times("active", per_second) for per_second in (0.001, 60, 1500))
    for active in (idle, busy, saturated):
        assert ((none - 1e-7 <= active) & (active <= full + 1e-7)).all()
    assert idle.mean() == pytest.approx(none.mean(), rel=0.005)
    assert 1.1 * none.mean() < busy.mean() < 0.9 * full.mean()
    assert np.median((saturated / full)[300:900]) == pytest.approx(1, abs=0.005)


def test_far_stations_count_by_the_share_that_is_on_the_air(tmp_path):
    """Of a ring of 40 stations, which is more than are followed one by one, 0, 20 and 40 send."""
    ring = [(400 * np.cos(n * np.pi / 20), 400 * np.sin(n * np.pi / 20)) for n in range(40)]
    users = {f"u{n}": (1.2 * x, 1.2 * y) for n, (x, y) in enumerate(ring)} | {"ann": (0, 0)}
    trace = [(0, "ann", "a"), *((1, f"u{n}", "a") for n in range(0, 40, 2)), (1, "ann", "a")]
    trace += [*((5, f"u{n}", "a") for n in range(40)), (5, "ann", "a")]
    chosen = world(tmp_path, [(0, 100), *ring], trace, users=users) | ACTIVE
    requests = run(chosen | {"topology.radius": "100 m"}).requests.query("user == 'ann'")
    expected = [10 / (1 + sending * law(400)) for sending in (0, 20, 40)]
    assert (10 ** (requests.sinr_db / 10)).tolist() == pytest.approx(expected)


@pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
def test_under_harq_an_interferer_fades_too(tmp_path, sharing):
    """A slot passes with the chance exp(-3 / S) / (1 + 3 I / S), while both are on the air."""
    trace = [(0, "ann", "a"), (0, "bob", "b"), (100, "ann", "a")]
    chosen = world(tmp_path, trace=trace, **CELLS) | ACTIVE | {"harq.packets": 1500}
    requests = run(chosen | {"radio.sharing": sharing}).requests
    clean = np.exp(-0.3)
    for found, chance in zip(requests.retransmissions, [clean / 1.75] * 2 + [clean], strict=True):
        assert abs(found + 1500 - 1500 / chance) < 4 * np.sqrt(1500 * (1 - chance)) / chance


@pytest.mark.parametrize("sharing", ["none", "fifo", "fair"])
@pytest.mark.parametrize("downlink", [{"radio.efficiency": "lte"}, {"harq.rate": 2}])
def test_two_transfers_that_leave_each_other_no_rate_do_not_hang(tmp_path, sharing, downlink):
    cells = CELLS | {"users": {"ann": 299, "bob": 1}}
    chosen = world(tmp_path, trace=[(0, "ann", "a"), (0, "bob", "b")], **cells) | downlink
    chosen |= ACTIVE | {"radio.snr_at_1m": "70 dB", "topology.radius": "300 m"}
    result = run(chosen | {"radio.sharing": sharing, "radio.link_timeout": "50 ms"})
    reasons = result.requests.reason.dropna()
    assert set(reasons) == {"interference left the link with no rate"}
    assert result.requests.delay_s.between(0.15, 0.5).all()


def test_explain_says_who_interfered_and_what_that_cost(tmp_path):
    result = run(world(tmp_path, trace=OVERLAP, **CELLS) | ACTIVE, out=tmp_path / "run")
    explanation = emulator.explain(result, 0)
    (note,) = (event for event in explanation.events if event.kind == "INTERFERENCE")
    assert (note.helper, note.snr) == ("bs2", pytest.approx(2.5))
    assert (note.overlap_s, note.cost_s) == pytest.approx((SLOWED - 0.02, SLOWED - BITS / CLEAN))
    text = " ".join(str(explanation).split())
    assert "Interference cost it 29.35 ms of its 87.17 ms on the air" in text
    assert "bs2 4.0 dB 67.17 ms 29.35 ms" in text


def test_the_fast_engine_and_the_optimisers_refuse_by_name():
    with pytest.raises(emulator.InputError, match=r"radio\.interference: the fast engine"):
        run(ACTIVE, engine="fast")
    with pytest.raises(emulator.InputError, match="mobility: the fast engine"):
        run({"mobility": {}}, engine="fast")
    with pytest.raises(emulator.InputError, match=r"radio\.interference: the expected delay"):
        run(FULL | {"harq": {}, "cache.policy": "greedy-ad", "catalog.files": 10})
