"""The state that cells start from, and how it is put into their sections."""

from dataclasses import dataclass

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model.sections import Sections


@dataclass
class State:
    """Voltage (mV) and pool calcium (µM; NaN without a pool), as [compartment, cell]."""

    v: Floats
    calcium: Floats

    def for_cells(self, cells: Ints) -> "State":
        return State(self.v[:, cells], self.calcium[:, cells])

    def moved(self, voltages: Floats) -> "State":
        """The same, but with whole cells at these voltages where they are not NaN."""
        if np.isnan(voltages).all():
            return self
        return State(np.where(np.isnan(voltages + self.v), self.v, voltages), self.calcium)

    def impose(self, network: Network, sections: Sections) -> None:
        """Make the next initialisation start here."""
        for population in network.populations:
            cells = population.members
            # Children first: setting v also sets the node that they share with the parent.
            for row, part in reversed(list(enumerate(population.sections))):
                sections.assign(part.name, cells, "v", self.v[row, cells])
                for pool in population.cell.mechanisms:
                    if pool.pool and pool.suffix in part.suffixes:
                        start = f"ca_start_{pool.suffix}"
                        sections.assign(part.name, cells, start, self.calcium[row, cells])


def apply_background(network: Network, sections: Sections, background: Floats) -> None:
    """Give each cascade the light that it starts adapted to."""
    for population in network.populations:
        lit = population.members[background[population.members] > 0]
        for mechanism in population.cell.mechanisms:
            if mechanism.port == "light":
                (part,) = population.holders(mechanism)
                sections.assign(part.name, lit, f"light_{mechanism.suffix}", background[lit])
