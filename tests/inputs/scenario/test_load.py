import pytest

import emulator
from emulator import InputError, load_scenario
from emulator.inputs.scenario import to_toml
from emulator.support.bundled import bundled
from tests.tools import run, write_csv


def test_extends_layers_files_and_paths_follow_their_own_file(tmp_path):
    (tmp_path / "base").mkdir()
    write_csv(tmp_path / "base/sites.csv", "id,x,y", [("a", 0, 0)])
    (tmp_path / "base/b.toml").write_text(
        'extends = "berlin"\n[topology]\nsites = "sites.csv"\n[cache]\nq = 0.5'
    )
    (tmp_path / "mine.toml").write_text('extends = "base/b.toml"\n[cache]\ncapacity = "7 files"')
    scenario = load_scenario(tmp_path / "mine.toml", ["cache.q=0.25", "radio.snr=20 dB"])
    assert scenario.topology.sites == str(tmp_path / "base/sites.csv")
    cache = scenario.cache
    assert (cache.policy, cache.capacity.amount, cache.q) == ("qlru-dd", 7, 0.25)
    assert scenario.radio.snr == 100


def test_of_radius_and_density_the_one_set_last_wins():
    short = {"workload.warmup": 0, "workload.requests": 1}
    assert run(short | {"topology.radius": "50 m"}, "berlin").summary["radius_m"] == 50
    summary = run(short | {"topology.radius": "50 m", "topology.density": 3}).summary
    assert summary["density"] == pytest.approx(3, abs=0.02)


def test_a_helper_overrides_only_its_own_keys():
    scenario = load_scenario(None, {"helpers.bs3.policy": "lru", "cache.capacity": "5 files"})
    assert [scenario.cache_of(name).policy for name in ("bs2", "bs3")] == ["2lru-dd", "lru"]
    assert scenario.cache_of("bs3").capacity.amount == 5


def test_an_entry_of_a_list_is_set_by_its_number():
    faults = load_scenario("outage", ["faults.1.at=90 s"]).faults
    assert [fault.at for fault in faults] == [60, 90, 300]


def test_a_whole_table_is_switched_on_and_off():
    assert load_scenario(None, ["harq={}"]).harq.packets == 20
    assert load_scenario("c3re", ["cooperation=false"]).cooperation is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = 'description = "Köln"\n[backhaul]\nlatency = "50ms"\n'
    (tmp_path / "clean.toml").write_text(text, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "saved.toml") == load_scenario(tmp_path / "clean.toml")


@pytest.mark.parametrize("name", bundled("scenarios"))
def test_a_bundled_scenario_is_written_back_as_itself(tmp_path, name):
    scenario = load_scenario(name)
    (tmp_path / "s.toml").write_text(to_toml(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml") == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[radio]\nbandwidth = "5 ms"', r"radio.bandwidth: .*like '5 MHz'"),
        ("[backhaul]\nlatency = 100", "backhaul.latency: 100 has no unit"),
        ('[cache]\npolcy = "lru"', "cache.polcy: unknown key. Did you mean 'policy'"),
        ("zipf = 1", "Did you mean 'workload.zipf'"),
        ("[cache]\nq = 0", "cache.q: must be greater than 0"),
        ("[cache]\nq = 1.5", "cache.q: must be less than or equal to 1"),
        ("[workload]\nzipf = nan", "workload.zipf: must be a finite number"),
        ("[workload]\nrequests = true", "true is not a number"),
        ('[workload]\npath = "gone.csv"', "there is no file .*gone.csv"),
        ('[cache]\ncapacity = "60 packets"', r"packets need \[harq\]"),
        ("[fronthaul]", r"needs \[harq\]"),
        ('[harq]\n[delivery]\nrule = "fastest"', "delivery.rule"),
        ("version = 2", "Upgrade"),
        ("[cache\nq = 1", "line 1"),
        ('extends = "bad.toml"', "extends"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"cache.policy": "lur"}, "Did you mean 'lru'"),
        ({"helpers.bs99.policy": "lru"}, "bs99"),
        ({"topology.density": 11}, "topology.density"),
        ({"faults": [{"target": "bs0", "at": "1 s"}]}, "bs0"),
        ({"workload.path": "synthetic", "workload.warmup": 10**7}, "Shorten the warm-up"),
        ({"harq.packet_size": "1 B", "catalog.size": "5 GB"}, "5,000,000,000 packets"),
        ({"output.window": "1 ms"}, "output.window"),
    ],
)
def test_what_only_the_network_can_show_is_refused_before_the_run(chosen, message):
    with pytest.raises(InputError, match=message):
        run(chosen)


@pytest.mark.parametrize(
    ("key", "value"),
    [("radio.sharing", "fair"), ("cache.fill", "fetch"), ("control.loss", 0.1), ("harq", {})],
)
def test_the_fast_engine_names_what_it_cannot_represent(key, value):
    with pytest.raises(InputError, match=f"^{key}: the fast engine"):
        emulator.run(load_scenario(None, {key: value}), engine="fast")


@pytest.mark.parametrize(
    ("key", "example"),
    [
        ("radio.frequency", "3.5 GHz"),
        ("radio.bandwidth", "5 MHz"),
        ("radio.height", "10 m"),
        ("radio.user_height", "1.5 m"),
    ],
)
def test_a_missing_unit_is_met_with_an_example_that_the_key_accepts(key, example):
    with pytest.raises(emulator.InputError, match=f"{key}: 2 has no unit.* like '{example}'"):
        emulator.load_scenario(None, {key: 2})
    emulator.load_scenario(None, {key: example})
