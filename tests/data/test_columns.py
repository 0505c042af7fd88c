"""Of a table, only the sweeps become data; a doubtful reading is stated, or asked about."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rodneuron.data import read_recording
from tests.data.support import (
    SWEEPS,
    T,
    assert_holds,
    assert_refused,
    lines,
    read_with_warning,
    real,
    text_file,
)

PA, PA_MS, PA_10 = {"unit": "pA"}, {"unit": "pA", "time_unit": "ms"}, {"unit": "pA", "interval": 10}
STACKED = [np.tile(T, 3), SWEEPS.ravel()]
INTERLEAVED = [np.repeat(T, 3), SWEEPS.T.ravel()]
PAIRS = [column for sweep in SWEEPS for column in (T, sweep)]
NAMES, BLANK = ["dim", "mid", "bright"], [""] * 8
HEADINGS = "Dim (pA),Mid (pA),Bright (pA)"


def each(*labels):
    return np.repeat(labels, 8)


# Headings, columns, options, and the warning if the reading is a judgement.
COLUMNS = {
    "index": ("Time (ms),Index,Dim,Mid,Bright", [T, range(8), *SWEEPS], PA, None),
    "sample": ("Sample,Time (ms),Dim,Mid,Bright", [range(2001, 2009), T, *SWEEPS], PA, None),
    "every fifth": ("Time (ms),A,B,C,Point #", [T, *SWEEPS, range(0, 40, 5)], PA, None),
    "unknown count": ("Time (ms),A,Zeile,B,C", [T, SWEEPS[0], range(8), *SWEEPS[1:]], PA, "Zeile"),
    "count, no times": ("Sample,A,B,C", [range(51, 59), *SWEEPS], PA_10, None),
    "count, no header": ("", [range(8), T, *SWEEPS], PA_MS, "'column 2' is taken for the times"),
    "times and interval": ("Clock,A,B,C", [T, *SWEEPS], PA_10, "'Clock' rises evenly"),
    "epoch": ("Epoch,Time (ms),Response", [each(1, 2, 3), *STACKED], PA, None),
    "epoch, no times": ("Epoch,Response", [each(1, 2, 3), STACKED[1]], PA_10, None),
    "restarting times, interval": ("t,Response", STACKED, PA_10, None),
    "unknown label": ("Time (ms),Response,ND", [*STACKED, each(3, 2.5, 2)], PA, "'ND' is constant"),
    "stacked count": ("n,Time (ms),Response", [np.tile(range(8), 3), *STACKED], PA, None),
    "two labels": (
        "Flash (R*),Trial,t_ms,i_pA",
        [each(5, 5, 50), each(1, 2, 1), *STACKED],
        {},
        None,
    ),
    "label in ms": ("t_ms,Flash (ms),i_pA", [STACKED[0], each(1, 2, 4), STACKED[1]], {}, None),
    "named sweeps": ("sweep,time_ms,current_pA", [NAMES * 8, *INTERLEAVED], {}, None),
    "any label": ("t_ms,i_pA,cell,Stimulus", [*INTERLEAVED, ["a"] * 24, NAMES * 8], {}, None),
    "numeric label": ("photons,t_ms,i_pA", [[0.5, 5, 50] * 8, *INTERLEAVED], {}, "constant"),
    "labels together": ("eye,step,t_ms,i_pA", ["LLR" * 8, "aba" * 8, *INTERLEAVED], {}, None),
    "merged cells": (
        "trial,t_ms,i_pA",
        [[c for n in NAMES for c in [n, *BLANK[1:]]], *STACKED],
        {},
        None,
    ),
    "column of units": (
        "t_ms,value,unit",
        [STACKED[0], (SWEEPS / [[1], [1000], [1]]).ravel(), each("pA", "nA", "pA")],
        {},
        None,
    ),
    "x and y": ("X1,Y1,X2,Y2,X3,Y3", PAIRS, PA_MS, None),
    "origin's x and y": ("A(X1),B(Y1),C(X2),D(Y2),E(X3),F(Y3)", PAIRS, PA_MS, None),
    "suffixed x and y": ("dim_x,dim_y,mid_x,mid_y,top_x,top_y", PAIRS, PA_MS, None),
    "y before x": ("Y1,X1,Y2,X2,Y3,X3", [c for s in SWEEPS for c in (s, T)], PA_MS, None),
    "labels in any case": ("sweep,t_ms,i_pA", [["Dim", *(NAMES * 8)[1:]], *INTERLEAVED], {}, None),
    "pairs, no header": ("", PAIRS, PA_MS, None),
    "times again": ("a,b,c,d,e", [T, *SWEEPS[:2], T, SWEEPS[2]], PA_MS, "'d' repeats the times"),
    "blocks, no times": ("Block,Response", [each(1, 2, 3), STACKED[1]], PA_10, "mark a sweep"),
    "constant": ("t_ms,Cell,A,B,C", [T, [3] * 8, *SWEEPS], PA, "'Cell' is constant"),
    "numbers as headings": (",5,50,500", [T, *SWEEPS], PA_MS, "line 1"),
    "mean and SD": (
        f"t_ms,{HEADINGS},Mean (pA),SD (pA)",
        [T, *SWEEPS, SWEEPS.mean(0), SWEEPS.std(0)],
        {},
        "sums up others",
    ),
    "empty sweep": ("t_ms,a_pA,lost_pA,b_pA,c_pA", [T, SWEEPS[0], BLANK, *SWEEPS[1:]], {}, "empty"),
    "bare matrix": ("", SWEEPS, PA_10, "3 sweeps in columns, of 8 samples"),
    "bare matrix, told": ("", SWEEPS, PA_10 | {"sweeps_in": "columns"}, None),
    "pandas' own header": ("0,1,2", SWEEPS, PA_10 | {"sweeps_in": "columns"}, "line 1"),
}


@pytest.mark.parametrize("layout", COLUMNS)
def test_columns_that_are_not_sweeps(layout):
    headings, columns, options, warning = COLUMNS[layout]
    assert_holds(read_with_warning(warning, text_file(headings, "\n", lines(*columns)), **options))


UNTIMED, TIMED = f",{HEADINGS}\n", f"Time (ms),{HEADINGS}\n"
ORIGIN = "Time,Current,Current,Current\n"
UNITS, COMMENTS = "ms,pA,pA,pA\n", ",5 photons,50 photons,500 photons\n"
# What is above and below the samples, and the warning.
ROWS = {
    "strengths": (UNTIMED + "R*,5,50,500\n", "", None),
    "strengths under times": (TIMED + "Flash (R*),5,50,500\n", "", None),
    "unknown row above": (UNTIMED + "ND filter,3,2,1\n", "", "line 2"),
    "peaks": (UNTIMED, "\nPeak,4.5,9,18\n", None),
    "several summaries": (TIMED, "Max,4.5,9,18\nTime to peak (ms),20,20,20\nMean,1,2,3\n", None),
    "unknown row below": (UNTIMED, "Integral,129,258,515\n", "line 10"),
    "origin": (ORIGIN + UNITS + COMMENTS, "", None),
    "origin, full comments": (ORIGIN + UNITS + "after flash" + COMMENTS, "", None),
    "origin, comments first": (ORIGIN + "since flash" + COMMENTS + UNITS, "", None),
    "origin, one comment": (ORIGIN + UNITS + ",,noisy,\n", "", None),
    "origin, numbers as comments": (ORIGIN + UNITS + ",5,50,500\n", "", "line 3"),
    "origin, short names": ("A,B,C,D\n" + ORIGIN + UNITS + COMMENTS, "", None),
    "comments under units in headings": (TIMED + "after flash" + COMMENTS, "", None),
}


@pytest.mark.parametrize("layout", ROWS)
def test_rows_that_are_not_samples(layout):
    above, below, warning = ROWS[layout]
    timed = not above.startswith(UNTIMED)
    path = text_file(above, lines(T if timed else BLANK, *SWEEPS), below)
    recording = read_with_warning(warning, path, **{} if timed else {"interval": 10})
    assert_holds(recording)
    if "strengths" in layout:
        assert (recording.strengths.tolist(), recording.strength_unit) == ([5, 50, 500], "R*")


@pytest.mark.parametrize(
    ("headings", "strengths"),
    [
        ("5 R*,Mid (50.5 R*),flash_1e3_Rstar", [5, 50.5, 1000]),
        ("0.01 cd.s/m²,1 cd·s/m2,10cd.s/m2", [0.01, 1, 10]),
        ("5 R*/s,50 R*/s,500 R*/s", None),
        ('"0,5 R*","1,000 R*",10^3 R*', None),
    ],
)
def test_strengths_in_headings(headings, strengths):
    recording = read_recording(text_file(f"t_ms,{headings}\n", lines(T, *SWEEPS)), unit="pA")
    assert_holds(recording)
    assert strengths == (None if recording.strengths is None else recording.strengths.tolist())


def test_a_lone_signal_is_read_whatever_it_is_called():
    counts, pulse = [0, 0, 1, 5, 3, 1, 0, 0], 5 * (T == 10)
    for name in ("Trace", "Mean", "Count"):
        path = text_file(f"t_ms,{name},LED\n", lines(T, counts, pulse))
        assert_holds(read_recording(path, unit="pA", trigger="LED"), [counts])


def test_origin_with_its_row_labels():
    columns = [
        ["Long Name", "Units", "Comments", "F(x)=", *range(1, 9)],
        ["Time", "ms", "", "", *T],
    ]
    columns += [["Current", "pA", f"{5 * 10**n} photons", "", *row] for n, row in enumerate(SWEEPS)]
    assert_holds(read_recording(text_file(lines(*columns))))


def test_a_note_beside_a_sample_does_not_remove_it():
    notes = ["dark", "", "peak", *BLANK[4:], "peak"]
    assert_holds(read_recording(text_file(f"Note,{TIMED}", lines(notes, T, *SWEEPS))))
    notes[-1] = "end"
    assert_holds(
        read_recording(text_file(f"{HEADINGS},Note\n", lines(*SWEEPS, notes)), interval=10)
    )


def test_an_unlabelled_row_below_the_samples_is_pointed_out():
    path = text_file(HEADINGS, "\n", lines(*SWEEPS), "\n4,9,18\n")
    read_with_warning("line 11 comes after a gap", path, interval=10)
    path = text_file(HEADINGS, "\n", lines(*SWEEPS), "4.5,9,18\n")
    read_with_warning("last row, 10, holds each column's peak", path, interval=10)


ACROSS = np.vstack([T, SWEEPS]).T
LABELS = ["Time (ms)", "Dim flash (pA)", "Mid (pA)", "Bright (pA)"]
IN_ROWS = {
    "names": (lines(LABELS, *ACROSS), {}),
    "title and footnote": ("Rod 3\nRate,100\n\n" + lines(LABELS, *ACROSS) + "Exported today\n", {}),
    "spaces": (lines(LABELS, *ACROSS, delimiter=" "), {}),
    "decimal commas": (lines(LABELS, *ACROSS, delimiter=";").replace(".", ","), {}),
    "column of units": (lines(["Time", *NAMES], ["ms", "pA", "pA", "pA"], *ACROSS), {}),
    "numbered": (lines(["Time (ms)", 1, 2, 3], *ACROSS), PA),
    "times as headings": (lines(["Sweep", *NAMES], *ACROSS), PA_MS),
    "no names": (lines(*ACROSS), PA_MS),
    "no times": (lines(NAMES, *SWEEPS.T), PA_10),
    "bare matrix": (lines(*SWEEPS.T), PA_10),
}


@pytest.mark.parametrize("layout", IN_ROWS)
def test_a_sweep_in_each_row(layout):
    text, options = IN_ROWS[layout]
    assert_holds(read_recording(text_file(text), sweeps_in="rows", **options))


def test_rows_are_never_taken_for_columns_in_silence():
    assert_holds(read_recording(text_file(IN_ROWS["names"][0])))
    assert_holds(read_with_warning("sweeps_in=", text_file(IN_ROWS["no times"][0]), **PA_10))
    read_with_warning("8 sweeps in columns", text_file(IN_ROWS["bare matrix"][0]), **PA_10)
    read_with_warning("7 sweeps in columns", text_file(IN_ROWS["no names"][0]), **PA_MS)
    trials = lines(["Trial", *range(12)], *([f"s{n}", *np.tile(SWEEPS[:, n], 4)] for n in range(8)))
    read_with_warning("8 sweeps in columns, of 12", text_file(trials), **PA_10)
    read_with_warning("sweeps in columns", text_file(IN_ROWS["numbered"][0]), **PA)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Dim,Mid,Bright\n" + lines(*SWEEPS), PA, "no obvious times.*interval="),
        ("Dim,Mid,Bright\n" + lines(*SWEEPS), PA_MS, "stops rising at line 5.*interval="),
        (lines(*SWEEPS), PA, "no obvious times.*interval="),
        ("Sample,Dim,Mid,Bright\n" + lines(range(8), *SWEEPS), PA, "no obvious times.*interval="),
        (lines(T, *SWEEPS), PA, "may be the times.*time_unit=.*interval="),
        (TIMED + lines(T, *SWEEPS) + "Peak,4.5,9,18\n80,0,0,0\n", {}, "line 10.*not a number"),
        (
            TIMED + lines(T, SWEEPS[0], BLANK, SWEEPS[2]),
            {"sweeps": [1]},
            r"'Mid \(pA\)'\) is empty",
        ),
        ("sweep,t_ms,i_pA\n" + lines(["dim.", *(NAMES * 8)[1:]], *INTERLEAVED), {}, "no other row"),
        (f"{HEADINGS}\n#DIV/0!,1,2\n" + lines(*SWEEPS), {"interval": 10}, "line 2.*not a number"),
        ("t_ms,i_pA\n" + lines(*INTERLEAVED), {}, "does not rise"),
        (IN_ROWS["names"][0].replace("9.0", "oops"), {"sweeps_in": "rows"}, "cell 4, row 'Mid"),
        (
            "Time Dim flash Bright flash\n" + lines(T, *SWEEPS[:2], delimiter=" "),
            {},
            "line 1.*quotes",
        ),
        (TIMED + lines(T, *SWEEPS), {"sweeps_in": "row"}, "Did you mean 'rows'"),
    ],
)
def test_a_refusal_names_its_true_cause(text, options, cause):
    assert_refused(cause, text_file(text), **options)


@pytest.mark.parametrize(
    ("headings", "options"),
    [
        ("Time (ms) Dim flash (pA) Flash 2 (pA) Very bright flash [pA]", {}),
        ("Time in ms Dim flash pA Mid pA Bright pA", {}),
        ("Time  Dim flash  Mid flash  Bright flash", PA_MS),
    ],
)
def test_headings_of_several_words_between_spaces(headings, options):
    recording = read_recording(
        text_file(headings, "\n", lines(T, *SWEEPS, delimiter=" ")), **options
    )
    assert_holds(recording)
    assert recording.names[0].startswith("Dim flash")


@pytest.mark.parametrize("unit", ["nV", "nanovolts"])
def test_nanovolts(unit):
    path = text_file(f"Time (ms),Left eye ({unit})\n", lines(T, 1000 * SWEEPS[0]))
    assert_holds(read_recording(path), SWEEPS[:1] / 1000)
    assert_holds(read_recording(path, unit="nV"), SWEEPS[:1] / 1000)


@settings(max_examples=25)
@given(st.permutations(range(4)), st.permutations([0, 1, 2] * 8), st.booleans())
def test_a_long_table_in_any_order(tmp_path_factory, columns, turns, named):
    taken = [iter(range(8)) for _ in range(3)]
    rows = [(n, NAMES[k], T[i := next(taken[k])], SWEEPS[k, i]) for n, k in enumerate(turns)]
    rows.insert(0, ("index", "trial" if named else "flash", "t_ms", "i_pA"))
    path = tmp_path_factory.getbasetemp() / "long.csv"
    path.write_text(lines(*([row[c] for row in rows] for c in columns)))
    recording, order = read_recording(path), list(dict.fromkeys(turns))
    assert_holds(recording, SWEEPS[order])
    assert recording.names == tuple(f"{NAMES[k]}: i_pA" for k in order)


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    for title, columns in sheets.items():
        page = book.create_sheet(title)
        for row in zip(*columns, strict=True):
            page.append(row)
    book.save("rod.xlsx")
    return "rod.xlsx"


DATA = [[f"{name} (pA)", *sweep] for name, sweep in zip(NAMES, SWEEPS, strict=True)]


def test_times_and_strengths_on_other_sheets():
    times = [["Index", *range(8)], ["Timestamp (s)", *T / 1000]]
    path = workbook(Rod=DATA, Axis=times, Flashes=[["Flash (photons/µm²)", 5, 50, 500]])
    assert_holds(read_with_warning("taken from 'Axis!Timestamp", path))
    for time in ("Axis", "timestamp", "axis!Timestamp"):
        assert_holds(read_recording(path, time=time))
    recording = read_recording(path, time="Axis", strengths="Flashes!Flash", sweeps=[2, 0])
    assert (recording.strengths.tolist(), recording.strength_unit) == ([500, 5], "photons/µm²")
    assert_refused("no sheet has a column", path, time="Clock")
    assert_refused("has 3 times for 8 samples", path, time="Flash")
    assert_holds(read_with_warning("time_ms", workbook(Rod=DATA, time_ms=[T])))
    two = workbook(Rod=DATA, Fast=[["t_ms", *T]], Slow=[["t_ms", *2 * T]])
    assert_refused("'Fast!t_ms', 'Slow!t_ms'; choose with time=", two)
    assert_refused("interval=", workbook(Rod=DATA, Other=[["t_ms", *T[:5]]]))


def test_a_real_workbook_with_times_and_strengths_apart():
    pytest.importorskip("openpyxl")
    recording = read_recording(
        real("mouse_erg_family.xlsx"),
        sheet="Vm_prime",
        unit="uV",
        time="Time",
        time_unit="s",
        strengths="Intensity",
        strength_unit="photons/um2",
    )
    assert recording.values.shape == (18, 601) and recording.t[[0, -1]].tolist() == [-1000, 5000]
    assert recording.strengths[2] == pytest.approx(15_767, abs=1)
    assert recording.values[2].min() == pytest.approx(-0.245, abs=0.005)
