"""Files in every released format, which all later releases must open. Never rewrite them."""

import pytest

import rodneuron as rn
from tests.support import ROOT

FOLDER = ROOT / "tests" / "formats"


def test_a_version_1_result_opens_whole_and_runs_again():
    result = rn.load(FOLDER / "result_v1.h5")
    assert result.t.tolist() == [0, 10, 20, 30, 40]
    assert result.units == {"v": "mV", "photons": "R*"}
    assert result["v"][:, -1] == pytest.approx([-38.510715, -38.459991], abs=1e-6)
    assert (result.seed, result.solver["dt"], result.complete) == (1, 0.5, True)
    assert rn.rerun(result)["v"] == pytest.approx(result["v"], abs=1e-6)


def test_a_version_1_model_opens():
    expected = rn.Grid(rn.Rod("barrow2009", g_h=[1.0, 2.0]), (2,), 1)
    assert rn.load_model(FOLDER / "model_v1.json") == expected
