"""NEURON's fixed step along a Schedule. Stimuli go in, and recordings come out, as whole rows."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.engine.mechanisms import loader, sources
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import Location, StepMeans
from rodneuron.engine.model.schedule import Schedule
from rodneuron.engine.process import host
from rodneuron.engine.run import snapshot
from rodneuron.engine.run.vectors import Recorder
from rodneuron.results.checkpoints import Snapshot

_WORTH_PSOLVE = 8  # steps


class FixedLoop:
    """Advances an assembly, and returns a row of `locations` for each step.

    Entering NEURON costs more than a step of a few cells, so a `small` model is recorded by
    Vectors, and takes many steps in one call. A Vector for each cell of a large model would cost
    too much, and NEURON takes quadratic time to remove them.
    """

    def __init__(self, assembly: Assembly, locations: list[Location], small: bool) -> None:
        self._assembly = assembly
        self._recorder = Recorder(assembly, locations) if small else None
        self._drives = assembly.pointers([port.location for port in assembly.ports])
        self._probes = assembly.pointers(locations)

    def start(self, schedule: Schedule) -> Floats:
        """Initialise the cells, and return the row at rest."""
        self._schedule, self._fresh = schedule, True
        self._means = [StepMeans(port, schedule) for port in self._assembly.ports]
        self._drives.write(np.concatenate([np.empty(0), *(p.idle for p in self._assembly.ports)]))
        neuron().dt = schedule.dt[0]
        neuron().finitialize()
        return self._first_row()

    def restore(self, state: Snapshot) -> Floats:
        """Go on from a checkpoint instead, and return its row."""
        snapshot.restore(self._assembly, state)
        (neuron().dt,) = self._schedule.length(np.array([state.step]))
        return self._first_row()

    def _first_row(self) -> Floats:
        if self._recorder:
            self._recorder.take(1)
        return self._probes.read()[None]

    def advance(self, steps: Ints) -> Floats:
        """Take those consecutive steps."""
        lengths = self._schedule.length(np.append(steps, steps[-1] + 1))
        leads_over = lengths[:-1] != lengths[1:]
        new_input = np.zeros(len(steps), bool)
        for means in self._means:
            new_input |= means.changed(steps)
        new_input[0] |= self._fresh and bool(self._means)
        self._fresh = False
        inputs = iter(self._inputs(steps[new_input]))

        # Nothing needs doing between the steps of a stretch that begins with one of these.
        begins = new_input | leads_over | np.append(True, leads_over[:-1])
        rows = np.empty((len(steps), 0 if self._recorder else self._probes.count))
        times = self._schedule.time(steps)
        for begin, end in pairwise([*np.flatnonzero(begins).tolist(), len(steps)]):
            if new_input[begin]:
                self._drives.write(next(inputs))
            if leads_over[begin]:
                self._lead_over(times[begin], lengths[begin], lengths[end], rows[begin:end])
            else:
                self._run(rows[begin:end])
        return self._recorder.take(len(steps)) if self._recorder else rows

    def _inputs(self, steps: Ints) -> Floats:
        """The value of every port at each of `steps`."""
        if not steps.size:
            return np.empty(0)
        values = [means.values(steps) for means in self._means]
        return values[0] if len(values) == 1 else np.hstack(values)

    def _run(self, rows: Floats) -> None:
        """Take a step for each of `rows`, and fill it."""
        h = neuron()
        step = h.fadvance
        if not self._recorder:
            self._probes.record(step, rows)
        # psolve takes its time from the last step, and allows itself an error of 1e-11 in it.
        elif len(rows) >= _WORTH_PSOLVE and h.dt > 1e-9 * h.t:
            step()
            host.context().psolve(h.t + (len(rows) - 0.75) * h.dt)
        else:
            for _ in rows:
                step()

    def _lead_over(self, time: float, length: float, next_length: float, row: Floats) -> None:
        """Take the step after which the length changes.

        Gates run half a step ahead, so they must move by the mean of both lengths, while the
        voltage and rhodopsin move by the old one. A larger capacitance shortens the voltage's step.
        """
        h, (capacitances, usual, step_ratios) = neuron(), self._step_factors
        h.dt = mean = (length + next_length) / 2
        h.t = time + (length - mean) / 2
        capacitances.write(usual * (mean / length))
        step_ratios.write(length / mean)
        self._run(row)
        capacitances.write(usual)
        step_ratios.write(1.0)
        h.t, h.dt = time + length, next_length

    @cached_property
    def _step_factors(self) -> tuple[host.Pointers, Floats, host.Pointers]:
        """Every capacitance, their values, and every `step_ratio` of mod/rn_light.inc."""
        assembly, network = self._assembly, self._assembly.network
        texts = sources.ours() | loader.foreign(network.mechanisms)
        inserted = [(one.place, one.cells, one.suffix) for one in assembly.wired]
        membranes = []
        for population in network.populations:
            for part in population.sections:
                for place in part.places:
                    membranes.append(Location(place, population.members, "cm"))
                    inserted += [(place, population.members, name) for name in part.suffixes]
        ratios = [
            Location(place, cells, f"step_ratio_{suffix}")
            for place, cells, suffix in inserted
            if "step_ratio" in texts.get(suffix, "")
        ]
        capacitances = assembly.pointers(membranes)
        return capacitances, capacitances.read(), assembly.pointers(ratios)

    def close(self) -> None:
        if self._recorder:
            self._recorder.stop()
