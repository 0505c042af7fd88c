"""Voltages that junctions and synapses hear from other cells, on this rank or another.

Voltage n is the inner segment of cell n, and voltage size + n its terminal. A synapse that
listens to a current gets, in its place, the value of a relay in that terminal.
"""

import itertools
import math
import weakref
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.cells.synapses import Synapse
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model import sections
from rodneuron.engine.model.junctions import Junctions
from rodneuron.engine.model.sections import Sections
from rodneuron.engine.model.state import State
from rodneuron.engine.model.synapses import Relays, SynapsePoints
from rodneuron.engine.process import host, ranks

# Hosts count their transfer ids up from zero; ours start far above.
_FIRST_ID = 1_900_000_000


class Transfers:
    """The junctions and synapses of one network. Under MPI all ranks make the same calls."""

    # NEURON can only forget all transfers at once, and crashes if one loses an end. So the
    # ends of a freed network stay here, inert, until no other section is left.
    _retired: ClassVar[list["Transfers"]] = []
    _with_synapses: ClassVar[weakref.WeakSet["Transfers"]] = weakref.WeakSet()
    _next_id: ClassVar[int] = _FIRST_ID

    def __init__(self, network: Network, made: Sections) -> None:
        self._network, self._sections = network, made
        # Each listener, with the voltages that it and its twins on other ranks hear.
        self._links: list[tuple[Junctions | SynapsePoints, Ints]] = []
        self._parked: list[Any] = []
        self.synapses: list[SynapsePoints] = []
        self.junctions = Junctions(network, made)

    @property
    def used(self) -> bool:
        return bool(self._links)

    def couple(self) -> None:
        """Start the transfers of the gap junctions."""
        if self._network.bonds.size:
            self._link(self.junctions, np.flatnonzero(self._network.coupling))

    def add_synapses(
        self, synapse: Synapse, pre: Ints, segments: Sequence[Any], everywhere: Ints, rest: State
    ) -> SynapsePoints:
        """Synapses from the cells `pre`; `everywhere` holds the `pre` of all ranks."""
        network, heard, cells = self._network, synapse.model.listens_to, np.unique(everywhere)
        made = SynapsePoints(synapse, network, pre, segments, rest)
        if heard != "v":
            made.relays = Relays(heard, network, cells, self._sections, rest)
        self.synapses.append(made)
        Transfers._with_synapses.add(self)
        self._link(made, np.sort(network.terminals(cells)))
        return made

    def _link(self, listener: Junctions | SynapsePoints, voltages: Ints) -> None:
        self._links.append((listener, voltages))
        self._declare(listener, voltages)

    def _declare(self, listener: Junctions | SynapsePoints, voltages: Ints) -> None:
        size, first, source = self._network.size, Transfers._next_id, host.context().source_var
        Transfers._next_id += len(voltages)
        relays = listener.relays if isinstance(listener, SynapsePoints) else None
        (local,) = np.nonzero(self._network.present[voltages % size])
        for position, number in zip(local.tolist(), voltages[local].tolist(), strict=True):
            section = self._sections["terminal" if number >= size else "inner"][number % size]
            sent = relays.points[number % size]._ref_value if relays else section(0.5)._ref_v
            source(sent, first + position, sec=section)
        listener.listen(first + np.searchsorted(voltages, listener.sources))

    def commit(self) -> None:
        """Have NEURON take up what has been added."""
        if self.used:
            host.context().setup_transfer()

    def preset(self, v: dict[str, Floats]) -> None:
        """Fill in every target from `v`, as {place: each cell's voltage}."""
        voltages = np.append(v["inner"], v.get("terminal", v["inner"]))
        for listener, _ in self._links:
            listener.preset(voltages)

    def mark(self) -> None:
        """Put NaN in one target of each listener, for `repair` to look at after a transfer."""
        for listener, _ in self._links:
            if listener.sources.size:
                listener.first_target()[0] = math.nan

    def repair(self) -> None:
        """Declare again whatever a gid_clear of the host's has wiped."""
        stale = [
            bool(one.sources.size) and math.isnan(one.first_target()[0]) for one, _ in self._links
        ]
        wiped = np.any(ranks.from_all(stale), axis=0)
        for link in itertools.compress(self._links, wiped):
            self._declare(*link)
        if wiped.any():
            self.commit()

    def retire(self) -> None:
        """Take over the sections that are sources, before the others are deleted."""
        Transfers._with_synapses.discard(self)
        for other in list(Transfers._with_synapses):
            other._vacate(self._sections)
        if not self.used:
            return
        offered = np.zeros(2 * self._network.size, bool)
        for _, voltages in self._links:
            offered[voltages] = True
        for place, heard in zip(("inner", "terminal"), np.split(offered, 2), strict=True):
            self._parked += self._sections.release(
                place, np.flatnonzero(heard & self._network.present)
            )
        if self.synapses:
            parking = self._parking_segment()
            for group in self.synapses:
                group.move(parking)
                if group.relays:
                    group.relays.detach()
        Transfers._retired.append(self)

    def _vacate(self, doomed: Sections) -> None:
        """Take our synapses off the cells of another network, which is being freed."""
        held = set(doomed)
        for group in self.synapses:
            if group.within(held):
                group.move(self._parking_segment(), held)

    def _parking_segment(self) -> Any:
        self._parked.append(neuron().Section(name="rn_freed_synapses"))
        return self._parked[-1](0.5)

    def sweep(self, may_clear: bool) -> None:
        """Delete all that is retired if nothing else is left, or else make this one inert."""
        if not Transfers._retired:
            return
        parked = [s for one in Transfers._retired for s in one._parked if sections.exists(s)]
        if not may_clear or sum(1 for _ in neuron().allsec()) > len(parked):
            for section in filter(sections.exists, self._parked):
                for name in [inserted.name() for inserted in section(0.5) if not inserted.is_ion()]:
                    section.uninsert(name)
            self.junctions.silence()
            return
        host.context().gid_clear(host.TRANSFERS)
        for one in Transfers._retired:
            one.junctions.layers.clear()
            one.synapses.clear()
            one._links.clear()
            one._parked.clear()
        Transfers._retired.clear()
        Transfers._next_id = _FIRST_ID
        for section in parked:
            sections.delete(section)
