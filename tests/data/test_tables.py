"""A table as people save it gives the numbers of a clean one, or a message that says why not."""

import sys
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rodneuron as rn
from rodneuron.data import guards, read_table, units
from tests.support import ROOT

CLEAN = "Time (ms),Current (µA)\n0,-1.5\n500,2.25\n1000,1234.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")

    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def assert_clean(table):
    assert table.numbers("time", "ms").tolist() == [0, 500, 1000]
    assert table.numbers("current", "nA").tolist() == [-1500, 2250, 1234500]


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]
SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "grouped thousands": EUROPEAN.replace("1234", "1.234").replace("1000", "1.000"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234"),
    "quoted decimal commas": HEADER + '\n0,"-1,5"\n500,"2,25"\n1000,"1234,5"\n',
    "tabs and commas": EUROPEAN.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and commas": EUROPEAN.replace(";", " "),
    "padded": CLEAN.replace(",", " , "),
    "declared": "sep=;\n" + EUROPEAN,
    "title": "Rod 3, dark adapted; 22 C\n\n" + CLEAN,
    "padded title": "Rod 3;;\n;;\n" + EUROPEAN,
    "settings": "Cell,3\nRate,1000\n2024\n" + CLEAN,
    "comments": "# exported today\n" + CLEAN.replace("500,", "# lamp, changed\n500,"),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,\n"),
    "upper case": CLEAN.upper(),
    "row of units": "time,current\nms,uA\n" + BODY,
    "unit suffixes": "time_ms,current/uA\n" + BODY,
    "repeated header": CLEAN.replace("500,", HEADER + "\n500,"),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "true minus": CLEAN.replace("-", "−"),
    "footer": CLEAN + "Mean,411.75\nExported by the rig\n",
    "row index": ",Time (ms),Current (uA)\n0,0,-1.5\n1,500,2.25\n2,1000,1234.5\n",
    "stray quote": '"Rod 3\n' + CLEAN,
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_numbers(saved, form):
    assert_clean(read_table(saved(SAVED[form])))


@settings(max_examples=60)
@given(
    values=st.lists(st.lists(st.floats(-1e15, 1e15), min_size=3, max_size=3), min_size=1),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    title=st.sampled_from(["", "My rod\n", "A rod, 20 ms; dim\n\n"]),
)
def test_any_numbers_survive_any_dialect(tmp_path_factory, values, dialect, title):
    rows = [[0.5, 0.25, 0.125], *values]
    lines = [dialect[0].join(repr(x).replace(".", dialect[1]) for x in row) for row in rows]
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_text(title + "\n".join([dialect[0].join("xyz"), *lines]))
    table = read_table(path)
    assert np.column_stack([table[name] for name in "xyz"]).tolist() == rows


@pytest.mark.parametrize(
    ("content", "message", "option", "expected"),
    [
        ("t;i\n0;1,250\n1;2,500\n", "line 2.*decimal=", {"decimal": ","}, [1.25, 2.5]),
        ("t;i\n0;1.250\n1;2.500\n", "line 2.*decimal=", {"decimal": ","}, [1250, 2500]),
        ("i\n1,5\n2,25\n", "one number or two.*decimal=", {"decimal": ","}, [1.5, 2.25]),
        ("t,i,j\nflash,13,27\n0,1,2\n", "line 2.*header=", {"header": 2}, [0]),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(
    saved, content, message, option, expected
):
    column = 1 if ";" in content else 0
    with pytest.raises(rn.RodNeuronError, match=message):
        read_table(saved(content))[column]
    assert read_table(saved(content), **option)[column].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,i\n0,1\n1,oops\n2,3\n", "line 3, column 'i': 'oops' is not a number"),
        ("t,i\n0,oops\n1,1\n2,3\n", "line 2, column 'i': 'oops' is not a number"),
        ("t,i\n0,1\n1,1_0\n2,1e999\n", "line 3"),
        ("t,i\n0,5,1,5\n1,0,2,5\n", "Decimal commas need quotes"),
        ("t;i\n0;0,5\n1;0.25\n", "line 3.*decimal point"),
        ("t i j\n0 1 2\n1 1 2\n2 3\n", "line 4.*NaN"),
        ("t,i,I\n0,1,2\n".replace("I", "i"), "2 columns called"),
        ("t,j\n0,1\n", "unknown column 'i'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
        (b"\xd0\xcf\x11\xe0 and more", "save it as plain XLSX"),
        (b"PK\x03\x04 and no more", "damaged|data extra"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        read_table(saved(content))["i"]


@pytest.mark.parametrize(
    "rows",
    [
        "0 1 2\n1  -3.5\n2 4 \n",
        "   0     1     2\n   1        -3.5\n   2     4\n",
        "0    1    2\n1         -3.5\n2    4\n",
    ],
)
def test_gaps_between_spaces_are_placed_when_the_spacing_shows_them(saved, rows):
    table = read_table(saved(f"t i j\n{rows}"))
    np.testing.assert_array_equal([table["i"], table["j"]], [[1, np.nan, 4], [2, -3.5, np.nan]])


def test_text_columns_gaps_and_lines(saved):
    table = read_table(saved('Wiring\nKind,pre,g (pS)\n"rod, near",1,500\n\nAII,2\ncone,3,n/a\n'))
    assert table.text("KIND") == ["rod, near", "AII", "cone"]
    np.testing.assert_array_equal(table.numbers("g", "nS"), [0.5, np.nan, np.nan])
    assert (len(table), table.lines, table.preamble) == (3, (3, 5, 6), (("Wiring",),))
    assert "pre" in table and "post" not in table
    with pytest.raises(rn.RodNeuronError, match="is in pS, not mV"):
        table.numbers("g", "mV")


def test_text_in_a_code_page_is_not_guessed(saved):
    path = saved("name,x\nżaba,1\n".encode("cp1250"))
    assert read_table(path)["x"].tolist() == [1]
    with pytest.raises(rn.RodNeuronError, match="encoding="):
        read_table(path).text("name")
    assert read_table(path, encoding="cp1250").text("name") == ["żaba"]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Time [s]", "s"),
        ("time in ms", "ms"),
        ("t_s", "s"),
        ("i_photo_pA_cell0", "pA"),
        ("Sweep 1 (13 R*) (nA)", "nA"),
        ("light_Rstar_per_s", "R*/s"),
        ("density (pA/pF)", "pA/pF"),
        ("gain_mV_per_pA", None),
        ("cell_A", None),
        ("V", None),
    ],
)
def test_units_in_headings(heading, unit):
    assert units.split(heading)[1] == unit


def test_workbooks(workbook):
    rows = [["Rod 3"], [], [None, *HEADER.split(",")], [None, 0, -1.5], [None, 500, "2,25"]]
    rows.append([None, 1000, 1234.5])
    assert_clean(read_table(workbook(notes=[["Read me"]], rod=rows)))
    both = workbook(first=[["x"], [1], [2]], Second=rows)
    with pytest.raises(rn.RodNeuronError, match=r"'first', 'Second'.*sheet="):
        read_table(both)
    assert_clean(read_table(both, sheet="second"))
    with pytest.raises(rn.RodNeuronError, match="formula with no saved result"):
        read_table(workbook(rod=[["x"], [1], [2], ["=A2+1"]]))["x"]


def test_a_missing_extra_is_named(workbook, monkeypatch):
    path = workbook(rod=[[1]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(rn.RodNeuronError, match=r"rodneuron\[data\]"):
        read_table(path)


def test_huge_files_are_refused_before_reading(saved, workbook, monkeypatch):
    with saved("t\n").open("r+b") as sparse:
        sparse.truncate(guards.MOST_BYTES + 1_000_000)
    with pytest.raises(rn.RodNeuronError, match="limit of 500 MB"):
        read_table(sparse.name)
    packed = workbook(rod=[[1]])
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2_000_000))
    monkeypatch.setattr(guards, "MOST_BYTES", 1_000_000)
    with pytest.raises(rn.RodNeuronError, match="over the limit"):
        read_table(packed)


def test_a_real_spectrum_with_no_header():
    path = ROOT.parent / "shared" / "recordings" / "mouse_rod_spectrum.txt"
    if not path.exists():
        pytest.skip("the recordings are not here")
    table = read_table(path)
    assert len(table) == 901 and table[0][table[1].argmax()] == 493.5
