"""Gap junctions, through ParallelContext's target_var."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model.sections import Sections, entries, set_each, together
from rodneuron.engine.process import host

PORTS = 6  # as in rn_gap.mod


class Junctions:
    """The RnGap point processes of a network, as `self.layers[layer][cell]`.

    One RnGap serves a cell's side of up to six junctions, and further ones go in further layers.
    `sources` has the neighbour across each of those sides.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._cells, self.sources, _, self._ranks = network.half_junctions
        self.layers: list[np.ndarray] = []

    def create(self, sections: Sections) -> None:
        network = self._network
        for layer in range(self._ranks.max(initial=-1) // PORTS + 1):
            own = self._cells[self._ranks == layer * PORTS]
            self.layers.append(np.full(network.size, None, object))
            self.layers[layer][own] = sections.junctions(own, layer, network.stiffness)
        self._write("gj", network.half_junctions[2] / 1000)

    def _ports(self) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
        """For each port in use: a mask of the sides that it serves, their points, its number."""
        for rank in range(self._ranks.max(initial=-1) + 1):
            sides, (layer, port) = self._ranks == rank, divmod(rank, PORTS)
            yield sides, self.layers[layer][self._cells[sides]], port

    def _write(self, variable: str, values: Floats) -> None:
        for sides, points, port in self._ports():
            if hasattr(points[0], f"{variable}{port}"):
                set_each(points, f"{variable}{port}", values[sides])
            else:
                for point, value in together(points, values[sides]):
                    getattr(point, variable)[port] = value

    def first_target(self) -> Any:
        return self.layers[0][self._cells[0]]._ref_vgap[0]

    def listen(self, ids: Ints) -> None:
        """Ask for the voltage of each neighbour in `sources`, by its transfer id."""
        target = host.context().target_var
        voltages = [
            zip(points, entries(points, "vgap", port), strict=True)
            for _, points, port in self._ports()
        ]
        # Cell by cell, which is the order of NEURON's memory and so makes each transfer cheaper.
        for rank, source in together(self._ranks, ids):
            target(*next(voltages[rank]), source)

    def preset(self, voltage: Floats) -> None:
        """Fill in the neighbours' voltages from each cell's."""
        self._write("vgap", voltage[self.sources])

    def silence(self) -> None:
        """Switch every junction off for good."""
        for layer in self.layers:
            for gap in layer.tolist():
                if gap is not None and gap.has_loc():
                    for port in range(PORTS):
                        gap.gj[port] = 0
                    gap.predicted = gap.predicted1 = gap.ohmic1 = gap.ohmic2 = 0
