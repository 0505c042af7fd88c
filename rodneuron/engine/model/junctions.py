"""Gap junctions, through ParallelContext's target_var."""

from typing import Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.model.sections import Sections
from rodneuron.engine.process import host

PORTS = 6  # as in rn_gap.mod


class Junctions:
    """The RnGap point processes of a network, as `self.layers[layer][cell]`.

    One RnGap serves a cell's side of up to six junctions, and further ones go in further layers.
    `sources` has the neighbour across each of those sides.
    """

    def __init__(self, network: Network, sections: Sections) -> None:
        self._halves = cells, self.sources, conductances, ranks = network.half_junctions
        self.layers: list[np.ndarray] = []
        create, stiffness = neuron().RnGap, network.stiffness
        segments = sections.segments("inner", cells[ranks % PORTS == 0])
        for cell, g, rank in zip(
            cells.tolist(), (conductances / 1000).tolist(), ranks.tolist(), strict=True
        ):
            layer, port = divmod(rank, PORTS)
            if port == 0:
                if layer == len(self.layers):
                    self.layers.append(np.full(network.size, None, object))
                self.layers[layer][cell] = gap = create(next(segments))
                gap.stiffness = stiffness
                ports = gap.gj
            ports[port] = g

    def first_target(self) -> Any:
        return self.layers[0][self._halves[0][0]]._ref_vgap[0]

    def listen(self, ids: Ints) -> None:
        """Ask for the voltage of each neighbour in `sources`, by its transfer id."""
        cells, _, _, ranks = self._halves
        target = host.context().target_var
        for cell, source, rank in zip(cells.tolist(), ids.tolist(), ranks.tolist(), strict=True):
            layer, port = divmod(rank, PORTS)
            if port == 0:
                gap = self.layers[layer][cell]
                voltages = gap._ref_vgap
            target(gap, voltages[port], source)

    def preset(self, voltage: Floats) -> None:
        """Fill in the neighbours' voltages from each cell's."""
        cells, neighbours, _, ranks = self._halves
        for cell, v, rank in zip(
            cells.tolist(), voltage[neighbours].tolist(), ranks.tolist(), strict=True
        ):
            self.layers[rank // PORTS][cell].vgap[rank % PORTS] = v

    def silence(self) -> None:
        """Switch every junction off for good."""
        for layer in self.layers:
            for gap in layer.tolist():
                if gap is not None and gap.has_loc():
                    for port in range(PORTS):
                        gap.gj[port] = 0
                    gap.predicted = gap.predicted1 = gap.ohmic1 = gap.ohmic2 = 0
