"""Several files, repeats and their means, flash strengths, and telling an ERG."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import rodneuron as rn
from rodneuron.data import Recording, read_recording
from rodneuron.data.recording import erg_signs
from tests.data.support import (
    SWEEPS,
    T,
    assert_holds,
    assert_refused,
    lines,
    read_with_warning,
    text_file,
)

REPEATS = np.r_[SWEEPS - 1, SWEEPS + 1]


def test_a_file_for_each_flash_keeps_its_own_times():
    kept = [np.arange(8) != dropped for dropped in (2, 5, 6)]
    paths = [
        text_file(lines(T[has], sweep[has]), name=name)
        for name, sweep, has in zip(("dim.csv", "mid.csv", "bright.csv"), SWEEPS, kept, strict=True)
    ]
    recording = read_recording(paths, unit="pA", time_unit="ms", strengths=[5, 50, 500])
    assert_holds(recording, np.where(kept, SWEEPS, np.nan))
    assert recording.names[2] == "bright.csv: column 2"
    assert (recording.strengths.tolist(), recording.strength_unit) == ([5, 50, 500], "R*")


def test_files_of_different_formats_and_units():
    first = text_file("t_s,i_nA\n", lines(T / 1000, SWEEPS[0] / 1000))
    savemat("more.mat", {"t_ms": T.astype(np.float32) + 1e-5, "i_pA": SWEEPS[1:]})
    assert_holds(read_recording((first, Path("more.mat"))))
    assert_holds(read_recording([first, "more.mat"], sweeps=[2, 0]), SWEEPS[[2, 0]])
    read_with_warning("more than once", [first, f"./{first}"])
    voltage = text_file("t_ms,v_mV\n", lines(T, SWEEPS[0]), name="v.csv")
    assert_refused("mix current and voltage", [first, voltage])
    assert_refused("gone.csv does not exist", [first, "gone.csv"])
    assert_refused("list of files is empty", [])
    assert_refused("fixes their order", Path().glob("*.csv"))


def test_repeats_are_averaged_in_order_of_first_appearance():
    recording = Recording(T, REPEATS, "pA", flash_start=10, cutoff=30)
    assert_holds(recording.average(), [SWEEPS.mean(axis=0)])
    for labels in ([500, 5, 50] * 2, np.array(["z", "a", "m"] * 2)):
        means = recording.average(labels)
        assert_holds(means)
        assert means.names == tuple(map(str, labels[:3])) and means.repeats.tolist() == [2, 2, 2]
    assert (means.cutoff, means.flash_start.tolist()) == (30, [10, 10, 10])
    # A mean of means weighs each by its repeats.
    assert_holds(recording.average([0, 1, 1, 1, 1, 1]).average(), [SWEEPS.mean(axis=0)])


def test_a_mean_of_different_flashes_has_no_strength():
    with pytest.warns(rn.RodNeuronWarning, match="different flash strengths"):
        assert Recording(T, SWEEPS, "pA", strengths=[5, 5, 50]).average().strengths is None


def test_a_mean_passes_over_missing_samples():
    values = [[1, 2, np.nan, 4, 5, 6, 7, np.nan], [3, 4, 9, 6, 7, 8, 9, np.nan]]
    assert_holds(Recording(T, values, "pA").average(), [[2, 3, 9, 5, 6, 7, 8, np.nan]])
    with pytest.warns(rn.RodNeuronWarning, match="share few sample times"):
        Recording(T, np.where([T % 20 == 0, T % 20 > 0], 1, np.nan), "pA").average()


@pytest.mark.parametrize(
    ("given", "groups", "message"),
    [
        ({}, [1, 2], "2 labels for 3 sweeps"),
        ({}, "abc", "a label for each"),
        ({}, [1, np.nan, 2], "sweep 1"),
        ({"flash_start": [10, 10, 40]}, None, "differ in flash_start"),
        ({"light": SWEEPS}, None, "differ in light"),
    ],
)
def test_what_is_no_repeat_is_not_averaged(given, groups, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        Recording(T, SWEEPS, "pA", **given).average(groups)


@pytest.mark.parametrize(
    ("spelling", "unit"),
    [("Rh*/rod", "R*"), ("photons/um^2", "photons/µm²"), ("cd s m-2", "cd·s/m²")],
)
def test_strengths_keep_their_unit(spelling, unit):
    made = Recording(T, SWEEPS, "uV", strengths=2, strength_unit=spelling, erg=True)
    kept = made.downsample(20).subtract_baseline(stop=20).average()
    assert (kept.strengths.tolist(), kept.strength_unit, kept.erg) == ([2], unit, True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strength_unit": "cd/m2"}, "strength_unit must be"),
        ({"strengths": [1, 2]}, "2 values for 3 sweeps"),
        ({"erg": True}, "an ERG is a voltage"),
    ],
)
def test_bad_descriptions_of_a_recording(given, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        Recording(T, SWEEPS, "pA", **given)


WAVE = np.array([0, 0, 1, 0.6, 0.3, 0.1, 0, 0])


@pytest.mark.parametrize(
    ("values", "unit", "is_erg"),
    [
        (-1.4 * WAVE, "mV", True),
        (-4000 * WAVE, "uV", True),
        (-3 * WAVE + 6 * np.roll(WAVE, 3), "mV", True),
        (-38 - WAVE, "mV", False),
        (-38_000 - WAVE, "uV", False),
        (-20 * WAVE, "mV", False),
        (WAVE, "pA", False),
    ],
)
def test_an_erg_is_told_from_a_membrane_voltage(values, unit, is_erg):
    assert bool(erg_signs(Recording(T, values, unit))) == is_erg
