import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.inputs.tables import compression, read_table, text
from emulator.support.errors import InputError
from tests.inputs.tables.spellings import COMPRESSIONS, SPELLINGS, workbook, zipped

COLUMNS = {"name": ("label",), "x": ("east",), "size": ()}
ROWS = [("name", "x", "size"), ("Süd", -1.5, 10), ("010", 1200.25, 0), ("NA", 3.0, 2500)]


@pytest.fixture
def table(tmp_path):
    def read(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, COLUMNS, required=["name"])

    return read


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_cells(table, spelling):
    found = table(SPELLINGS[spelling](ROWS))
    cells = zip(found.text("name"), found.numbers("x"), found.numbers("size"), strict=True)
    assert list(cells) == ROWS[1:]


@settings(max_examples=150)
@given(
    st.lists(st.text("ab,;\"' \té|", max_size=6), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "\n"]),
)
def test_what_the_csv_module_writes_is_read_back(
    tmp_path_factory, names, delimiter, quoting, blank_line
):
    content = io.StringIO()
    writer = csv.writer(content, delimiter=delimiter, quoting=quoting)
    writer.writerows([("x", "name", "size"), *((n, name, 1) for n, name in enumerate(names))])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    # A blank line takes the block from Arrow to the row-by-row parser.
    path.write_bytes((content.getvalue() + blank_line).encode())
    assert read_table(path, COLUMNS).text("name") == [name.strip() for name in names]


@pytest.mark.parametrize("size", [5, 7, 16])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_may_end_anywhere(table, monkeypatch, size, encoding):
    monkeypatch.setattr(text, "byte_blocks", lambda path: compression.byte_blocks(path, size))
    content = '# note\r\nname,x\r\nSüd,1\r\n\r\n"two\r\nlines",2\r\n€,3\r\n'
    found = table(content.encode(encoding))
    assert found.text("name") == ["Süd", "two\nlines", "€"]
    assert found.lines.tolist() == [3, 5, 7]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("name,x\na,1.234\n", [1.234]),
        ("name;x\na;1,234\n", [1.234]),
        ("name;x\na;1.234\nb;2.5\n", [1.234, 2.5]),
        ("name\tx\na\t1,234\nb\t2,5\n", [1.234, 2.5]),
        ("name,x\na,−2e1\nb,+.5\n", [-20, 0.5]),
    ],
)
def test_a_decimal_mark_is_taken_from_the_file(table, content, values):
    assert table(content).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('name,x\na,"1,234"\n', "line 2: x: '1,234' may have a thousands separator"),
        ("name;x\na;1.234\nb;2,5\n", "line 2: x: '1.234' may have a thousands separator"),
        ("name,x\na,1\n\nb,NaN\n", "line 4: x: 'NaN' is not a finite number"),
        ("name,x\na,1\nb\n", "line 3: x: the value is missing"),
        ("name,x\na,1\nb,1,5\n", "line 3: it has 3 fields, but the header has 2"),
        ('name,x\n"a,1\nb,2\n', "line 2: a quote is not closed"),
        ('name,x\n"a,1\nb,2\nc",3\n', "line 2: a quote is not closed"),
        ("name,x\na\0,1\n", "line 2: it holds a NUL byte"),
        ("name,x,east\na,1,2\n", "both 'x' and 'east' could be the x column"),
        ("x,size\n1,2\n", "no name column was found among 'x', 'size'"),
        ("name,x\nСевер,1\n".encode("cp1251"), "line 2: this is not UTF-8"),
        ("", "the file is empty"),
        ("\n \n", "the file is empty"),
        ("<!DOCTYPE html><p>Not found", "HTML"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel"),
        (bytes(range(256)), "binary data"),
        (zipped({"a.csv": "", "b.csv": ""}), "holds 2 files"),
        (workbook(one=ROWS, two=ROWS), "sheets 'one' and 'two'"),
        ('[{"name": "a",\n"x": 1,}]', "line 2: not valid JSON"),
        ("name,x\n" + "a" * 2**20 + "a,1\n", "line 2: a line may be 1 MiB long"),
    ],
)
def test_a_bad_table_names_its_fault(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content).numbers("x")


def test_a_guessed_code_page_is_reported(table):
    assert "Windows-1252" in table("name\nSüd\n".encode("cp1252")).source.warnings[0].text


@pytest.mark.parametrize("kind", COMPRESSIONS)
@pytest.mark.parametrize("share", [0.5, 0.999])
def test_a_cut_off_archive_is_an_error(table, kind, share):
    packed = COMPRESSIONS[kind](("name\n" + "\n".join(map(str, range(20_000)))).encode())
    with pytest.raises(InputError, match="cut off"):
        table(packed[: int(share * len(packed))])
