"""Made-up files in the shape of real ones, and the sweeps that they hold."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rodneuron as rn
from rodneuron.data import read_recording
from tests.support import ROOT

T = 10.0 * np.arange(8)
SWEEPS = np.outer([1, 2, 4], [0.25, 1.5, 4.5, 3, 2, 1, 0.5, 0.125])


def real(name):
    path = ROOT.parent / "shared" / "recordings" / name
    if not path.exists():
        pytest.skip("the recordings are not here")
    return path


def lines(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def text_file(*parts, name="rod.csv"):
    Path(name).write_text("".join(parts), encoding="utf-8")
    return name


def assert_holds(recording, values=SWEEPS, t=T):
    assert recording.values.shape == np.shape(values)
    assert_allclose(recording.values, values)
    assert_allclose(recording.t, t, atol=1e-9)


def read_with_warning(warning, path, **options):
    """The recording, which must warn if `warning` is given, and keep the warning in its notes."""
    if not warning:
        return read_recording(path, **options)
    with pytest.warns(rn.RodNeuronWarning, match=warning) as caught:
        recording = read_recording(path, **options)
    assert str(caught[0].message) in recording.notes
    return recording


def assert_refused(cause, path, **options):
    with pytest.raises(rn.RodNeuronError, match=cause):
        read_recording(path, **options)


def espion_export(path, t, channels, strengths, *, stacked=False, delimiter="\t", trials=0):
    """Write `channels`, such as {"Chan 1": a sweep in nV for each step}, as an Espion does.

    `t` is the times of all steps or of each. A sweep that is None is left out of its step.
    """
    times = [t] * len(strengths) if np.isscalar(t[0]) else t
    index, traces = [], []
    for step, own in enumerate(times):
        traces.append((f"Step {step + 1}", "Time (ms)", *own))
        for number, (name, sweeps) in enumerate(channels.items(), 1):
            if sweeps[step] is not None:
                index.append((step + 1, 27 + len(traces), number, 1, 28 + len(traces), trials))
                traces.append((name, "Result (nV)", *sweeps[step]))
                traces += [("", "Trial (nV)", *(sweeps[step] + n)) for n in range(trials)]
    bottom = 3 + max(map(len, times))
    places = [("Spreadsheet", 1, 1, 27 + len(traces), bottom), ("Header Table", 7, 4, 8, 5)]
    places += [("Stimulus Table", 18, 4, 20, 6), ("Data Table", 22, 4, 27 + len(traces), bottom)]
    markers = [(1, 1, 1, "RE", "a", -9, 20), (1, 2, 1, "LE", "a", -8, 20)]
    flashes = [(step, "Flash", strength) for step, strength in enumerate(strengths, 1)]
    blocks = []
    for title, headings, rows in [
        ("Contents Table", "Table Left Top Right Bottom", places),
        ("Header Table", "Parameter Value", [("Protocol", "Dark"), ("Steps", len(strengths))]),
        ("Marker Table", "S C R Eye Name uV ms", markers),
        ("Stimulus Table", "Step Description cd.s/m²", flashes),
        ("Data Table", "Step Column Chan Result Column Trials", index),
    ]:
        named = enumerate(headings.split())
        blocks.append([["" if n else title, h, "", *(row[n] for row in rows)] for n, h in named])
    blocks[-1] += [["", *trace] for trace in traces]
    if not stacked:
        blocks = [[column for block in blocks for column in (*block, [])]]
    text = ""
    for columns in blocks:
        height = max(map(len, columns))
        text += lines(*(c + [""] * (height - len(c)) for c in columns), delimiter=delimiter) + "\n"
    Path(path).write_text(text, "cp1252")
    return path
