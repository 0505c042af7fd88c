"""A value that carries a unit is refused wherever it enters, since NumPy would drop the unit."""

import numpy as np
import pytest

import rodneuron as rn
from rodneuron import analysis, checks, data, protocols


class Tagged(np.ndarray):
    """As astropy and unyt make them."""

    unit = "nA"


@pytest.fixture(scope="module", params=["pint", "quantities", "subclass"])
def tag(request):
    if request.param == "subclass":
        return lambda value: np.array(value, float).view(Tagged)
    library = pytest.importorskip(request.param)
    unit = (library.UnitRegistry() if request.param == "pint" else library).nA
    return lambda value: value * unit


ENTRIES = {
    "a number": lambda tag: rn.CurrentStep(tag(0.05), 0, 10),
    "an array": lambda tag: rn.CurrentWaveform(tag(np.ones(3)), 1),
    "a list": lambda tag: rn.CurrentWaveform([0, tag(1), tag(2)], 1),
    "nested lists": lambda tag: rn.Movie([[[0, tag(1)]]], 1, 1),
    "a parameter": lambda tag: rn.Rod(g_h=tag(1)),
    "a replacement": lambda tag: rn.Rod().replace(g_h=[tag(1), tag(2)]),
    "a pattern": lambda tag: rn.Flash(1, pattern=tag(np.ones(2))),
    "a run": lambda tag: rn.simulate(rn.Rod(), tstop=tag(1)),
    "a rerun": lambda tag: rn.rerun(rn.simulate(rn.Rod(), tstop=1), tstop=tag(2)),
    "a model's default": lambda tag: rn.models.Parameter("g", tag(1), "nS"),
    "a setting": lambda tag: rn.models.Mechanism("mine", settings={"e": tag(1)}),
    "a protocol": lambda tag: protocols.step_family(rn.Rod(), [tag(1), tag(2)]),
    "a recording": lambda tag: data.Recording(np.arange(3.0), tag(np.ones((1, 3))), "pA"),
    "a circuit's element": lambda tag: analysis.RLRC(tag(1), 1, 1, 1),
    "a method": lambda tag: analysis.RLRC(1, 1, 1, 1).impedance([tag(1)]),
    "an array of objects": lambda tag: checks.array("x", np.fromiter([tag(1)], object)),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_value_with_a_unit_is_refused(tag, entry):
    with pytest.raises(rn.RodNeuronError, match=r"carries the unit (nA|nanoampere)"):
        ENTRIES[entry](tag)


@pytest.mark.parametrize("failure", [MemoryError(), RuntimeError("hoc error: std::bad_alloc")])
def test_a_lack_of_memory_is_our_error_at_any_entry(failure):
    @checks.keywords
    def hungry():
        raise failure

    with pytest.raises(rn.RodNeuronError, match="hungry ran out of memory"):
        hungry()
