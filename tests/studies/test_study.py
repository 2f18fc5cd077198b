import pytest

import emulator
from emulator.studies.study import load_study
from tests.studies.tools import SMALL, write_study

VARY = "[sweep.vary]\n"
PLOT = VARY + '"cache.q" = [0.1]\n[[sweep.plots]]\n'


def labels(folder, sweep):
    return [point.labels for point in load_study(write_study(folder, sweep)).points]


def test_every_combination_is_a_point_however_the_keys_are_typed(tmp_path):
    expected = [{"cache.q": q, "radio.snr": snr} for q in (0.1, 0.2) for snr in ("0 dB", "5 dB")]
    quoted = VARY + '"cache.q" = [0.1, 0.2]\n"radio.snr" = ["0 dB", "5 dB"]'
    bare = VARY + 'cache.q = [0.1, 0.2]\nradio.snr = ["0 dB", "5 dB"]'
    assert labels(tmp_path, quoted) == labels(tmp_path, bare) == expected


def test_grids_are_joined_and_a_case_may_have_its_own(tmp_path):
    sweep = """
        [[sweep.vary]]
        "cache.q" = [0.1, 0.2]
        [[sweep.vary]]
        "cache.q" = [0.2, 0.3]
        [sweep.cases]
        online = { cache.policy = "qlru" }
        offline = { cache.policy = "greedy-ad", engine = "optimize", replications = 2, vary = {} }
    """
    points = load_study(write_study(tmp_path, sweep)).points
    assert [
        (p.scenario.cache.policy, p.scenario.cache.q, p.engine, p.replications) for p in points
    ] == [
        *(("qlru", q, "agents", 1) for q in (0.1, 0.2, 0.3)),
        ("greedy-ad", 0.001, "optimize", 2),
    ]


def test_a_varied_key_replaces_its_rival(tmp_path):
    study = write_study(tmp_path, VARY + '"topology.radius" = ["50 m"]', 'extends = "berlin"')
    topology = load_study(study).points[0].scenario.topology
    assert (topology.radius, topology.density) == (50, None)


def test_a_varied_path_is_relative_to_the_file_that_lists_it(here, tmp_path):
    base = write_study(tmp_path / "far", VARY + '"topology.sites" = ["s.csv", "one-cell"]')
    (tmp_path / "far/s.csv").write_text("id,x,y\na,0,0\n")
    child = write_study(tmp_path / "near", "", 'extends = "../far/study.toml"')
    for study in (base, child):
        sites = [point.scenario.topology.sites for point in load_study(study).points]
        assert sites == [str(tmp_path / "far/s.csv"), "one-cell"]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("", "no [sweep] table"),
        ("[sweep]\nreplicatons = 2", "Did you mean 'replications'"),
        ("[sweep]\nreplications = 0", "sweep.replications: must be greater"),
        ("[sweep]\nreplications = 1_000_000_000", "the limits are"),
        ('[sweep]\nengine = "quick"', "sweep.engine"),
        ('[sweep]\n"cache.q" = [0.1]', "goes under [sweep.vary]"),
        (VARY + '"cache.q" = 0.1', '"cache.q" = [0.1]'),
        (VARY + '"cache.q" = []', "needs a list"),
        (VARY + '"cache.q" = [0.1, 0.1]', "lists 0.1 twice"),
        (VARY + '"cache.polcy" = ["lru"]', "Did you mean 'policy'"),
        (VARY + '"cache.q" = [0.1, 7]', "the point cache.q = 7"),
        (VARY + '"cache.policy" = ["lru", "lur"]', "no policy 'lur'"),
        (VARY + '"radio.snr" = ["5 dB", 10]', "has no unit"),
        (VARY + '"topology.density" = [2, 11]', "the point topology.density = 11"),
        (VARY + '"topology.sites" = ["one-cell", "gone.csv"]', "there is no file"),
        (VARY + '"cache.policy" = ["lru", "static"]', "placement"),
        (VARY + '"output.window" = ["1 s", "1 us"]', "output.window"),
        (VARY + "".join(f'"k{n}" = [1, 2, 3, 4]\n' for n in range(30)), "the limits are"),
        (
            '[sweep]\nengine = "fast"\nvary."radio.sharing" = ["none", "fair"]',
            'sweep.engine = "agents"',
        ),
        ('[sweep]\nengine = "spectrum"', "needs a [mimo] table"),
        (
            VARY + '"cache.q" = [0.1]\n[sweep.cases]\na = { cache.q = 1 }',
            "both set here and varied",
        ),
        (PLOT + 'x = "cache.p"\ny = "hit_ratio"', "cache.p is not varied"),
        (PLOT + 'x = "cache.q"\ny = "hit_rate"', "Did you mean 'hit_ratio'"),
        (PLOT + 'x = "cache.q"\ny = "hits"\nrelative_to = "a"', "no case 'a'"),
        (PLOT + 'x = "cache.q"\ny = "hits"\nwhere."cache.q" = 1', "no point has these values"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(here, tmp_path, sweep, message):
    with pytest.raises(emulator.InputError) as refusal:
        emulator.sweep(write_study(tmp_path, sweep))
    assert message in str(refusal.value)
    assert "study.toml" in str(refusal.value)
    assert not here
    assert not (tmp_path / "results").exists()


def test_a_bad_line_in_the_last_points_trace_is_found_first(here, tmp_path):
    (tmp_path / "good.csv").write_text("time,file\n1,a\n2,b\n")
    (tmp_path / "bad.csv").write_text("time,file\n1,a\nsoon,b\n")
    study = write_study(tmp_path, VARY + '"workload.path" = ["good.csv", "bad.csv"]', SMALL)
    with pytest.raises(emulator.InputError, match=r"bad\.csv.*line 3"):
        emulator.sweep(study)
    assert not here
