"""Recordings from every format give the same sweeps, and nothing about them is guessed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rodneuron as rn
from rodneuron.data import Recording, read_recording
from rodneuron.data.recording import held_means

T = np.arange(0, 12, 2.0)
SWEEPS = np.array([[0, 0, 1.5, 4, 2, 1], [0, 0, 3, 8.25, 6, 2]])
TRIGGER = np.array([0, 0, 5, 5, 0, 0.0])


def table(folder, header, *columns, delimiter=","):
    lines = [
        delimiter.join("" if x != x else f"{x:.12g}" for x in row) for row in np.transpose(columns)
    ]
    path = folder / "cell.csv"
    path.write_text("\n".join([header, *lines]))
    return path


def assert_same(recording, values=SWEEPS, unit="pA", atol=1e-9):
    assert_allclose(recording.t, T)
    assert_allclose(recording.values, values, atol=atol)
    assert recording.unit == unit


LAYOUTS = {
    "wide": ("t_ms,a_pA,b_pA", [T, *SWEEPS]),
    "SI units": ("TIME (S),A (A),B (NA)", [T / 1000, SWEEPS[0] * 1e-12, SWEEPS[1] / 1000]),
    "time last": ("a [pA],b [pA],Time [ms]", [*SWEEPS, T]),
    "pairs": ("t (ms),i (pA),t (ms),i (pA)", [T, SWEEPS[0], T, SWEEPS[1]]),
    "stacked": ("t (ms),i (pA)", [np.tile(T, 2), SWEEPS.ravel()]),
    "numbered": ("sweep,t (ms),i (pA)", [np.tile([1, 2], 6), np.repeat(T, 2), SWEEPS.T.ravel()]),
    "row index": (",t (ms),13 (pA),27 (pA)", [np.arange(6), T, *SWEEPS]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_table(tmp_path, layout):
    header, columns = LAYOUTS[layout]
    assert_same(read_recording(table(tmp_path, header, *columns)))


def test_sweeps_of_unequal_length(tmp_path):
    short = SWEEPS.copy()
    short[0, 4:] = np.nan
    assert_same(read_recording(table(tmp_path, "t_ms,a_pA,b_pA", T, *short)), short)
    times = np.where(np.isnan(short[0]), np.nan, T)
    pairs = table(tmp_path, "t_ms,a_pA,t_ms,b_pA", times, short[0], T, short[1])
    assert_same(read_recording(pairs), short)
    stacked = table(tmp_path, "t_ms,i_pA", np.r_[T[:4], T], short[~np.isnan(short)])
    assert_same(read_recording(stacked), short)


def test_units_are_asked_for_and_never_guessed(tmp_path):
    path = table(tmp_path, "time,13,step 27 pA", T / 1000, *SWEEPS)
    with pytest.raises(rn.RodNeuronError, match=r"states no unit\. Give unit="):
        read_recording(path)
    with pytest.raises(rn.RodNeuronError, match="time_unit="):
        read_recording(path, unit="mV")
    assert_same(read_recording(path, unit="mv", time_unit="s", invert=True), -SWEEPS, "mV")
    with pytest.raises(rn.RodNeuronError, match="which no cell gives"):
        read_recording(path, unit="A", time_unit="s")
    with pytest.warns(rn.RodNeuronWarning, match="in pA; reading it as nA"):
        loud = read_recording(table(tmp_path, "t_ms,i_pA", T, SWEEPS[0]), unit="nA")
    assert_same(loud, 1000 * SWEEPS[:1])


def test_choosing_channels_sweeps_and_the_trigger(tmp_path):
    path = table(tmp_path, "t_ms,a_pA,b_pA,Flash (V)", T, *(SWEEPS - 20), 5 - TRIGGER)
    with pytest.raises(rn.RodNeuronError, match=r"'Flash \(V\)'.*channel="):
        read_recording(path)
    recording = read_recording(path, trigger="flash")
    assert (recording.flash_start.tolist(), recording.flash_duration.tolist()) == ([4, 4], [4, 4])
    assert_same(recording.subtract_baseline())
    assert_same(read_recording(path, channel=["B", 1], sweeps=[1, 0]), SWEEPS - 20)


@pytest.mark.parametrize(
    ("times", "trigger", "options", "message"),
    [
        (T, 0 * T, {"trigger": 2}, "flat"),
        (T, [0, 5, 0, 5, 0, 0], {"trigger": 2}, "2 pulses"),
        (T, [0, 0, 0, 0, 5, 5], {"trigger": 2}, "does not end"),
        (T, T, {"light": 2}, r"not in R\*/s"),
        (T, T, {"channel": [1, 2]}, "mix current and voltage"),
        (T, T, {"channel": 1, "sweeps": 1}, "sweeps 0 to 0"),
        (T, T, {"chanel": 1}, "Did you mean 'channel'"),
        (T, T, {"channel": 7}, "only 0 to 2"),
        ([0, 2, 2, 6, 8, 9], T, {"channel": 1}, "line 4: the time does not rise.*interval="),
        (T[::-1], T, {"channel": 1}, "does not rise"),
        ([0, 2, np.nan, 6, 8, 9], T, {"channel": 1}, "line 4: a value has no time"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, times, trigger, options, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        read_recording(table(tmp_path, "t_ms,i_pA,x (V)", times, SWEEPS[0], trigger), **options)


def test_notes_are_passed_over_but_an_unreadable_sweep_is_not(tmp_path):
    path = tmp_path / "cell.tsv"
    path.write_text("t (ms)\ta (pA)\tnote\n0\t1\tdark\n1\t2\tlamp on\n")
    assert read_recording(path).values.tolist() == [[1, 2]]
    path.write_text("t (ms)\ta (pA)\tb (pA)\n0\t1\t3 pA\n1\t2\t4 pA\n")
    with pytest.raises(rn.RodNeuronError, match="'3 pA' is not a number"):
        read_recording(path)


def test_a_saved_result_reads_back(tmp_path):
    result = rn.simulate(rn.Cascade("forti1989"), rn.Flash(100), tstop=50)
    result.to_csv(tmp_path / "run.csv")
    assert_array_equal(read_recording(tmp_path / "run.csv").values, result["i_photo"])


def test_axon_text(tmp_path):
    header = (
        'ATF\t1.0\n3\t5\n"AcquisitionMode=Episodic Stimulation"\n"SweepStartTimesMS=0.000,20.000"\n'
        '"Signals="\t"Im"\t"LED"\t"Im"\t"LED"\n'
        '"Time (s)"\t"Trace #1 (pA)"\t"Trace #1 (V)"\t"Trace #2 (pA)"\t"Trace #2 (V)"'
    )
    columns = T / 1000, SWEEPS[0], TRIGGER, SWEEPS[1], np.roll(TRIGGER, 1)
    path = table(tmp_path, header, *columns, delimiter="\t")
    with pytest.raises(rn.RodNeuronError, match=r"'Im' \(pA\), 'LED' \(V\)"):
        read_recording(path)
    recording = read_recording(path, trigger="led")
    assert_same(recording)
    assert recording.flash_start.tolist() == [4, 6]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((T, SWEEPS.T, "pA"), "a row of 6 samples"),
        ((T, [[1, 2], [3]], "pA"), "equal length"),
        ((T[::-1], SWEEPS, "pA"), "later than the last"),
        ((T, SWEEPS, "pF"), "unit must be one of"),
        ((T, SWEEPS * np.nan, "pA"), "no samples"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        Recording(*arguments)


def test_downsampling_and_plotting():
    recording = Recording(T, SWEEPS, "nA", light=TRIGGER, names=["$\\a$", "_b"]).downsample(4)
    assert_array_equal(recording.t, [1, 5, 9])
    assert_array_equal(recording.values[0], [0, 2750, 1500])
    # The light of 4 to 8 ms, on samples that hold from 1, 5 and 9 ms.
    assert_allclose(recording.light[1], [1.25, 3.75, 0])
    assert recording.source_unit == "nA"
    recording.plot().canvas.draw()


@settings(max_examples=40)
@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=30), st.integers(1, 40))
def test_resampled_light_keeps_its_photons(values, pieces):
    edges = np.linspace(0, len(values), pieces + 1)
    means = held_means(np.arange(len(values), dtype=float), np.array(values), edges)
    assert means @ np.diff(edges) == pytest.approx(sum(values), abs=1e-6)


def test_a_sodium_current_is_not_taken_for_nanoamperes(tmp_path):
    with pytest.raises(rn.RodNeuronError, match="'I_Na' states no unit"):
        read_recording(table(tmp_path, "t_ms,I_Na", T, SWEEPS[0]))
    assert_same(read_recording(table(tmp_path, "t_ms,I_Na_pA", T, SWEEPS[0])), SWEEPS[:1])
