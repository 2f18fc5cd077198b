import json
import struct

import numpy as np
import pandas as pd
import pytest

import emulator
from emulator.support.errors import InputError
from tests.inputs.tables.spellings import text, workbook

IDS = ["010", "10", "8", "NA", str(2**64), str(2**64 + 1), "1e1", "10.0", "null", "#1", "-1"]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(IDS),
        "\n".join(["file", *IDS]),
        text([("file", "size"), *((name, 1) for name in IDS)]),
        text(((1, name, 1) for name in IDS), " "),
        "\n".join(json.dumps({"key": name}) for name in IDS),
        workbook(trace=[["object"], *([name] for name in IDS)]),
        pd.DataFrame({"url": IDS}),
    ],
    ids=["ids", "one column", "csv", "webcachesim", "jsonl", "xlsx", "parquet"],
)
def test_ids_are_text(read, content):
    trace = read(content)
    assert trace.files == IDS
    assert trace.facts["files"] == len(IDS)


def test_long_numeric_ids_lose_no_digit(read):
    ids = [2**64 - 1, 2**64 - 2, 2**53 + 1, 2**53]
    records = b"".join(struct.pack("<IQIq", 0, number, 1, -1) for number in ids)
    lines = "".join(f'{{"id": {number}}}\n' for number in ids)
    for content in records, lines, pd.DataFrame({"id": np.array(ids, np.uint64)}):
        assert read(content).files == list(map(str, ids))
    assert emulator.inspect(pd.DataFrame({"id": [2**64, 2**64 + 1, "010", 10]}))["files"] == 4


def test_two_candidates_are_a_question_that_a_mapping_answers(read):
    content = "id,url\n1,/a\n2,/a\n"
    with pytest.raises(InputError, match=r"both 'id' and 'url'.*trace\.columns\.file"):
        read(content)
    assert read(content, columns={"file": "URL"}).files == ["/a", "/a"]
    assert read(content, columns={"file": 1}).files == ["1", "2"]


def test_a_table_without_a_header_is_mapped_by_number(read):
    trace = read("5,a,100\n7,b,200\n", columns={"time": 1, "file": 2, "size": 3})
    assert (trace.times, trace.files, trace.sizes) == ([0, 2], ["a", "b"], [100, 200])
    assert read("page,who\n/a,bo\n", columns={"file": 1}, header=True).files == ["/a"]


@pytest.mark.parametrize(
    ("title", "settings", "size"),
    [
        ("size", {}, 16),
        ("size (kB)", {}, 16_000),
        ("size_KiB", {}, 16_384),
        ("size_bits", {}, 2),
        ("Size [Mbit]", {}, 2_000_000),
        ("size_kb", {"size_unit": "kbit"}, 2_000),
    ],
)
def test_the_unit_of_sizes(read, title, settings, size):
    assert read(f"file,{title}\na,16\n", **settings).sizes == [size]


def test_a_file_keeps_its_first_size_in_time_order(read):
    trace = read("time,file,size\n2,a,5\n1,a,0\n3,b,-\n4,b,7\n5,b,7\n")
    assert trace.sizes == [0, 0, 7, 7, 7]
    assert "1 file(s) change size, in 1 request(s)" in trace.warnings


def test_a_code_page_can_be_named(read):
    assert read("file\nСевер\n".encode("cp1251"), encoding="cp1251").files == ["Север"]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("id,page\n1,a\n2,a\n3,a\n", "no file is asked for twice"),
        ("1::1193::5::9783\n1::661::3::9784\n2::1193::3::9785\n", "each line was read as one id"),
        ("when,file\n1,a\n", "'when' went unused"),
        ("file,size\na,1\nb,2\nTotal,3\n", "row of sums"),
        ("file\n1.84467E+19\n1.84467E+19\n", "rounded by a spreadsheet"),
    ],
)
def test_a_likely_misreading_gets_a_warning(read, content, warning):
    assert warning in read(content).warnings


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ("", {}, "the file is empty"),
        ("time,file\n", {}, "the trace is empty"),
        ("", {"format": "oracleGeneral"}, "the trace is empty"),
        ("", {"format": "apache"}, "the trace is empty"),
        ("", {"format": "webcachesim"}, "the trace is empty"),
        ("5,a,100\n7,b,200\n", {}, r"no header.*trace\.columns\.file"),
        ("page\n" + "17\n" * 20, {}, "could be a title or an id"),
        ("id,x,y\nbs1,0,0\n", {}, "looks like a list of sites"),
        ("file,x\na,1\n", {}, "no y column"),
        ("file,size\na,5\nb", {}, "line 3: size: the value is missing. Fill it in"),
        ("file,size\na,\nb,\n", {}, r"line 2: size: .*trace\.columns\.size = false"),
        ("file,size\na,-5\n", {}, "line 2: size: -5 is outside"),
        ("file,size\na,1.5\n", {}, "line 2: size: '1.5' is not a whole number"),
        ("file,size\na,1.500\n", {}, "thousands separator"),
        ("file,size_mb\na,1\n", {}, "unit of column 'size_mb' is not clear"),
        ("time,file\n1,a\n2,\n", {}, "line 3: file: the id is missing"),
        ("file,lon,lat\na,35.7,139.7\n", {}, "line 2: .* look swapped"),
        ("url\na\n", {"columns": {"file": "uri"}}, "no column 'uri'. Did you mean 'url'"),
        ("url\na\n", {"spread": "1 s"}, "trace.spread: .* has no time column"),
        ("url,reply\na,200\n", {"statuses": 200}, "trace.statuses: .* has no status column"),
        ("1 2 3\n" * 4, {"format": "oracleGeneral"}, "this is text"),
        (struct.pack("<IQIq", 1, 1, 1, -1) * 3 + b"\0", {}, "record 4: the file ends within"),
        (pd.DataFrame({"file": [2.0**60]}), {}, "row 1: .* may be a rounded id"),
        (pd.DataFrame({"file": ["a", None]}), {}, "row 2: file: the id is missing"),
    ],
)
def test_a_bad_trace_names_its_fault(read, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(content, **settings)
