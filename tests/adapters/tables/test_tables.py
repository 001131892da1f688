import io
import math
import sys
import tracemalloc

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.tables import TableError, open_table, parse_number, write_csv

NAMES = ["throw", "débit"]
CLEAN = "throw,débit\n1.5,-1234.5\n20,0.001\n"
VALUES = [[1.5, -1234.5], [20, 0.001]]


@pytest.fixture
def read(tmp_path):
    def read(content, names=NAMES):
        path = tmp_path / "runs.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(path, names, source="runs.csv") as table:
            return [[row.number(name) for name in names] for row in table]

    return read


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    assert read(CLEAN.replace("\n", end).encode(encoding)) == VALUES


@pytest.mark.parametrize(
    ("name", "page"), [("дебит", "cp1251"), ("流量", "gbk"), ("流量", "cp932")]
)
def test_a_code_page_is_known_by_the_names_it_spells(read, name, page):
    assert read(f"x,{name}\n1,2\n".encode(page), ["x", name]) == [[1, 2]]


FORMS = {
    "semicolons": "throw;débit\n1,5;-1234,5\n20;1,0E-03\n",
    "semicolons and points": "throw;débit\n1.5;-1234.5\n20;0.001\n",
    "grouped": "throw;débit\n1,5;-1.234,5\n20;0,001\n",
    "grouped and quoted": 'throw,débit\n1.5,"-1,234.5"\n20,0.001\n',
    "quoted decimal commas": 'throw,débit\n"1,5","-1234,5"\n20,"0,001"\n',
    "tabs": "note\tthrow\tdébit\n\t1.5\t-1234.5\na b, c\t20\t0.001\n",
    "aligned": "  throw     débit\n  -----   -------\n    1.5   -1234.5\n     20     0.001\n",
    "aligned with text": 'case  throw  débit\n"a b"  1.5  -1234.5\nc  20  0.001\n',
    "aligned with spaced text": "my case  throw  débit\na b c  1.5  -1234.5\nd  20  0.001\n",
    "numpy": "# throw débit\n1.5 -1234.5\n# a remark\n20 0.001\n",
    "markdown": "```\n| throw | débit |\n|---|--:|\n| 1.5 | -1234.5 |\n| 20 | 0.001 |\n```\n",
    "title": 'The "best throw and débit\nthrow,as measured\n\n' + CLEAN,
    "separator line": "sep=,\n" + CLEAN,
    "empty rows": "\nthrow,débit\n\n1.5,-1234.5\n,\n  \n20,0.001\n,,,\n\x1a",
    "reordered": 'débit,note,throw\n-1234.5,"a,\nb",1.5\n0.001,#3,20',
    "labelled": "case,throw,débit\n#1,1.5,-1234.5\n#2,20,0.001",
    "case and spaces": " THROW\xa0, De\u0301bit \n 1.5 , -1234.5\n20, 0.001\n",
    "fortran": "throw,débit\n0.15D+01,−1.2345d3\n2.0Q1,1.E-3\n",
    "units": "throw,débit\n[ft],(m3/d)\n1.5,-1234.5\n20,0.001\n",
    "trailing separators": "throw,débit\n1.5,-1234.5,\n20,0.001,\n",
    "two files joined": "throw,débit\n1.5,-1234.5\nthrow,débit\n20,0.001\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_table_reads_like_a_clean_one(read, form):
    assert read(FORMS[form]) == VALUES


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x\n1\n0,5\n", [1, 0.5]),
        ("Values of x\nx\n1\n", [1]),
        ("x\tz\n1,234\t0,5\n", [1.234]),
        ("x;z\n1,234;5\n", [1.234]),
        ("x;z\n1.234;5\n", [1.234]),
        ("X,x\n1,2\n", [2]),
        ("x,z\n", []),
    ],
)
def test_one_column(read, content, values):
    assert read(content, ["x"]) == [[value] for value in values]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            'throw,débit\n1,2\n"1,234",2\n',
            "line 3: in column throw, '1,234' is ambiguous.*1.234 or 1234",
        ),
        ("throw\tdébit\n1,234\t2\n", "line 2: .*ambiguous"),
        ("throw;débit\n1,234;2.5\n", "line 2: .*ambiguous"),
        ("throw;débit\n1.234;2,5\n", "line 2: .*ambiguous.*1,234 or 1234"),
        ("throw,débit\n1,234,2\n", "line 2: 3 cells under a header of 2.*decimal point"),
        ("throw,débit,\n1,5,2,\n", "line 2: 4 cells"),
        ("throw  z  débit\n1  2  3\n1     3\n", "line 3: 2 cells.*blank"),
        ('throw,débit,z\n1,2,"a\nb"\n\n3,\n', "line 5: débit is blank"),
        ("throw,débit\n#N/A,2\n", "line 2: .*'#N/A' is not a number"),
        ("throw,débit\n1_0,2\n", "'1_0' is not a number"),
        ("throw,débit\nft,m3\n1,2\n", "line 2: .*'ft' is not a number"),
        ('throw,débit,z\n1,2,"a\n3,4,b\n', "line 2: a quoted cell is not closed"),
        ("Throw,débit,THROW\n1,2,3\n", "line 1: columns 1 and 3 are both called 'throw'"),
        ("throw (ft),débit\n1,2\n", r"line 1: no column is called 'throw'; if 'throw \(ft\)'"),
        ("1,2\n3,4\n", "no column is called 'throw', 'débit'; name the columns"),
        ("\n\n", "is empty"),
        pytest.param("x" * 9_000_000, "line 1: a line of over 8 MB", id="endless"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx or CSV"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
    ],
)
def test_what_cannot_be_read_is_named(read, content, words):
    with pytest.raises(TableError, match=f"^runs.csv.*{words}"):
        read(content)


def test_a_missing_file(tmp_path):
    with (
        pytest.raises(TableError, match=r"cannot read .*gone\.csv"),
        open_table(tmp_path / "gone.csv", NAMES),
    ):
        pass


@given(st.binary(max_size=60), st.text(' \n\r\t,;"|#.-1xe\0', max_size=40))
def test_nothing_else_is_ever_raised(tmp_path_factory, noise, text):
    path = tmp_path_factory.getbasetemp() / "noise"
    for content in (noise, text.encode(), b"x,e\n" + text.encode() + noise):
        path.write_bytes(content)
        try:
            with open_table(path, ["x"]) as table:
                assert all(isinstance(row.number("x"), float) for row in table)
        except TableError as error:
            message = str(error)
            assert str(path) in message


def test_dakota_tabular(reference):
    with open_table(reference / "dakota" / "tabular.dat", ["eval_id", "water_cut"]) as table:
        last = list(table)[-1]
    assert (last.line, last.number("eval_id"), last.number("water_cut")) == (5, 4, 0.1545067039)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on", "throw"])
    sheet = book.create_sheet("runs")
    for row in (
        ["Runs"],
        [],
        [None, "Throw", "débit"],
        [None, 1.5, -1234.5],
        [],
        [None, 20, "0,001", "!"],
    ):
        sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_workbook_is_known_by_its_content_and_searched_for_the_table(read):
    assert read(workbook()) == VALUES


def test_a_workbook_without_the_extra(read, monkeypatch):
    content = workbook()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(TableError, match=r"pip install openpyxl"):
        read(content)


def test_standard_input_is_streamed_and_left_open(monkeypatch):
    stream = io.BytesIO(b"x,y\n" + b"0.123456789012345,0.123456789012345\n" * 100_000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
    tracemalloc.start()
    with open_table("-", ["y"]) as table:
        last = max(row.line for row in table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last == 100_001
    assert peak < len(stream.getvalue())


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.5D+03", 1500), (" -.5d-1 ", -0.05), ("1.5-103", 1.5e-103), ("−2", -2), ("inf", math.inf)],
)
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "1,5", "1_000", "2024-103", "1.5D", "*******", "0x10"])
def test_not_numbers(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5))
def test_written_floats_come_back_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    with path.open("w") as stream:
        write_csv(stream, [["x"], *([value] for value in values)])
    with open_table(path, ["x"]) as table:
        assert [row.number("x") for row in table] == values


def test_written_text_is_never_a_formula_and_reads_back(tmp_path):
    path = tmp_path / "out.csv"
    with path.open("w") as stream:
        write_csv(stream, [["=a", "-b", "c", "d"], [-1.5, "@SUM(1)", "x; +1", None]])
    assert path.read_text() == "'=a,'-b,c,d\n-1.5,'@SUM(1),x;' +1,\n"
    with open_table(path, ["=a", "-b", "c"]) as table:
        (row,) = table
    assert (row.number("=a"), row.text("-b"), row.text("c")) == (-1.5, "@SUM(1)", "x; +1")
