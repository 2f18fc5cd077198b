import csv

import numpy as np
import pytest

from emulator import InputError
from emulator.caching.placement import WHOLE, check_placement, fixed_placement
from tests.caching.placement.reference import MIXED_SIZES, network_of, optimize
from tests.tools import run, write_csv

SMALL = {"topology.sites": "two-cells", "catalog.files": 9, "cache.capacity": "2 files"}


def static(path):
    return {"cache.policy": "static", "cache.placement": str(path)}


def listing(folder, *lines):
    return static(write_csv(folder / "p.csv", lines[0], [[line] for line in lines[1:]]))


@pytest.mark.parametrize(
    ("base", "settings"),
    [
        (None, SMALL | {"cache.policy": "greedy-ad"}),
        (None, SMALL | {"cache.policy": "greedy-ad", "cache.capacity": "0 files"}),
        (None, SMALL | MIXED_SIZES | {"cache.policy": "iga", "cache.capacity": "20 GB"}),
        ("fog-ran", {"cache.capacity": "95 packets", "backhaul.latency": "20 ms"}),
    ],
)
def test_a_written_placement_reads_back(tmp_path, base, settings):
    written = optimize(settings, base, out=tmp_path / "p.csv")
    listed = settings | static(tmp_path / "p.csv")
    made, read = (fixed_placement(network_of(keys, base)) for keys in (settings, listed))
    assert np.array_equal(made, read)
    summary = optimize(listed, base).summary
    assert summary == written.summary | {"policy": "static"}


@pytest.mark.parametrize(
    ("base", "settings", "engine"),
    [
        ("mixed-sizes", {"cache.policy": "iga", "workload.warmup": 0}, "fast"),
        (None, {"cache.policy": "greedy-size", "workload.path": "synthetic"}, "fast"),
        ("fog-ran", {}, "agents"),
    ],
)
def test_a_written_placement_runs_as_its_policy_does(tmp_path, base, settings, engine):
    settings = settings | {"workload.requests": 300, "output.occupancy": True}
    written = optimize(settings, base, out=tmp_path / "p.csv").placement
    made = run(settings, base, engine=engine)
    read = run(settings | static(tmp_path / "p.csv"), base, engine=engine)
    assert read.summary["fingerprint"] == made.summary["fingerprint"]
    assert read.caches.equals(made.caches)
    assert set(read.occupancy.file) == set(written.file)


@pytest.mark.parametrize(
    ("name", "message"),
    [(".", "is a folder"), ("p.parquet", "written as CSV"), ("kept.csv/p.csv", "not a folder")],
)
def test_a_bad_place_to_write_is_refused_even_by_force(tmp_path, name, message):
    (tmp_path / "kept.csv").write_text("mine")
    with pytest.raises(InputError, match=message):
        optimize(SMALL, out=tmp_path / name, force=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_placement_that_no_policy_reads_is_a_warning(tmp_path):
    keys = SMALL | listing(tmp_path, "helper,file", "bs1,1") | {"workload.requests": 10}
    for policy, warned in (("static", False), ("lru", True)):
        keys["cache.policy"] = policy
        for result in (optimize(keys), run(keys, engine="fast")):
            assert ("cache.placement is not used" in str(result.summary["warnings"])) == warned


def test_odd_ids_read_back_and_are_no_formulas(tmp_path):
    ids = ["010", "10", "NA", "=1+1", "'=1+1", "@x", "-1", "1e3", 'a,"b"', "a;b", "é", "#1"]
    with (tmp_path / "t.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([("time", "file"), *enumerate(ids)])
    sites = write_csv(tmp_path / "s.csv", "id,x,y", [("=bs", 0, 0), ('"#2"', 0, 0)])
    settings = {"topology.sites": sites, "workload.path": str(tmp_path / "t.csv")}
    written = optimize(settings, out=tmp_path / "p.csv").placement
    assert sorted(written.file) == sorted(2 * ids)
    assert optimize(settings | static(tmp_path / "p.csv")).placement.equals(written)
    with (tmp_path / "p.csv").open(encoding="utf-8", newline="") as file:
        assert not any(cell[0] in "=+-@" for row in csv.reader(file) for cell in row)


def test_rows_keep_their_order_and_belong_to_static_helpers_only(tmp_path):
    keys = listing(tmp_path, "helper,file", "bs2,1", "bs1,7", "bs1,3")
    placement = fixed_placement(network_of(SMALL | keys | {"helpers.bs2.policy": "lru"}))
    assert np.array_equal(placement, [[0, 0], [6, 2], [WHOLE, WHOLE]])


def test_packets_may_be_all_some_none_or_left_out(tmp_path):
    keys = listing(tmp_path, "helper,file,packets", "bs1,1,20", "bs1,2,7", "bs1,3,0", "bs1,4,")
    placement = fixed_placement(network_of(keys, "fog-ran"))
    assert np.array_equal(placement, [[0, 0, 0], [0, 1, 3], [WHOLE, 7, WHOLE]])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["helper,file", "bs3,1"], r"line 2: there is no helper 'bs3'"),
        (["helper,file", "bs1,1", "bs1,10"], r"line 3: there is no file '10'.*1 to 9"),
        (["helper,file", "bs1,"], r"line 2: there is no file ''"),
        (["helper,file", "bs1,1", "bs2,1", "bs1,1"], r"line 4: .*already has.*line 2"),
        (["helper,file", "bs1,1", "bs1,2", "bs1,3"], r"'bs1' is given 3 files, but holds 2 files"),
        (["helper,file,packets", "bs1,1,5"], r"line 2: packets need \[harq\]"),
        (["helper,packets", "bs1,1"], r"file"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, lines, message):
    for function in (check_placement, fixed_placement):
        with pytest.raises(InputError, match=message):
            function(network_of(SMALL | listing(tmp_path, *lines)))


@pytest.mark.parametrize("packets", ["21", "-1", "2.5", "many"])
def test_a_bad_count_of_packets_is_refused(tmp_path, packets):
    keys = listing(tmp_path, "helper,file,packets", "bs1,2,", f"bs1,1,{packets}")
    with pytest.raises(InputError, match="line 3: packets"):
        fixed_placement(network_of(keys, "fog-ran"))


def test_static_needs_a_file():
    with pytest.raises(InputError, match=r"'static' needs cache\.placement"):
        check_placement(network_of({"cache.policy": "static"}))


def test_overfilling_by_part_of_a_file_is_a_warning(tmp_path):
    keys = SMALL | listing(tmp_path, "helper,file", "bs1,1", "bs1,2")
    network = network_of(keys | {"cache.capacity": "1.5 Mbit"})
    assert len(fixed_placement(network).files) == 2
    assert "overfills 1 cache" in network.warnings[0].text
    with pytest.raises(InputError, match=r"raise cache\.capacity"):
        fixed_placement(network_of(keys | {"cache.capacity": "1 Mbit"}))
    assert not optimize(keys | {"cache.capacity": "1 Mbit"}).summary["feasible"]


def test_files_that_a_trace_lacks_are_left_out(small):
    network = network_of(small([(0, "a")], holds=[("bs1", "gone"), ("bs1", "a")]))
    assert fixed_placement(network).files.tolist() == [0]
    assert "'gone'" in network.warnings[0].text
    with pytest.raises(InputError, match="such as 'a'"):
        fixed_placement(network_of(small([(0, "a")], holds=[("bs1", "1")])))
