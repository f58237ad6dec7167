import io
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vqsuite.errors import InputError
from vqsuite.io.tables import cell_text, read_table, write_table

CLEAN = "clip,rate,note\nCafé,1200.5,a b\nsecond,-0.25,\n"


@pytest.fixture
def read(tmp_path):
    def reader(content, **keywords):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **keywords)

    return reader


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Encodes of May,,\n,,\n" + CLEAN + ",,\n\n",
        "# made by a script, on Monday, at noon\n" + CLEAN,
        ' Clip ,"RATE", Note\n\xa0Café , "1,200.5",a b\nClip,RATE,Note\nsecond,\u22120.25',
        ',clip,rate,note\n,="Café",1 200.5,a b\n,second,-2.5E-01,\n',
    ],
)
@pytest.mark.parametrize("expect", [(), ("clip", "rate")])
def test_ways_of_saving_read_alike(read, content, expect):
    table = read(content, expect=expect)
    assert len(table.columns) == 3
    assert table.texts(table.require("clip")) == ["Café", "second"]
    assert table.numbers(table.require("rate")) == [1200.5, -0.25]
    assert [row[table.require("note")] for row in table.rows] == ["a b", ""]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a,b\n1.234,x", 1.234),
        ('a,b\n"1,234",0.5', 1234),
        ("a;b\n1.234;0,5", 1234),
        ("a;b\n1,234;0,5", 1.234),
        ("a;b\n1.234;0.5", 1.234),
        ("a;b\n1.234.567,5;x", 1234567.5),
        ('a\n"0,125"', 0.125),
    ],
)
def test_the_decimal_mark_is_settled_by_the_rest_of_the_table(read, content, expected):
    assert read(content).numbers("a") == [expected]


def test_assumptions_are_said(read, caplog):
    assert read("a;b\n38,123;é".encode("cp1252")).numbers("a") == [38.123]
    assert "Windows-1252" in caplog.text
    assert "decimal mark" in caplog.text


def test_missing_values_are_nan(read):
    assert all(map(math.isnan, read("a,b\n,1\nNA,1\n#N/A,1\n-,1").numbers("a")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + b"x" * 50, "not a text file"),
        ("a,b\n1,2\n\n1,5,2\n3,4", "row 4: 3 cells under the 2 columns"),
        ('a,b\n1,"2\n3,4\n', "row 2: a quotation mark is never closed"),
        ("a,b\n1,é\n2,é\n".encode() + "3,é".encode("cp1252"), "line 4: this is not UTF-8"),
        ("a,A\n1,2", "2 columns are named 'a'"),
        ("x,y\n1,2", "no column 'a'; its columns are x, y"),
        ("a,b\n1,2\n3 dB,2", "row 3, column 'a': '3 dB' is not a number"),
        ("a,b\n1_0,2", "not a number"),
        ("a,b\n1e999,2", "too large"),
        ('a,b\n"1,234",2', "thousands or a decimal"),
    ],
)
def test_errors_name_the_place(read, content, message):
    def first_column():
        table = read(content)
        return table.numbers(table.require("a"))

    with pytest.raises(InputError, match=message):
        first_column()


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1", "\uff1d1"])
def test_formulas_are_written_as_text(text):
    assert cell_text(text) == "'" + text


def test_numbers_stay_numbers():
    assert [cell_text(each) for each in (-1.5, "-1.5", -3, math.nan, None)] == ["-1.5", "-1.5", "-3", "", ""]


@given(st.lists(st.text("a=+-@'\",;|\n\té1 ").map(str.strip), min_size=1, max_size=4))
def test_what_is_written_reads_back(tmp_path, cells):
    stream = io.StringIO()
    write_table(stream, ["id", "text"], enumerate(cells))
    (tmp_path / "t.csv").write_text(stream.getvalue())
    assert [row["text"] for row in read_table(tmp_path / "t.csv", expect=["id", "text"]).rows] == cells
