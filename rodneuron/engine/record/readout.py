"""Turns raw rows of NEURON's variables into the recorded traces."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Drive, Inputs
from rodneuron.engine.model.ports import Location
from rodneuron.engine.model.schedule import SPARE, Schedule
from rodneuron.engine.record import recording
from rodneuron.engine.record.catalogue import Term
from rodneuron.engine.record.recording import RecordingPlan
from rodneuron.results.checkpoints import Snapshot


@dataclass
class Block:
    """The samples from index `start` on, as [cell, sample] for each trace."""

    start: int
    data: dict[str, Floats]
    time: float
    spikes: tuple[Ints, Floats]  # cell numbers and times
    step: int = 0  # how many fixed steps have been taken
    snapshot: Snapshot | None = None
    failure: tuple[str, float] | None = None  # the first name and time that are not finite


class _Readout:
    """Lays the terms of a recording out in a row, and sums them into traces."""

    def __init__(self, inputs: Inputs, wanted: RecordingPlan, rest: Floats, slopes: bool) -> None:
        self._inputs, self._wanted, self._rest = inputs, wanted, rest
        self._terms: list[tuple[str, Term, slice]] = []
        self.locations: list[Location] = []
        width = 0
        for name, trace in wanted.traces.items():
            for term in trace.terms:
                if term.cells.size and (slopes or not term.slope):
                    variables = [term.variable, "v"] if term.slope else [term.variable]
                    numbers = term.cells if term.synapses is None else term.synapses
                    self.locations += [
                        Location(term.place, numbers, v, term.index) for v in variables
                    ]
                    start, width = width, width + len(variables) * len(term.cells)
                    self._terms.append((name, term, slice(start, width)))
        self._spike_columns = slice(width, width + len(wanted.spiking))
        self.locations.append(Location("inner", wanted.spiking, "v"))
        self._rows = np.empty((0, self._spike_columns.stop))
        self.sampled = 0

    @cached_property
    def _clamp_drives(self) -> list[Drive]:
        return self._inputs.clamp_drives(self._inputs.holding(self._rest))

    def _command(self, cells: Ints, times: Floats) -> Floats:
        """The command of each cell's clamp in mV, as [cell, time]."""
        steps = (np.outer(d.weights[cells], d.signal.at(times)) for d in self._clamp_drives)
        return self._inputs.holding(self._rest)[cells, None] + sum(steps)

    def _spikes(self, rows: Floats, times: Floats, new: int) -> tuple[Ints, Floats]:
        """Upward crossings of the threshold that end in the last `new` rows."""
        above = rows[-new - 1 :, self._spike_columns] - self._wanted.thresholds
        times = times[-new - 1 :]
        step, which = np.nonzero((above[:-1] < 0) & (above[1:] >= 0))
        before, after = above[step, which], above[step + 1, which]
        crossed = times[step] + (times[step + 1] - times[step]) * before / (before - after)
        in_time = crossed <= self._wanted.times[-1]
        return self._wanted.spiking[which[in_time]], crossed[in_time]

    def _block(
        self, count: int, sample: Callable[[Term, slice], Floats], spikes: tuple[Ints, Floats]
    ) -> Block:
        start, failure = self.sampled, None
        times = self._wanted.times[start : start + count]
        held = {name: self._wanted.cells_of(name) for name in self._wanted.traces}
        data: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for name, term, columns in self._terms:
                values, everyone = sample(term, columns), len(term.cells) == len(held[name])
                values = values.T if np.array_equal(term.weight, 1) else (values * term.weight).T
                if everyone and name not in data:
                    data[name] = values
                    continue
                total = data.setdefault(name, np.zeros((count, len(held[name]))).T)
                total[slice(None) if everyone else np.searchsorted(held[name], term.cells)] += (
                    values
                )
        data = {n: data[n] if n in data else np.zeros((len(c), count)) for n, c in held.items()}
        for name, trace in self._wanted.traces.items():
            if np.any(trace.injected):
                current = recording.injected(self._inputs, held[name], times)
                data[name] += np.reshape(trace.injected, (-1, 1)) * current
            if trace.baseline is not None:
                data[name] -= trace.baseline[:, None]
            if trace.electrode is not None:
                data[name] += trace.electrode[:, None] * self._command(held[name], times)
            bad = ~np.isfinite(data[name]).all(axis=0)
            if bad.any() and not failure:
                failure = name.partition(" ")[0], float(times[bad.argmax()])
        self.sampled += count
        reached = float(self._wanted.times[max(self.sampled - 1, 0)])
        return Block(start, data, reached, spikes, failure=failure)


class FixedReadout(_Readout):
    """Samples rows that come one for each fixed step, from the state after `first` steps."""

    def __init__(
        self, inputs: Inputs, wanted: RecordingPlan, rest: Floats, schedule: Schedule, first: int
    ) -> None:
        super().__init__(inputs, wanted, rest, slopes=True)
        self.schedule, self._first_row = schedule, first
        edges = inputs.edges(wanted.times[-1])
        jumps = (edges.get(port, np.empty(0)) for port in ("clamp", "parameter"))
        self._jumps = np.unique(np.concatenate([[np.inf], *jumps]))
        clamped = inputs.clamped
        self._ideal = clamped[np.broadcast_to(inputs.electrode, rest.shape)[clamped] == 0]
        if first:
            readable = schedule.time(np.array([first + SPARE + 1]))
            self.sampled = int(np.searchsorted(wanted.times, readable[0]))

    def take(self, new_rows: Floats) -> Block:
        rows = np.concatenate([self._rows, new_rows])
        steps = self._first_row + np.arange(len(rows))
        (reached,) = self.schedule.time(steps[-1:] - SPARE + 1e-3)
        wanted = self._wanted.times[self.sampled : np.searchsorted(self._wanted.times, reached)]
        self._rows = rows[-2 * SPARE - 2 :]
        self._first_row += len(rows) - len(self._rows)
        # No sample takes anything from a row after the next jump.
        times = self.schedule.time(steps)
        next_jump = self._jumps[np.searchsorted(self._jumps, wanted - 1e-9)]
        last = np.maximum(np.searchsorted(times, next_jump + 1e-9) - 1, 0)

        def sample(term: Term, columns: slice) -> Floats:
            values = interpolated(term, columns)
            if (term.place, term.variable) == ("inner", "v") and self._ideal.size:
                # Steps end on a command's mean, which near an edge is neither of its levels.
                held = np.isin(term.cells, self._ideal)
                values[:, held] = self._command(term.cells[held], wanted).T
            return values

        def interpolated(term: Term, columns: slice) -> Floats:
            values = rows[:, columns]
            if term.slope:
                conductance, voltage = np.split(values, 2, axis=1)
                values = conductance * np.diff(voltage, axis=0, prepend=voltage[:1])
            exact = np.interp(wanted, self.schedule.time(steps + term.lead), np.arange(len(rows)))
            exact = np.minimum(exact, last)
            below = np.floor(exact + 1e-7).astype(int)
            fraction = (exact - below)[:, None]
            if not (fraction > 1e-7).any():
                return values[below]
            # In place, since a large model's samples are much of its traffic to memory.
            between = np.diff(values, axis=0)[below]
            between *= fraction
            between += values[below]
            return between

        spikes = self._spikes(rows, times, len(new_rows))
        return self._block(len(wanted), sample, spikes)


class VariableReadout(_Readout):
    """Samples rows that come at CVODE's own steps, by cubics through the nearest four.

    Asking CVODE for each sample would cost ten times as much as the run itself.
    """

    def __init__(self, inputs: Inputs, wanted: RecordingPlan, rest: Floats) -> None:
        super().__init__(inputs, wanted, rest, slopes=False)
        self._times = np.empty(0)

    def take(self, new_rows: Floats, new_times: Floats, until: float) -> Block:
        rows, times = np.concatenate([self._rows, new_rows]), np.append(self._times, new_times)
        self._rows, self._times = rows[-4:].copy(), times[-4:]
        wanted = self._wanted.times[
            self.sampled : np.searchsorted(self._wanted.times, until, "right")
        ]
        # A restart shows as two rows at one time. No cubic reaches across one, and a sample
        # that falls on it gets the value just before.
        slack = 1e-13 * (1 + times[-1])
        restarts = np.flatnonzero(np.diff(times) <= slack) + 1
        after = np.minimum(np.searchsorted(times, wanted - slack), len(times) - 1)
        piece = np.searchsorted(restarts, after, "right")
        first, stop = np.append(0, restarts)[piece], np.append(restarts, len(times))[piece]
        nodes = np.maximum(np.minimum(after - 2, stop - 4), first) + np.arange(4)[:, None]
        real = nodes < stop
        nodes = np.minimum(nodes, stop - 1)
        at, weights = times[nodes], real.astype(float)
        for this, other in itertools.permutations(range(4), 2):
            both = real[this] & real[other]
            gap = np.where(both, at[this] - at[other], 1)
            weights[this] *= np.where(both, (wanted - at[other]) / gap, 1)

        def sample(term: Term, columns: slice) -> Floats:
            # Differences keep a constant exactly constant.
            values = rows[:, columns]
            base = values[nodes[0]]
            return np.asarray(base + np.einsum("ns,nsc->sc", weights[1:], values[nodes[1:]] - base))

        return self._block(len(wanted), sample, self._spikes(rows, times, len(new_rows)))
