"""The state that cells start from, and how it is put into their sections."""

from dataclasses import dataclass, field, replace

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.networks.network import Network
from rodneuron.engine.model.sections import Sections


@dataclass
class State:
    """Voltage (mV) and pool calcium (µM), as {place: a value for each cell}.

    The value is NaN where a cell has no such place, or no pool in it. If synapses listen to
    currents, `currents` has those in each terminal (pA), and `dark_currents` the same in darkness.
    """

    v: dict[str, Floats]
    calcium: dict[str, Floats]
    currents: dict[str, Floats] = field(default_factory=dict)
    dark_currents: dict[str, Floats] = field(default_factory=dict)

    def for_cells(self, cells: Ints) -> "State":
        return State(*({k: x[cells] for k, x in part.items()} for part in vars(self).values()))

    def put(self, cells: Ints, other: "State", size: int) -> None:
        """Take the state of `cells`, of `size` in all, from `other`."""
        for mine, theirs in ((self.v, other.v), (self.calcium, other.calcium)):
            for place, values in theirs.items():
                mine.setdefault(place, np.full(size, np.nan))[cells] = values

    def moved(self, voltages: Floats) -> "State":
        """The same, but with whole cells at these voltages where they are not NaN."""
        if np.isnan(voltages).all():
            return self
        return replace(
            self, v={k: np.where(np.isnan(voltages + v), v, voltages) for k, v in self.v.items()}
        )

    def impose(self, network: Network, sections: Sections) -> None:
        """Make the next initialisation start here."""
        for population in network.populations:
            cells = population.members
            # Children first: setting v also sets the node that they share with the parent.
            for part in reversed(population.sections):
                pools = [m.suffix for m in population.cell.mechanisms if m.pool]
                for place in sorted(part.places):
                    sections.assign(place, cells, "v", self.v[place][cells])
                    for pool in set(pools) & set(part.suffixes):
                        sections.assign(
                            place, cells, f"ca_start_{pool}", self.calcium[place][cells]
                        )


def apply_background(network: Network, sections: Sections, background: Floats) -> None:
    """Give each cascade the light that it starts adapted to."""
    for population in network.populations:
        lit = population.members[background[population.members] > 0]
        for mechanism in population.cell.mechanisms:
            if mechanism.port == "light":
                (part,) = population.holders(mechanism)
                sections.assign(part.name, lit, f"light_{mechanism.suffix}", background[lit])
