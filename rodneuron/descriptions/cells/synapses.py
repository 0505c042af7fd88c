"""The graded ribbon synapse."""

from dataclasses import dataclass

from rodneuron import checks
from rodneuron.checks import Ints
from rodneuron.descriptions.base import Description


class Ribbon(Description):
    """A graded synapse, after Publio et al. 2009. The defaults are its rod to rod bipolar.

    The conductance relaxes towards `conductance` (nS) * max(0, tanh(x/slope)), where x is
    how far the presynaptic voltage is below `threshold` if `inverting`, and above it if not.
    Voltages are in mV and `tau` in ms.
    """

    def __init__(
        self,
        conductance: float = 2.56,
        threshold: float = -44,
        *,
        inverting: bool = True,
        slope: float = 10,
        reversal: float = 0,
        tau: float = 10,
    ) -> None:
        self.conductance = checks.number("conductance", conductance, "nonnegative")
        self.threshold = checks.number("threshold", threshold)
        self.inverting = checks.flag("inverting", inverting)
        self.slope = checks.number("slope", slope, "positive")
        self.reversal = checks.number("reversal", reversal)
        self.tau = checks.number("tau", tau, "positive")
        self._freeze(**vars(self))

    @property
    def settings(self) -> dict[str, float]:
        """The RANGE values of RnRibbon."""
        return {
            "gmax": self.conductance / 1000,
            "v_on": self.threshold,
            "v_k": -self.slope if self.inverting else self.slope,
            "e": self.reversal,
            "tau": self.tau,
        }


@dataclass(frozen=True)
class Synapses:
    """Ribbons from the terminals of the cells `pre` onto the cells `post`."""

    ribbon: Ribbon
    pre: Ints
    post: Ints
