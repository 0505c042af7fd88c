"""Turns raw rows of NEURON's variables into the recorded traces."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.inputs.inputs import Drive, Inputs
from rodneuron.descriptions.inputs.signals import just_before
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model import edges
from rodneuron.engine.model.ports import Location
from rodneuron.engine.model.schedule import SPARE, Schedule
from rodneuron.engine.record import recording
from rodneuron.engine.record.catalogue import Term, Trace
from rodneuron.engine.record.recording import RecordingPlan
from rodneuron.models.anatomy import ROOT
from rodneuron.results.checkpoints import Snapshot

_IN_CACHE = 16_000  # values that are interpolated at once, and so stay in the processor's cache

# From a trace, one of its terms and that term's columns, to its samples as [sample, cell].
Sampler = Callable[[Trace, Term, slice], Floats]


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
    # Cells, with their lowest and highest voltage at any step, if steps outnumber samples.
    reached: Sequence[tuple[Ints, Floats, Floats]] = ()


class Layout:
    """Lays the terms of a recording out in a row of `locations`, and sums them into traces.

    `rest` is each cell's resting voltage. Only the fixed step needs the terms that are `slopes`.
    """

    def __init__(
        self, network: Network, inputs: Inputs, wanted: RecordingPlan, rest: Floats, slopes: bool
    ) -> None:
        self.network, self.inputs, self.wanted, self._rest = network, inputs, wanted, rest
        self.locations: list[Location] = []
        self._terms: dict[str, list[tuple[Term, slice]]] = {name: [] for name in wanted.traces}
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
                    self._terms[name].append((term, slice(start, width)))
        self._spike_columns = slice(width, width + len(wanted.spiking))
        self.locations.append(Location(ROOT, wanted.spiking, "v"))

    @cached_property
    def _clamp_drives(self) -> list[Drive]:
        return self.inputs.clamp_drives(self.inputs.holding(self._rest))

    def command(self, cells: Ints, times: Floats) -> Floats:
        """The command of each cell's clamp in mV, as [cell, time]."""
        times = just_before(times)
        steps = (np.outer(d.weights[cells], d.signal.at(times)) for d in self._clamp_drives)
        return self.inputs.holding(self._rest)[cells, None] + sum(steps)

    def spikes(self, rows: Floats, times: Floats, new: int) -> tuple[Ints, Floats]:
        """Upward crossings of the threshold that end in the last `new` rows."""
        above = rows[-new - 1 :, self._spike_columns] - self.wanted.thresholds
        times = times[-new - 1 :]
        step, which = np.nonzero((above[:-1] < 0) & (above[1:] >= 0))
        before, after = above[step, which], above[step + 1, which]
        crossed = times[step] + (times[step + 1] - times[step]) * before / (before - after)
        in_time = crossed <= self.wanted.times[-1]
        return self.wanted.spiking[which[in_time]], crossed[in_time]

    def extremes(self, rows: Floats) -> list[tuple[Ints, Floats, Floats]]:
        """Cells, with their lowest and highest voltage in `rows`."""
        return [
            (term.cells, rows[:, columns].min(axis=0), rows[:, columns].max(axis=0))
            for name, terms in self._terms.items()
            if name.partition(" ")[0] == "v"
            for term, columns in terms
        ]

    def trace(self, name: str, times: Floats, sample: Sampler) -> Floats:
        """The trace at `times`, as [cell, time]."""
        trace, cells = self.wanted.traces[name], self.wanted.cells_of(name)
        total = None
        for term, columns in self._terms[name]:
            values = sample(trace, term, columns)
            if not np.array_equal(term.weight, 1):
                values = values * term.weight
            if len(term.cells) == len(cells):
                total = values if total is None else total + values
            else:
                total = np.zeros((len(times), len(cells))) if total is None else total
                total[:, np.searchsorted(cells, term.cells)] += values
        total = np.zeros((len(cells), len(times))) if total is None else total.T
        if np.any(trace.injected):
            current = recording.injected(self.inputs, cells, just_before(times))
            total += np.reshape(trace.injected, (-1, 1)) * current
        if trace.electrode is not None:
            total += trace.electrode[:, None] * self.command(cells, times)
        return total


class _Readout:
    """Makes the blocks of one pass, whose first row is `at_rest`."""

    def __init__(self, layout: Layout, at_rest: Floats) -> None:
        self._layout, self._wanted = layout, layout.wanted
        self._rows = at_rest[:0]
        self._sampled = 0

        def resting(trace: Trace, term: Term, columns: slice) -> Floats:
            return np.zeros((1, len(term.cells))) if term.slope else at_rest[:1, columns].copy()

        self._baselines = {
            name: layout.trace(name, np.zeros(1), resting)
            for name, trace in self._wanted.traces.items()
            if trace.from_start
        }

    def _block(
        self, times: Floats, sample: Sampler, rows: Floats, spikes: tuple[Ints, Floats]
    ) -> Block:
        data, failure = {}, None
        for name in self._wanted.traces:
            with np.errstate(all="ignore"):
                data[name] = values = self._layout.trace(name, times, sample)
                if name in self._baselines:
                    values -= self._baselines[name]
            if not failure and not np.isfinite(values).all():
                first = np.isfinite(values).all(axis=0).argmin()
                failure = name.partition(" ")[0], float(times[first])
        start, self._sampled = self._sampled, self._sampled + len(times)
        time = float(self._wanted.times[max(self._sampled - 1, 0)])
        reached = self._layout.extremes(rows) if len(rows) > len(times) else []
        return Block(start, data, time, spikes, failure=failure, reached=reached)


class FixedReadout(_Readout):
    """Samples rows that come one for each fixed step, from the state after `first` steps."""

    def __init__(self, layout: Layout, at_rest: Floats, schedule: Schedule, first: int) -> None:
        super().__init__(layout, at_rest)
        self._schedule, self._first_row = schedule, first
        self._jumps = np.append(edges.jumps(layout.network, layout.inputs), np.inf)
        self._ideal = layout.inputs.ideally_clamped
        if first:
            readable = schedule.time(np.array([first + SPARE + 1]))
            self._sampled = int(np.searchsorted(self._wanted.times, readable[0]))

    def take(self, new_rows: Floats) -> Block:
        rows = np.concatenate([self._rows, new_rows])
        steps = self._first_row + np.arange(len(rows))
        (reached,) = self._schedule.time(steps[-1:] - SPARE + 1e-3)
        wanted = self._wanted.times[self._sampled : np.searchsorted(self._wanted.times, reached)]
        self._rows = rows[-2 * SPARE - 2 :]
        self._first_row += len(rows) - len(self._rows)
        # No sample takes anything from a row after the next jump.
        times = self._schedule.time(steps)
        next_jump = self._jumps[np.searchsorted(self._jumps, just_before(wanted))]
        last = np.maximum(np.searchsorted(just_before(times), next_jump, "right") - 1, 0)

        def sample(trace: Trace, term: Term, columns: slice) -> Floats:
            values = rows[:, columns]
            if term.slope:
                conductance, voltage = np.split(values, 2, axis=1)
                values = conductance * np.diff(voltage, axis=0, prepend=voltage[:1])
            at = np.interp(wanted, self._schedule.time(steps + term.lead), np.arange(len(rows)))
            values = _between(values, np.minimum(at, last), whole=trace.counted)
            if (term.place, term.variable, trace.unit) == (ROOT, "v", "mV") and self._ideal.size:
                # Steps end on a command's mean, which near an edge is neither of its levels.
                held = np.isin(term.cells, self._ideal)
                values[:, held] = self._layout.command(term.cells[held], wanted).T
            return values

        spikes = self._layout.spikes(rows, times, len(new_rows))
        in_time = np.searchsorted(times[-len(new_rows) :], self._wanted.times[-1])
        return self._block(wanted, sample, new_rows[:in_time], spikes)


def _between(rows: Floats, at: Floats, whole: bool) -> Floats:
    """`rows` interpolated at positions between them. A `whole` count holds until the next row."""
    below = np.floor(at + 1e-7).astype(int)
    fraction = (at - below)[:, None]
    if whole or not (fraction > 1e-7).any():
        return rows[below]
    above, values = np.minimum(below + 1, len(rows) - 1), np.empty((len(at), rows.shape[1]))
    at_once = max(_IN_CACHE // rows.shape[1], 1)
    for begin in range(0, len(at), at_once):
        these = slice(begin, begin + at_once)
        start, found = rows[below[these]], values[these]
        np.subtract(rows[above[these]], start, out=found)
        found *= fraction[these]
        found += start
    return values


class VariableReadout(_Readout):
    """Samples rows that come at CVODE's own steps, by cubics through the nearest four.

    Asking CVODE for each sample would cost ten times as much as the run itself.
    """

    def __init__(self, layout: Layout, at_rest: Floats) -> None:
        super().__init__(layout, at_rest)
        self._times = np.empty(0)

    def take(self, new_rows: Floats, new_times: Floats, until: float) -> Block:
        rows, times = np.concatenate([self._rows, new_rows]), np.append(self._times, new_times)
        self._rows, self._times = rows[-4:].copy(), times[-4:]
        wanted = self._wanted.times[
            self._sampled : np.searchsorted(self._wanted.times, until, "right")
        ]
        nodes, weights = _cubics(times, wanted)

        def sample(trace: Trace, term: Term, columns: slice) -> Floats:
            # Interpolating differences from one row keeps a constant trace free of rounding.
            values = rows[:, columns]
            base = values[nodes[0]]
            return np.asarray(base + np.einsum("ns,nsc->sc", weights[1:], values[nodes[1:]] - base))

        spikes = self._layout.spikes(rows, times, len(new_rows))
        return self._block(wanted, sample, new_rows, spikes)


def _cubics(times: Floats, wanted: Floats) -> tuple[Ints, Floats]:
    """The four of `times` around each of `wanted`, and Lagrange's weights, as [node, sample].

    CVODE restarts at an edge, which shows as two rows at one time. No cubic reaches across one.
    """
    restarts = np.flatnonzero(np.diff(times) <= 1e-13 * (1 + times[-1])) + 1
    after = np.minimum(np.searchsorted(times, just_before(wanted) - 1e-13), len(times) - 1)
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
    return nodes, weights
