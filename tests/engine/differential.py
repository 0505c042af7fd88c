"""Random small experiments at default settings, each against a much finer solution.

`python -m tests.engine.differential FIRST COUNT` runs any number of them, and prints the worst.
"""

import sys
import warnings
from collections import Counter
from unittest import mock

import numpy as np

import rodneuron as rn
from rodneuron.engine.plan import fusing, planning, stepping
from rodneuron.engine.process import worker
from rodneuron.engine.run import runner


def _spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _cell(random):
    if random.random() < 0.1:
        quick = [name for name in rn.models.names("cascade") if name != "invergo2014"]
        return rn.Cascade(random.choice(quick))
    kind = rn.Rod if random.random() < 0.85 else rn.Cone
    cell = kind(random.choice(rn.models.names(kind.kind)), compartments=random.choice([1, 1, 3]))
    return cell if cell.cascade or random.random() < 0.5 else cell.replace(cascade="forti1989")


def _model(random, cell, several):
    shapes = [(3, 3), (18,), (4, 5), (3, 6), (5, 5)] + [(), (2,)] * (not several)
    shape = shapes[random.integers(len(shapes))]
    if not shape:
        return cell
    coupled = cell.kind != "cascade" and random.random() < 0.85
    return rn.Grid(
        cell,
        shape,
        _spread(random, 0.1, 30) * coupled,
        lattice="hex" if len(shape) == 2 and random.random() < 0.3 else "square",
        probability=random.choice([1, 0.7]),
        seed=0,
    )


def _light(random, cell, pattern, start):
    if not cell.cascade:
        return rn.Photocurrent(_spread(random, 1, 30), start, pattern)
    if random.random() < 0.25:
        values = random.random(random.integers(3, 30)) * _spread(random, 10, 1e6)
        return rn.LightWaveform(values, _spread(random, 0.3, 10), start, pattern)
    return rn.Flash(_spread(random, 10, 1e8), start, _spread(random, 0.05, 40), pattern)


def _electrical(random, cell, pattern, start, may_clamp):
    # In proportion to the cell, so that a mouse rod stays within its range.
    size = random.choice([-1, 0.5]) * _spread(random, 0.05, 10) * _capacitance(cell)
    duration, kind = _spread(random, 0.1, 40), random.random()
    if kind < 0.25 and may_clamp:
        return rn.VoltageClamp(random.uniform(-40, 15), start, duration, pattern, relative=True)
    if kind < 0.45:
        return rn.CurrentSine(size, _spread(random, 5, 3000), pattern)
    if kind < 0.6:
        values, interval = (
            size * random.normal(size=random.integers(3, 40)),
            _spread(random, 0.1, 5),
        )
        return rn.CurrentWaveform(values, interval, start, pattern, interpolate=kind < 0.52)
    return rn.CurrentStep(size, start, duration, pattern)


def _capacitance(cell):
    return sum(float(part.capacitance) for part in cell.sections(np.zeros(1, int)))


def case(seed):
    """A model, stimuli and options. With an even seed, each stimulus has a cell of its own."""
    random, apart = np.random.default_rng(seed), seed % 2 == 0
    cell = _cell(random)
    model = _model(random, cell, apart)
    size, only_light = getattr(model, "size", 1), cell.kind == "cascade" or random.random() < 0.3
    stimuli = []
    for index, target in enumerate(
        random.permutation(max(size, 4))[: random.integers(1 + apart, 5)]
    ):
        pattern = None
        if apart:
            pattern = rn.Cells([target])
        elif size > 1 and random.random() < 0.8:
            pattern = (random.random(model.shape) < random.uniform(0.1, 0.7)) * 1.0
            pattern.flat[target % size] = 1
        start = random.uniform(0, 30) if random.random() < 0.5 else float(random.integers(30))
        if only_light or random.random() < 0.25:
            stimuli.append(_light(random, cell, pattern, start))
        else:
            stimuli.append(_electrical(random, cell, pattern, start, apart or not index))
    if cell.cascade and random.random() < 0.15:
        stimuli.append(rn.Background(_spread(random, 0.1, 100)))
    names = ["i_photo"] if cell.kind == "cascade" else ["v"]
    if cell.kind != "cascade" and random.random() < 0.3:
        names.append(str(random.choice([*cell.currents, "i_gap"])))
    options = {
        "tstop": 400 if only_light and seed % 3 == 0 else 60,
        "record": names,
        "sample": random.choice([1, 1, 1, 0.25, 0.7, 3]),
    }
    if random.random() < 0.15:
        options["dt"] = _spread(random, 0.05, 2)
    return model, stimuli, options


def outcome(seed):
    """The result of a case, and for each name its largest error and its share of the promise."""
    model, stimuli, options = case(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rn.RodNeuronWarning)
        # A third of the cases get the graded steps of large models, and the plainest their cells.
        plain = seed % 5 < 3 and hasattr(model, "cell") and model.cell.label == "kamiyama2009"
        with (
            mock.patch.object(stepping, "_GRADED_FROM", 1 if seed % 3 == 0 else 1000),
            mock.patch.multiple(fusing, FEWEST=1 if plain else 1000, WORTH=0),
        ):
            result = rn.simulate(model, *stimuli, **options, progress=False)
        job = planning.plan(model, stimuli, **options).job
    # Where the fixed step is only first order, or was not good enough, CVODE steps far finer.
    dt = result.solver.get("dt", 0)
    by_step = dt >= 1 / 4 and not (
        job.inputs.clamp_steps or result.notes or "graded" in result.solver
    )
    finer = runner.Solver(dt / 32) if by_step else runner.Solver(atol=1e-8)
    found = {}
    for name, truth in worker.call(runner.collect, job, finer).items():
        errors = np.abs(result[name] - truth).max(axis=1)
        allowed = np.maximum(0.05 if name == "v" else 0.1, 0.002 * np.ptp(truth, axis=1))
        found[name] = errors.max(), (errors / allowed).max()
    return result, found


def faults(result, found):
    """How a result breaks its promises, if it does."""
    warned = any("too coarse" in note for note in result.notes)
    broken = ["it was not refined"] * (warned and "dt" not in result.description)
    for name, (error, share) in found.items():
        if share > 1 and not warned:
            broken.append(f"{name} is off by {error:.3g} with no warning")
        if error > 0.01 and result.error[name] < error / 2:
            broken.append(f"{name} is off by {error:.3g}, estimated as {result.error[name]:.3g}")
    return broken


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tally, worst, least_estimate = Counter(), 0.0, np.inf
    for seed in range(first, first + count):
        result, found = outcome(seed)
        given = "dt" in result.description
        tally[
            "given dt"
            if given
            else "graded"
            if "graded" in result.solver
            else result.solver["method"]
        ] += 1
        tally["fused"] += result.solver["fused"]
        if broken := faults(result, found):
            tally["broken"] += 1
            print(seed, result.solver.get("dt"), *broken, flush=True)
        worst = max(worst, found["v"][0] if "v" in found and not given else 0)
        ratios = [result.error[name] / error for name, (error, _) in found.items() if error > 0.01]
        least_estimate = min([least_estimate, *ratios])
    print(
        dict(tally), f"worst default error {worst:.3g} mV; estimate >= {least_estimate:.2f} of it"
    )
