"""The shape of a model: mechanisms, parameters, units and citation, as plain data."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np

from rodneuron import checks, files
from rodneuron.errors import BadValueError
from rodneuron.models.anatomy import SALAMANDER, Anatomy, Place
from rodneuron.models.parameter import Parameter as Parameter
from rodneuron.models.parameter import checked_call, identifier
from rodneuron.models.pigment import Pigment
from rodneuron.models.ranges import NO_LIMITS, Ranges

Kind = Literal["rod", "cone", "neuron", "cascade", "synapse"]


@checked_call
@dataclass(frozen=True)
class Variable:
    """Something that users can record by `name`.

    `source` is a RANGE variable, or a mapping of several to their weights in a sum. `lead`
    is how many fixed steps it runs ahead of the voltage: half of one for an ordinary state.
    """

    name: str
    source: str | Mapping[str, float]
    unit: str = "1"
    meaning: str = ""
    lead: float = 0.5

    def __post_init__(self) -> None:
        identifier("the variable name", self.name)

    @property
    def terms(self) -> Mapping[str, float]:
        return {self.source: 1.0} if isinstance(self.source, str) else self.source


@dataclass(frozen=True)
class RandomChannels:
    """The mechanism that takes a current's place under ChannelNoise, and its `open` channels.

    It has the current's RANGE parameters, and `channels` for their number. Once `wired`, with its
    `pointers` aimed at the current's own variables, it keeps the conductance `unit` for each
    channel while the current's strength changes.
    """

    suffix: str
    open: Variable
    pointers: Mapping[str, str]


# A role that follows from a .mod file holds in every model that uses the file, a user's too.
_ROLES_OF_OUR_FILES: dict[str, dict[str, Any]] = {
    "rn_cafast": {"lags": True},
    "rn_ih": {
        "random_form": RandomChannels(
            "rn_hcn",
            Variable("hcn_open", dict.fromkeys(("n2", "n3", "n4"), 1.0), "channels"),
            {"smooth": "n"},
        )
    },
}


@checked_call
@dataclass(frozen=True)
class Mechanism:
    """An NMODL density mechanism and how a cell uses it.

    current: the name of its membrane current, for recording and blocking. The .mod file then
        needs the RANGE variables `i` and `g`, its slope conductance.
    strength: the RANGE variable that a block scales.
    place: where it goes in three compartments. "membrane" spreads it by area, and "calcium"
        splits it between inner segment and terminal.
    source: the .mod file, for a mechanism from outside the package.
    settings: RANGE values that users do not change.
    pool: the calcium state of a calcium pool. The search for the rest sets it through the RANGE
        parameter `ca_start` (µM).
    port: the kind of stimulus that arrives through the RANGE variables `weight` and `drive`.
    check: a function of all parameter values, which says why they give no resting state, if so.
    q10: the factor on the current for every 10 °C, in a model that takes `celsius`.
    fixed_step: CVODE is slow on this mechanism, so `simulate` does not choose it.
    lags: a state lags by one step, so `simulate` takes no long steps and checks more cautiously.
    random_form: the mechanism that ChannelNoise puts in its place.
    totals: the parameters that give a protein's whole amount, whose bound forms are states.

    These are for a cascade:

    in_segments: the suffix of its form in which messengers diffuse between segments. That has the
        same RANGE names, and `segments` for their number. Its file is named after it, and lies
        beside `source`.
    diffusion: the parameters that only that form has.
    current_factor: parameters that only multiply the current, and so have no effect in a cell
        that sets its own dark current.
    usual: the parameters that a fit frees by default; choose ones that a flash family
        determines. Without any, it frees those that have `fitted_within`.
    widely_bounded: the usual parameters that need wider bounds than their `fitted_within`.
    amplification: the parameter that scales the effect of each R*, which an a-wave fit frees.
    exchangeable: two parameters that can be swapped without changing the response, and then any
        that must keep their ratio to the second for that.
    """

    suffix: str
    parameters: tuple[Parameter, ...] = ()
    current: str | None = None
    variables: tuple[Variable, ...] = ()
    place: Place = "inner"
    strength: str = "gbar"
    settings: Mapping[str, float] = field(default_factory=dict)
    pool: str | None = None
    port: str | None = None
    source: Path | str | None = None
    check: Callable[[Mapping[str, Any]], str | None] | None = field(default=None, repr=False)
    in_segments: str | None = None
    diffusion: tuple[Parameter, ...] = ()
    q10: float = 1.0
    fixed_step: bool = False
    current_factor: str | tuple[str, ...] | None = None
    usual: tuple[str, ...] = ()
    widely_bounded: tuple[str, ...] = ()
    amplification: str | None = None
    exchangeable: tuple[str, ...] = ()
    lags: bool = False
    random_form: RandomChannels | None = None
    totals: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        identifier("the mechanism suffix", self.suffix)
        for role, value in _ROLES_OF_OUR_FILES.get(self.suffix, {}).items():
            object.__setattr__(self, role, value)
        if self.current is not None:
            identifier("the current name", self.current)
        checks.choice("place", self.place, get_args(Place))
        for name, kind in (("parameters", Parameter), ("variables", Variable)):
            object.__setattr__(self, name, checks.instances(name, getattr(self, name), kind))
        for role in ("usual", "widely_bounded", "exchangeable", "totals"):
            object.__setattr__(self, role, checks.names(role, getattr(self, role)))
        if self.source is not None:
            object.__setattr__(self, "source", files.as_path(self.source).resolve())

    @property
    def inputs(self) -> tuple[str, ...]:
        """The RANGE variables through which a run gives each cell its stimuli and its start."""
        names = ["ca_start"] if self.pool else []
        if self.port:
            names.append("drive")
        if self.port == "light":
            names.append("light")
        return tuple(names)

    def with_values(self, **values: float) -> Self:
        """The same mechanism with other default values."""
        return self._changed({name: {"value": value} for name, value in values.items()})

    def with_chosen(self, **values: float) -> Self:
        """The same mechanism with default values that no paper gives."""
        return self._changed({n: {"value": v, "chosen": True} for n, v in values.items()})

    def with_marked(self, mark: str, **values: float) -> Self:
        """The same mechanism with default values whose origin is `mark`."""
        return self._changed({n: {"value": v, "mark": mark} for n, v in values.items()})

    def _changed(self, changes: Mapping[str, dict[str, Any]]) -> Self:
        for name in changes:
            checks.choice(f"{self.suffix} parameter", name, (p.name for p in self.parameters))
        now = (replace(p, **changes[p.name]) if p.name in changes else p for p in self.parameters)
        return replace(self, parameters=tuple(now))


@checked_call
@dataclass(frozen=True)
class Stage(Mechanism):
    """A mechanism that light passes through on its way to a cascade.

    It takes light as a cascade does, through rn_light.inc. `pointers` aims each of its POINTERs at
    a RANGE variable of the "previous" stage, the "next" one or the "cascade", as in "next.drive".
    Its RANGE `wired` is then set to 1. NEURON steps mechanisms in the order of their names, so a
    stage's suffix must sort before those of the stages and cascades that follow it.

    A cell has one of its cascade's stages only if it is given the parameter `switch`. `note` is
    then printed with the cell.
    """

    place: Place = "outer"
    pointers: Mapping[str, str] = field(default_factory=dict)
    switch: str | None = None
    note: str = ""

    @property
    def inputs(self) -> tuple[str, ...]:
        return "drive", "light"


@dataclass(frozen=True)
class Genotype:
    """A mutant: the `values` that it gives to parameters, and a `mark` of their origin.

    `rest_near` (mV) is for one that is known to rest where no healthy cell does. `miss` says
    how it departs badly from the measured mutant, and is printed wherever it is listed.
    """

    values: Mapping[str, float]
    mark: str
    rest_near: float | None = None
    miss: str = ""


@dataclass(frozen=True)
class CascadeNoise:
    """A cascade's own noise, which PhotonNoise and DarkNoise then use.

    thermal: spontaneous isomerisations, in R*/s.
    shutoff, steps: the RANGE variable that is the decay rate of R* (/s), and the number of equal
        random steps in which one R* shuts off.
    target, sd, tau: the RANGE variable in which continuous noise enters, that noise's standard
        deviation in its unit, and its correlation time in ms.
    effects: {correlation time: the standard deviation of the current that `sd` then gives, over
        the dark current}, and `dark_current` in pA. They turn a size in pA into the target's.
    summary: what is printed of all this, with each value's origin.
    """

    thermal: float
    shutoff: str
    steps: int
    target: str
    sd: float
    tau: float
    effects: Mapping[float, float]
    dark_current: float
    summary: str

    def effect(self, tau: float) -> float:
        """The entry of `effects` for any correlation time."""
        times, sizes = np.log(list(self.effects.items())).T
        return float(np.exp(np.interp(np.log(tau), times, sizes)))


@checked_call
@dataclass(frozen=True)
class Model:
    """A cell, a phototransduction cascade or a synapse.

    A cascade is one mechanism, and may offer `stages` for light to pass first, in that order.
    A cell has a `capacitance`, its inner-segment `mechanisms`, and, if it is a photoreceptor, a
    `photocurrent` that sets the size and voltage dependence of the current which its `cascade`
    controls. A cell that a Photocurrent drives instead has a `waveform`: the settings of
    RnPhotocurrent.

    A synapse is one mechanism, a POINT_PROCESS that sits in the postsynaptic cell. It
    `listens_to` the presynaptic terminal's voltage "v", which arrives in its RANGE `vpre`, or
    to a calcium current there, such as "i_ca". That arrives in `ipre` (pA), and its value at the
    presynaptic cell's dark rest in `ipre_dark`. `needs_photons` says that dim light must come
    with PhotonNoise. `second_order` says that its equations let a circuit take long steps.

    dynamics: for each name that `remove_dynamics` accepts, {suffix: {variable: value}}.
    departures: every difference from the paper.
    spike_threshold: in mV, for a cell that fires.
    g_gap, spacing: the defaults of a Grid, in nS and µm.
    g_rod_cone, cone_reach: a rod's default junction with a cone (nS), and how far a cone's
        junctions reach (µm).
    anatomy: the cell's shape; by default the salamander rod's.
    pigment: needed for light with a wavelength. A cell without one takes its cascade's, if they
        are of the same `species`.
    genotypes: the mutants that `genotype=` accepts.
    celsius: the temperature at which the values apply. Only a model that has one takes `celsius=`.
    constructed: which parts no paper has published. Titles then show `remark` beside the name.
    ranges: what it was made or checked for, as in {"light": (0, 1000), "voltage": (-100, 0)}.
        The other keys are "rest" and "celsius". A run beyond them gets a warning.
    """

    name: str
    mechanisms: tuple[Mechanism, ...]
    kind: Kind = "rod"
    capacitance: Parameter | None = None
    photocurrent: Mechanism | None = None
    cascade: str | None = None
    waveform: Mapping[str, float] | None = None
    species: str = ""
    citation: str = ""
    summary: str = ""
    departures: tuple[str, ...] = ()
    dynamics: Mapping[str, Mapping[str, Mapping[str, float]]] = field(default_factory=dict)
    spike_threshold: float | None = None
    g_gap: float = 0.5
    spacing: float = 10.0
    anatomy: Anatomy = field(default_factory=lambda: SALAMANDER)  # help() would print all of it
    listens_to: str = "v"
    g_rod_cone: float | None = None
    genotypes: Mapping[str, Genotype] = field(default_factory=dict)
    celsius: float | None = None
    noise: CascadeNoise | None = None
    constructed: str = ""
    needs_photons: bool = False
    second_order: bool = False
    pigment: Pigment | None = None
    cone_reach: float | None = None
    ranges: Ranges = NO_LIMITS
    remark: str = "constructed"
    stages: tuple[Stage, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"\w[\w./+-]*", self.name, re.ASCII):
            raise BadValueError(f"the model name {self.name!r} may hold letters, digits and _./+-")
        checks.choice("kind of model", self.kind, get_args(Kind))
        object.__setattr__(self, "ranges", Ranges.checked(self.ranges))
        mechanisms = checks.instances("mechanisms", self.mechanisms, Mechanism)
        object.__setattr__(self, "mechanisms", mechanisms)
        object.__setattr__(self, "departures", checks.names("departures", self.departures))
        is_cell = self.kind not in ("cascade", "synapse")
        if not is_cell and len(self.mechanisms) != 1:
            raise BadValueError(f"the {self.kind} {self.name!r} must be exactly one mechanism")
        if self.kind == "synapse" and not mechanisms[0].current:
            raise BadValueError(f'the mechanism of {self.name!r} needs a current, such as "i_syn"')
        if not re.fullmatch(r"v|i_ca\w*", str(self.listens_to)):
            raise BadValueError(
                f'listens_to is "v" or a calcium current such as "i_ca", not {self.listens_to!r}'
            )
        spread = [p for mechanism in mechanisms for p in mechanism.parameters if p.per_area]
        if self.kind == "cascade" and spread:
            raise BadValueError(
                f"{spread[0].name} would be spread over the membrane; a cascade's constant "
                f"in {spread[0].unit} needs scale=1"
            )
        if is_cell and not isinstance(self.capacitance, Parameter):
            raise BadValueError(
                f'the cell {self.name!r} needs a capacitance, such as Parameter("c_m", 20, "pF")'
            )
        suffixes = [mechanism.suffix for mechanism in self.mechanisms]
        if len(set(suffixes)) < len(suffixes):
            raise BadValueError(f"{self.name!r} holds a mechanism twice, which NEURON cannot do")
