"""Runs live cells from the initial state of ModelDB 124063, which is not their rest."""

import numpy as np
from scipy.interpolate import PchipInterpolator

import rodneuron as rn
from rodneuron.engine.process import host

_BIPOLAR = {"m_rn_bkv": 0.0345, "h_rn_bkv": 0.8594, "m_rn_ca3": 0.0038, "m_rn_bkca": 0.0345}
_GANGLION = {"m_rn_na": 0.0345, "h_rn_na": 0.8594, "m_rn_k4": 0.1213, "m_rn_ca3": 0.0038}
# Each kind's voltage, and the states that do not start steady at that voltage.
START = {
    "rod": (-42.8994, {"cai": 5e-5}),
    "cone": (-42.2244, {}),
    "rod_bipolar": (-37.9, _BIPOLAR | {"m_rn_bka": 0.0345, "h_rn_bka": 0.8594, "cai": 1e-4}),
    "cone_bipolar": (-37.9, _BIPOLAR | {"cai": 1e-4}),
    "aii": (-70, {}),
    "ganglion": (-65, _GANGLION | {"m_rn_kv": 0.0862, "h_rn_kv": 0.2534, "cai": 1e-4}),
}


def cell(kind, **changes):
    makers = {"rod": rn.Rod, "cone": rn.Cone}
    if kind in makers:
        return makers[kind]("publio2009", **changes)
    return rn.Neuron(f"publio2009/{kind}", **changes)


def clamps(kinds, duration):
    """Start each cell at its voltage, and hold all but the cones there for `duration` ms."""
    return [
        rn.InitialClamp(START[kind][0], duration * (kind != "cone"), rn.Cells(number))
        for number, kind in enumerate(kinds)
    ]


def run(h, model, kinds, *stimuli, tstop, dt=None, clamp=0):
    """Each cell's voltage and each ribbon's opening as functions of time, and the steps taken.

    Without `dt` it runs under CVODE.
    """
    solver = host.cvode()
    solver.active(dt is None)
    solver.atol(1e-6)
    h.dt = dt or 0.025
    with rn.build(model, *stimuli, *clamps(kinds, clamp)) as live:
        segments = [each.inner(0.5) for each in live.cells]
        points = [point for segment in segments for point in segment.point_processes()]
        ribbons = [point for point in points if point.hname().startswith("RnRibbon")]
        wanted = [h._ref_t, *(s._ref_v for s in segments), *(r._ref_s for r in ribbons)]
        vectors = [h.Vector().record(pointer, sec=segments[0].sec) for pointer in wanted]
        h.finitialize()
        for segment, kind in zip(segments, kinds, strict=True):
            for name, value in START[kind][1].items():
                setattr(segment, name, value)
        for ribbon in ribbons:
            ribbon.s = 0.1
        solver.re_init() if dt is None else h.fcurrent()
        h.frecord_init()
        context = host.context()
        context.set_maxstep(10)
        context.psolve(tstop)
        t, *traces = (np.array(vector) for vector in vectors)
        del vectors, points, ribbons
    t, distinct = np.unique(np.round(t, 9), return_index=True)
    with np.errstate(over="ignore"):
        return [PchipInterpolator(t, trace[distinct]) for trace in traces], t


def spikes(voltage, steps):
    """The upward crossings of -30 mV."""
    v = voltage(steps) + 30
    (rising,) = np.nonzero((v[:-1] < 0) & (v[1:] >= 0))
    return steps[rising] - v[rising] * np.diff(steps)[rising] / np.diff(v)[rising]
