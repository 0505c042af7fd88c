"""Runs that every engine must agree on. Run as a script, it saves them from under mpiexec."""

import sys

import numpy as np

import rodneuron as rn

_random = np.random.default_rng(0).random
_NOISE = [rn.PhotonNoise(), rn.DarkNoise(), rn.ChannelNoise(channels=300)]
_CONES = np.arange(30).reshape(6, 5) % 7 == 0

SCENARIOS = {
    "noisy movie on a hexagonal mosaic": (
        rn.Grid(rn.Rod(g_h=3 * _random((6, 5))), (6, 5), 10, lattice="hex", edges="periodic"),
        [rn.Movie(_random((4, 6, 5)), 1e6, 7.3), rn.Background(0.1, _random((6, 5))), *_NOISE],
        {"record": ["v", "i_gap", "i_h", "photons"], "cells": [29, 3, 14, 0]},
    ),
    "electrodes and segments": (
        rn.Grid(rn.Rod("barrow2009", compartments=3, segments={"outer": 2, "axon": 3}), (5,), 1),
        [
            rn.VoltageClamp(0, 0, None, rn.Cells(3), relative=True),
            rn.CurrentSine(5, 30, rn.Cells(0)),
            rn.HoldingCurrent(-3, rn.Cells(1)),
            rn.Flash(1e4, 2, 5, rn.Slit(32)),
            rn.DarkNoise(),
            rn.WashIn("Cs", 1, duration=9, tau=3, pattern=[1, 0.5, 0, 1, 1]),
            rn.Change("kx_m_v", -45, 4, tau=2),
            rn.Change("tau_r", 50, 3, tau=4),
            rn.Change("g_gap", 3, 2, tau=5, pattern=rn.Cells(1)),
        ],
        {"record": ["v", "terminal.v", "axon[2].v", "i_photo", "i_inj"]},
    ),
    "ribbons from rods and cones": (
        rn.Circuit(
            {
                "mosaic": rn.Grid(
                    rn.Rod("publio2009", compartments=3),
                    (6, 5),
                    cone=rn.Cone("publio2009"),
                    cone_sites=_CONES,
                    g_rod_cone=0.2,
                ),
                "next": rn.Grid(rn.Rod("publio2006"), (3,)),
            },
            [rn.Connection("mosaic", "next", [[0, 2], [29, 0], [28, 0]], rn.Ribbon(1, -40))],
        ),
        [rn.Photocurrent(40, 1, 0.5 + _random((6, 5)))],
        {},
    ),
    "fewer rods than ranks": (rn.Grid(rn.Rod(), (2,)), [rn.Flash(1e4, 0, 5, [1, 0])], {}),
    "one rod": (rn.Rod(), [rn.Flash(1e4, 0, 5), *_NOISE], {}),
}


def run(name, **options):
    model, stimuli, own = SCENARIOS[name]
    return rn.simulate(model, *stimuli, tstop=20, dt=0.125, seed=5, **own, **options)


if __name__ == "__main__":
    for number, name in enumerate(SCENARIOS):
        for engine in sys.argv[1:]:
            run(name, engine=engine, progress=False).save(f"{engine}{number}.h5")
