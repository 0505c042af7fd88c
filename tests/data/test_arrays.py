"""MATLAB and NumPy files give their sweeps in the order, and with the units, that they have."""

import io
import struct
import zipfile

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from rodneuron.data import guards, read_recording
from tests.data.support import SWEEPS, T, assert_holds, assert_refused, read_with_warning

EMPTY = np.zeros((0, 0))
SIX = np.outer(np.arange(1, 7), SWEEPS[0])


def mat_file(**variables):
    savemat("rod.mat", variables, do_compression=True)
    return "rod.mat"


def cells(*members, shape=-1):
    array = np.empty(len(members), dtype=object)
    for index, member in enumerate(members):
        array[index] = member
    return array.reshape(shape, order="F")


def structs(*members, shape=-1):
    array = np.zeros(len(members), [(field, object) for field in members[0]])
    for index, member in enumerate(members):
        array[index] = tuple(member.values())
    return array.reshape(shape, order="F")


MIXED = [SWEEPS[0], SWEEPS[1] / 1000, SWEEPS[2]], ["pA", "nA", "pA"]
TABLE = {"unit": "pA", "time_unit": "ms"}
LAYOUTS = {
    "rows": ({"t_ms": T, "i_pA": SWEEPS}, {}),
    "columns": ({"t_ms": T[:, None], "i_pA": SWEEPS.T, "rate": 500}, {}),
    "struct": ({"rod": {"time": T, "time_unit": "ms", "i": SWEEPS, "units": "pA"}}, {}),
    "cells": ({"t_ms": T, "i_pA": cells(*SWEEPS)}, {}),
    "cells of times": ({"t_ms": cells(T, T, T), "i_pA": SWEEPS}, {}),
    "matrix of times": ({"t_ms": np.tile(T, (3, 1)).T, "i_pA": SWEEPS.T}, {}),
    "cell of structs": ({"s": [{"t_ms": T, "i_pA": sweep} for sweep in SWEEPS]}, {}),
    "matrices in members": ({"s": [{"t_ms": T, "i_pA": s} for s in (SWEEPS[:2], SWEEPS[2])]}, {}),
    "own units": (
        {"s": structs(*({"t_ms": T, "i": i, "units": u} for i, u in zip(*MIXED, strict=True)))},
        {},
    ),
    "own units of time": (
        {
            "s": structs(
                {"t": T, "i_pA": SWEEPS[:2], "timeUnits": "ms"},
                {"t": T / 1000, "i_pA": SWEEPS[2], "timeUnits": "s"},
            )
        },
        {},
    ),
    "cell of units": ({"t_ms": T, "i": cells(*MIXED[0]), "units": cells(*MIXED[1])}, {}),
    "char matrix of units": ({"t_ms": T, "i": np.array(MIXED[0]), "unit": np.array(MIXED[1])}, {}),
    "one matrix": ({"data": np.c_[T, SWEEPS.T]}, TABLE),
    "one matrix in rows": ({"data": np.c_[T, SWEEPS.T].T}, TABLE | {"sweeps_in": "rows"}),
    "no times": ({"i": SWEEPS}, {"unit": "pA", "interval": 10, "sweeps_in": "rows"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_matlab_file(layout):
    variables, options = LAYOUTS[layout]
    assert_holds(read_recording(mat_file(**variables), **options))


def test_a_matrix_with_no_times_says_which_way_it_is_read():
    trials = np.tile(SWEEPS, (4, 1))
    path = mat_file(i_pA=trials)
    guess = read_with_warning("8 sweeps in columns, of 12 samples.*sweeps_in=", path, interval=10)
    assert_holds(guess, trials.T, 10 * np.arange(12))
    assert_holds(read_recording(path, interval=10, sweeps_in="rows"), trials)
    assert_refused("no obvious times.*interval=", path)
    assert_holds(read_recording(mat_file(t_ms=T, i_pA=trials)), trials)
    assert_refused("12 samples, but 't_ms' has 8 times", "rod.mat", sweeps_in="columns")
    assert_refused("cannot be told.*sweeps_in=", mat_file(t_ms=T, i_pA=trials[:8]))
    assert_holds(read_recording("rod.mat", sweeps_in="rows"), trials[:8])


@pytest.mark.parametrize("shape", [(2, 3), (3, 2), (1, 2, 3)])
def test_members_come_in_matlabs_order(shape):
    assert_holds(read_recording(mat_file(t_ms=T, i_pA=cells(*SIX, shape=shape))), SIX)
    members = structs(*({"t_ms": T, "i_pA": sweep} for sweep in SIX), shape=shape)
    assert_holds(read_recording(mat_file(trials=members)), SIX)


@pytest.mark.parametrize("time_axis", [0, 1, 2])
def test_three_dimensions_come_with_the_first_index_fastest(time_axis):
    block = np.moveaxis(SIX.reshape(3, 2, 8).T, 0, time_axis)  # trial, then flash
    assert_holds(read_recording(mat_file(t_ms=T, i_pA=block)), SIX)
    assert_holds(read_with_warning("6 sweeps", mat_file(i_pA=block), interval=10), SIX)


GAPS = {
    "cell": {"t_ms": T, "i_pA": cells(SWEEPS[0], EMPTY, SWEEPS[2])},
    "NaN in a cell": {"t_ms": T, "i_pA": cells(SWEEPS[0], np.nan, SWEEPS[2])},
    "text in a cell": {"t_ms": T, "i_pA": cells(SWEEPS[0], "rejected", SWEEPS[2])},
    "row of NaN": {"t_ms": T, "i_pA": SWEEPS * [[1], [np.nan], [1]]},
    "struct": {"s": structs(*({"t_ms": T, "i_pA": i} for i in (SWEEPS[0], EMPTY, SWEEPS[2])))},
    "whole struct": {
        "s": cells({"t_ms": T, "i_pA": SWEEPS[0]}, EMPTY, {"t_ms": T, "i_pA": SWEEPS[2]})
    },
}


@pytest.mark.parametrize("gap", GAPS)
def test_an_empty_member_is_named_and_keeps_its_number(gap):
    path = mat_file(**GAPS[gap])
    assert_holds(read_with_warning("sweep 1 .* is empty", path), SWEEPS[::2])
    assert_holds(read_recording(path, sweeps=[2]), SWEEPS[2:])
    assert_refused("sweep 1 .* is empty", path, sweeps=[1])


def test_a_member_without_its_unit_or_times_is_named():
    members = [{"t_ms": T, "i": sweep, "unit": "pA"} for sweep in SWEEPS]
    for change, cause in [({"unit": ""}, "#1' states no unit"), ({"t_ms": EMPTY}, "1 .*is empty")]:
        assert_refused(cause, mat_file(s=structs(members[0], members[1] | change, members[2])))
    assert_refused("mix current and voltage", mat_file(s=[members[0], members[1] | {"unit": "mV"}]))
    assert_refused("does not rise", mat_file(t_ms=T[[0, 1, 3, 2, 4, 5, 6, 7]], i_pA=SWEEPS))


def test_strengths_from_a_field_or_a_vector():
    members = ({"t_ms": T, "i_pA": s, "flash_Rstar": 5 * 10**n} for n, s in enumerate(SWEEPS))
    assert read_recording(mat_file(s=structs(*members))).strengths.tolist() == [5, 50, 500]
    path = mat_file(t_ms=T, i_pA=SWEEPS, photons=[5, 50, 500])
    assert_refused("no unit of flash strength", path, strengths="photons")
    recording = read_recording(path, strengths="photons", strength_unit="photons µm-2")
    assert (recording.strengths.tolist(), recording.strength_unit) == ([5, 50, 500], "photons/µm²")


def test_a_function_handle_is_passed_over():
    def element(kind, content):
        return struct.pack("=II", kind, len(content)) + content + bytes(-len(content) % 8)

    # SciPy writes no handles. One is an array of class 16 around a struct with no name.
    savemat(packed := io.BytesIO(), {"x": {"function_handle": {"workspace": [1.0, 2, 3]}}})
    inner = packed.getvalue()[136:]
    parts = [(6, struct.pack("=II", 16, 0)), (5, struct.pack("=ii", 1, 1)), (1, b"smooth")]
    parts += [(14, inner[:32] + element(1, b"") + inner[40:])]
    with open(mat_file(t_ms=T, i_pA=SWEEPS), "ab") as file:
        file.write(element(14, b"".join(element(*part) for part in parts)))
    assert_holds(read_recording("rod.mat"))


def test_matlab_version_7_3():
    with h5py.File("rod.mat", "w", userblock_size=512) as file:

        def member(value):
            data = [[ord(c)] for c in value] if isinstance(value, str) else np.c_[value]
            made = file.create_dataset(f"#refs#/{len(file.get('#refs#', ()))}", data=data)
            made.attrs["MATLAB_class"] = np.bytes_("char" if isinstance(value, str) else "double")
            if len(value) == 2 and not isinstance(value, str):
                made.attrs["MATLAB_empty"] = 1
            return made.ref

        sweeps = [*MIXED[0], [0, 0]]
        for name, values in {"t_ms": [T] * 4, "i": sweeps, "unit": [*MIXED[1], "pA"]}.items():
            references = np.reshape([member(value) for value in values], (2, 2))
            file.create_dataset(f"rod/{name}", data=references, dtype=h5py.ref_dtype)
        file["smooth/workspace"] = [[1.0, 2, 3]]
        file["smooth"].attrs["MATLAB_class"] = np.bytes_("function_handle")
    with open("rod.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_holds(read_with_warning("sweep 3 .* is empty", "rod.mat"))


def test_damaged_and_huge_matlab_files(tmp_path, monkeypatch):
    path = tmp_path / mat_file(t_ms=T, i_pA=SWEEPS)
    path.write_bytes(path.read_bytes()[:250])
    assert_refused("damaged", path)
    monkeypatch.setattr(guards, "MOST_BYTES", 1_000_000)
    assert_refused("holds 2 MB, over the limit", mat_file(i=np.zeros(250_000)))


def test_numpy_files():
    np.savez("rod.npz", t_ms=T, i=SIX.reshape(3, 2, 8), unit="pA")
    assert_holds(read_recording("rod.npz"), SIX)
    np.save("rod.npy", np.c_[T, SWEEPS.T])
    assert_holds(read_recording("rod.npy", **TABLE))
    np.savez("rod.npz", t_ms=T, i_pA=cells(*SWEEPS))
    assert_refused("NumPy file with pickled objects", "rod.npz")


def test_other_containers_are_called_what_they_are():
    for member, cause in [("rod.csv", "ZIP archive of rod.csv"), ("content.xml", "OpenDocument")]:
        with zipfile.ZipFile("rod.xlsx", "w") as archive:
            archive.writestr(member, "")
        assert_refused(cause, "rod.xlsx")
    h5py.File("rod.h5", "w").close()
    assert_refused("HDF5 file, but neither NWB", "rod.h5")
