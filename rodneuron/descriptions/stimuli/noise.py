"""Sources of noise. Each acts on every cell that has what it needs, and follows the seed."""

from rodneuron import checks
from rodneuron.checks import Floats
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.errors import BadValueError


class Noise(Stimulus):
    """A stimulus that replaces a smooth part of the model by a random one."""

    selective = True

    def _settings(self) -> dict[str, float]:
        raise NotImplementedError

    def _finish_noise(self, **arguments: float | None) -> None:
        self.pattern = None
        self._freeze(**arguments)

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        kind = type(self).__name__
        if kind in inputs.noises:
            raise BadValueError(f"{kind} is given twice")
        inputs.noises[kind] = self._settings()


class PhotonNoise(Noise):
    """All light arrives as whole photons, at random (Poisson) times.

    thermal: spontaneous isomerisations, in R*/s per cell. The default of 0.02 is chosen.
    Record "photons" for the running count of both.
    """

    port = "light"

    def __init__(self, thermal: float = 0.02) -> None:
        self.thermal = checks.number("thermal", thermal, "nonnegative")
        self._finish_noise(thermal=self.thermal)

    def _settings(self) -> dict[str, float]:
        return {}

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        super().add_to(inputs, weights)
        inputs.background += self.thermal * weights


class DarkNoise(Noise):
    """Continuous noise in the photocurrent, which shrinks as light shuts that current off.

    sd: its standard deviation in darkness, in pA. The default of 0.2 is chosen.
    tau: its correlation time in ms. The default of 500 is chosen.
    """

    port = "flicker"

    def __init__(self, sd: float = 0.2, tau: float = 500) -> None:
        self.sd = checks.number("sd", sd, "nonnegative")
        self.tau = checks.number("tau", tau, "positive")
        self._finish_noise(sd=self.sd, tau=self.tau)

    def refusal(self, cell: Cell) -> str | None:
        return None if cell.cascade else "it has no cascade; give it one with cascade=..."

    def _settings(self) -> dict[str, float]:
        return {"sd": self.sd, "tau": self.tau}


class ChannelNoise(Noise):
    """Ih flows through a whole number of HCN channels that open and close at random.

    conductance: of one channel, in fS; by default the 663 that Barrow (2009) measured.
    channels: the number in a cell, in place of `conductance`.
    Either way the channels add up to the cell's g_h.
    """

    port = "channels"

    def __init__(self, conductance: float | None = None, channels: int | None = None) -> None:
        if conductance is not None and channels is not None:
            raise BadValueError("give conductance or channels; the cell's g_h fixes the other")
        self.channels = None if channels is None else checks.integer("channels", channels, 1)
        self.conductance = None
        if channels is None:
            given = 663 if conductance is None else conductance
            self.conductance = checks.number("conductance", given, "positive")
            if self.conductance < 1:
                raise BadValueError(f"conductance is in fS, and {conductance:g} fS is no channel")
        self._finish_noise(conductance=self.conductance, channels=self.channels)

    def refusal(self, cell: Cell) -> str | None:
        if cell.kind != "neuron" and any(m.suffix == "rn_ih" for m in cell.mechanisms):
            return None
        return "it has no photoreceptor Ih of four particles"

    def _settings(self) -> dict[str, float]:
        return {"channels": self.channels} if self.channels else {"unit": self.conductance or 0}
