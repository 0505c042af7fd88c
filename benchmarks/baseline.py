"""The textbook NEURON rod network that we are measured against."""

import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from rodneuron.checks import Floats, Ints
from rodneuron.engine.mechanisms import compiler, loader, sources
from rodneuron.engine.process import host

_MECHANISMS = ("tb_photo", "tb_h", "tb_kv", "tb_ca", "tb_kca", "tb_shells")


def run(
    light: Floats, start: float, bonds: Ints, g_gap: float, tstop: float, atol: float | None
) -> tuple[float, float, Floats]:
    """Seconds to build, seconds to run, and v[cell, ms]; at dt = 0.025 if `atol` is None."""
    h = loader.neuron()
    if not hasattr(h, "TbGap"):
        files = sorted(Path(__file__).with_name("textbook").glob("*.mod"))
        h.nrn_load_dll(str(compiler.library({f.stem: sources.expanded(f) for f in files}, False)))
    with host.borrowed():
        began = time.perf_counter()
        rods, gaps = _build(h, light, start, bonds, g_gap)
        h.dt = 0.025
        if atol is not None:
            host.cvode().active(1)
            host.cvode().atol(atol)
        # Recording at the solver's own steps is the cheapest way; the resampling is not timed.
        every = (1.0,) if atol is None else ()
        times = h.Vector().record(h._ref_t, *every, sec=rods[0])
        traces = [h.Vector().record(rod(0.5)._ref_v, *every, sec=rod) for rod in rods]
        host.context().set_maxstep(10)
        h.finitialize(-36.185935)
        built = time.perf_counter()
        host.context().psolve(tstop + (0.1 if atol is None else 0))
        finished = time.perf_counter()
        t, distinct = np.unique(np.round(times, 6), return_index=True)
        v = np.array([np.array(trace)[distinct] for trace in traces])
        host.context().gid_clear(host.TRANSFERS)
        del times, traces, gaps, rods
    return built - began, finished - built, CubicSpline(t, v, axis=1)(np.arange(tstop + 1))


def _build(
    h: Any, light: Floats, start: float, bonds: Ints, g: float
) -> tuple[list[Any], list[Any]]:
    parallel, rods, gaps = host.context(), [], []
    for number, intensity in enumerate(light.ravel().tolist()):
        rod = h.Section(name=f"textbook{number}")
        rod.L = rod.diam = np.sqrt(2000 / np.pi)
        for mechanism in _MECHANISMS:
            rod.insert(mechanism)
        rod.intensity_tb_photo, rod.start_tb_photo = intensity, start
        rods.append(rod)
        if len(bonds):
            parallel.source_var(rod(0.5)._ref_v, number, sec=rod)
    for here, there in [*bonds.tolist(), *bonds[:, ::-1].tolist()]:
        gap = h.TbGap(rods[here](0.5))
        gap.g = g / 1000
        parallel.target_var(gap, gap._ref_vgap, there)
        gaps.append(gap)
    if gaps:
        parallel.setup_transfer()
    return rods, gaps
