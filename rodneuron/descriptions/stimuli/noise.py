"""Sources of noise. Each acts on every cell that has what it needs, and follows the seed."""

from rodneuron import checks, models
from rodneuron.checks import Floats
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.descriptions.networks.network import Network
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.errors import BadValueError

# Our choices, for a cascade with no noise of its own: R*/s, pA and ms.
THERMAL, SD, TAU = 0.02, 0.2, 500.0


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

    thermal: spontaneous isomerisations, in R*/s per cell. By default a cascade's own rate if it
        has one, and otherwise 0.02, which is chosen.
    variable: each R* has its own random shut-off, in the cascades that have a rule for that.
        Otherwise all single-photon responses of a cell are alike.
    Record "photons" for the running count of isomerisations, thermal ones included.
    """

    port = "light"

    def __init__(self, thermal: float | None = None, *, variable: bool = False) -> None:
        given = checks.optional("thermal", thermal, "nonnegative")
        self.thermal = THERMAL if given is None else given
        self.variable = checks.flag("variable", variable)
        self._finish_noise(thermal=given, **({"variable": True} if variable else {}))

    def _settings(self) -> dict[str, float]:
        return {"variable": 1} if self.variable else {}

    def weighted(self, network: Network, weights: Floats) -> Floats:
        """Each cell's rate of thermal events."""
        lit = [p for p in network.populations if p.cell.cascade]
        if self.variable and not any(p.cell.noise for p in lit):
            able = [n for n in models.names("cascade") if models.get(n, "cascade").noise]
            raise BadValueError(
                f"{lit[0].cell.label} cannot take variable=True: its cascade has no rule for the "
                f"shut-off of one R*. These have: {', '.join(able)}"
            )
        if self.variable and any(p.cell._arguments["calcium_clamp"] == "dark" for p in lit):
            raise BadValueError(
                'calcium_clamp="dark" changes the background by smooth light, so it cannot take '
                "variable=True"
            )
        rates = self.thermal * weights
        for population in lit if self._arguments["thermal"] is None else ():
            if own := population.cell.noise:
                rates[population.members] = own.thermal
        return rates

    def add_to(self, inputs: Inputs, weights: Floats) -> None:
        super().add_to(inputs, weights)
        inputs.background += weights


class DarkNoise(Noise):
    """Continuous noise in the photocurrent, which shrinks as light shuts that current off.

    sd: its standard deviation in darkness, in pA. The default of 0.2 is chosen.
    tau: its correlation time in ms. The default of 500 is chosen.

    A cascade with noise of its own, such as the mouse rod's, has other defaults. There the noise
    is in the PDE's activity, and `tau` is the correlation time of that. `sd` is what the wild
    type shows at 37 °C, and the noise differs in mutants.
    """

    port = "flicker"

    def __init__(self, sd: float | None = None, tau: float | None = None) -> None:
        sd, tau = checks.optional("sd", sd, "nonnegative"), checks.optional("tau", tau, "positive")
        self.sd, self.tau = SD if sd is None else sd, TAU if tau is None else tau
        self._finish_noise(sd=sd, tau=tau)

    def refusal(self, cell: Cell) -> str | None:
        return None if cell.cascade else "it has no cascade; give it one with cascade=..."

    def _settings(self) -> dict[str, float]:
        return {name: value for name, value in self._arguments.items() if value is not None}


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
