"""Cells: a model with its changed parameters, mutations, blocks and compartments."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rodneuron import checks, models
from rodneuron.checks import Ints
from rodneuron.descriptions.base import Description
from rodneuron.descriptions.cells import compartments
from rodneuron.descriptions.cells.compartments import Compartment, Value
from rodneuron.descriptions.cells.summary import Summary
from rodneuron.errors import BadValueError, UnknownKeywordError, UnknownNameError, warn
from rodneuron.models.anatomy import ROOT
from rodneuron.models.drugs import ENZYMES, MUTANT_SYNONYMS, TARGETS, stand_in
from rodneuron.models.pigment import Pigment
from rodneuron.models.schema import CascadeNoise, Genotype, Kind, Mechanism, Model, Parameter, Stage

Names = str | Iterable[str] | None
Amounts = str | Iterable[str] | Mapping[str, float] | None

_ALWAYS_RECORDABLE = ("v", "i_gap", "i_inj", "i_clamp")
_WILD_TYPE = "wild_type"
_MODEL_ARGUMENTS: list[tuple[Kind, str]] = [("cascade", "cascade={!r}"), ("rod", "the rod {!r}")]


class Cell(Description):
    """One cell: what rods, cones, neurons and lone cascades have in common."""

    kind: ClassVar[Kind]
    root: ClassVar[str] = ROOT  # the compartment with the electrodes and gap junctions
    has_membrane: ClassVar[bool] = True
    is_photoreceptor: ClassVar[bool] = True

    model: Model
    cascade: Model | None = None
    compartments: int = 1
    segments: Mapping[str, int] = {}
    terminal: bool = True
    rest_near: float | None = None
    mechanisms: tuple[Mechanism, ...]
    definitions: dict[str, Parameter]
    _changed: dict[str, Value]
    open_fractions: Mapping[str, float] = {}
    _removed: tuple[str, ...] = ()
    genotype: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, Value]:
        """Every parameter's value by name; `definitions` has their units and meanings."""
        return {name: p.value for name, p in self.definitions.items()} | self._changed

    @property
    def currents(self) -> list[str]:
        """The names of the membrane currents."""
        return list(dict.fromkeys(m.current for m in self.mechanisms if m.current))

    @property
    def drug_targets(self) -> list[str]:
        """The currents and enzymes that a drug can block."""
        enzymes = [enzyme for enzyme, activity in ENZYMES.items() if activity in self.definitions]
        return self.currents + enzymes

    @property
    def scales_cascade(self) -> bool:
        """Whether the cell sets its own dark current, as its model or the user asks."""
        return any(
            p.variable == "dark_current" and (m.settings.get("rescaled") or p.name in self._changed)
            for m in self.light_path
            for p in m.parameters
        )

    @property
    def varying(self) -> dict[str, checks.Floats]:
        """The parameters that differ from cell to cell."""
        return {n: value for n, value in self._changed.items() if isinstance(value, np.ndarray)}

    @property
    def stages(self) -> list[Stage]:
        """The cell's own stages, in the order in which light passes them."""
        return [mechanism for mechanism in self.mechanisms if isinstance(mechanism, Stage)]

    @property
    def light_path(self) -> list[Mechanism]:
        """Its stages and then its cascade; empty if it does not respond to light."""
        return [*self.stages, *(m for m in self.mechanisms if m.port == "light")]

    @property
    def label(self) -> str:
        """A short name for titles and messages."""
        name = f"{self.model.name} cone" if self.kind == "cone" else self.model.name
        remarks = []
        if self.cascade and self.is_mix:
            name += f" + {self.cascade.name}"
            remarks.append("mix")
        if self.model.constructed and self.has_membrane:
            remarks.append(self.model.remark)
        remarks += self.genotype
        return f"{name} ({', '.join(remarks)})" if remarks else name

    @property
    def _models(self) -> list[Model]:
        """The cell's model, and its cascade's if that is another."""
        other = self.cascade
        return [self.model] if other is None or other is self.model else [self.model, other]

    @property
    def _mutants(self) -> dict[str, Genotype]:
        """The genotypes that the cell offers, by name."""
        return {name: mutant for model in self._models for name, mutant in model.genotypes.items()}

    @property
    def _usual_celsius(self) -> float | None:
        """The temperature at which the cell's values hold, if every part of it has a rule."""
        stated = {model.celsius for model in self._models}
        return stated.pop() if len(stated) == 1 else None

    def replace(self, **changes: Any) -> Any:
        """A copy with some arguments changed."""
        copied = super().replace(**changes)
        copied._refuse_overridden_mutants(self.genotype, self._changed.keys() - changes.keys())
        return copied

    def _refuse_overridden_mutants(self, before: Collection[str], kept: Iterable[str]) -> None:
        """Values that are `kept` override a genotype's, so one that is added could do nothing."""
        added = [name for name in self.genotype if name not in before]
        if overridden := sorted(self._mutated(added).keys() & kept):
            raise BadValueError(
                f"this cell has its own {overridden[0]}, which would override that of the genotype "
                f"{' or '.join(added)}; give {overridden[0]} the mutant's value instead"
            )

    @property
    def is_mix(self) -> bool:
        """Whether the cell runs on a cascade other than its paper's."""
        own = self.model.cascade if self.has_membrane else self.model.name
        return self.cascade is not None and self.cascade.name != own

    @property
    def departures(self) -> tuple[str, ...]:
        """Every difference from the printed papers."""
        if self.cascade is None or self.cascade is self.model:
            return self.model.departures
        theirs = (f"{self.cascade.name}: {item}" for item in self.cascade.departures)
        return (*self.model.departures, *theirs)

    @property
    def noise(self) -> CascadeNoise | None:
        """The noise of its cascade, if that has its own."""
        return self.cascade.noise if self.cascade else None

    @property
    def pigment(self) -> Pigment | None:
        """Its visual pigment, if known. A cascade lends its own only to a cell of its species."""
        alike = (model for model in self._models if model.species == self.model.species)
        return next((model.pigment for model in alike if model.pigment), None)

    @property
    def waveform(self) -> dict[str, float] | None:
        """The settings of RnPhotocurrent for this cell, if a Photocurrent can drive it."""
        if self.cascade is not None or self.model.waveform is None:
            return None
        return {"cone": 0, **self.model.waveform, "open": self.open_fractions.get("i_photo", 1.0)}

    @property
    def homes(self) -> dict[str, str]:
        """For each part of the anatomy, the name of the compartment that holds it."""
        parts = self.model.anatomy.parts
        if self.compartments == 1:
            return {part.name: self.root for part in parts}
        return {p.name: p.name if p.name in self.segments else p.part_of or p.name for p in parts}

    @property
    def segment_count(self) -> int:
        """How many segments the cell has, in all of its compartments."""
        return len(set(self.homes.values())) + sum(n - 1 for n in self.segments.values())

    def sections(self, rows: Ints) -> list[Compartment]:
        """The compartments, inner segment first, with RANGE values in NEURON's units.

        `rows` picks entries of the parameters that vary from cell to cell.
        """
        return compartments.of(self.at(rows, {}))

    def __str__(self) -> str:
        return Summary.of_cell(self).text()

    def _repr_html_(self) -> str:
        return Summary.of_cell(self).markup()

    def intact(self) -> Cell:
        """The same cell with no dynamics removed, which has the same resting state."""
        return self._copy(_removed=()) if self._removed else self

    def untreated(self) -> Cell:
        """The same cell before any drug, block or bleach."""
        switches = {stage.switch for stage in self.stages}
        kept = {name: value for name, value in self._changed.items() if name not in switches}
        return self._copy(open_fractions={}, _changed=kept)

    def without_cascade(self) -> Cell:
        """The same cell, with its model's plain dark current in place of a cascade."""
        plain = self.model.photocurrent
        if self.cascade is None or plain is None:
            return self
        gone = {p.name for m in (*self.cascade.mechanisms, *self.stages) for p in m.parameters}
        return self._copy(
            mechanisms=(plain, *self.model.mechanisms),
            definitions={p.name: p for p in plain.parameters} | self.definitions,
            _changed={name: x for name, x in self._changed.items() if name not in gone},
        )

    def at(self, rows: Ints, values: Mapping[str, checks.Floats]) -> Cell:
        """The cell with those `rows` of its varying parameters, and other `values`, unchecked.

        A value under the name of a current or enzyme is the fraction of it that is not blocked.
        """
        own = {name: each.ravel()[rows] for name, each in self.varying.items()}
        own |= {name: value for name, value in values.items() if name in self.definitions}
        blocks = {name: value for name, value in values.items() if name not in self.definitions}
        return self._copy(
            _changed=self._changed | own, open_fractions={**self.open_fractions, **blocks}
        )

    def _copy(self, **attributes: Any) -> Cell:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **attributes)
        return twin

    def _define(
        self,
        extra: Iterable[Parameter],
        changes: Mapping[str, ArrayLike],
        genotype: Names = None,
        celsius: ArrayLike | None = None,
    ) -> None:
        """Gather the parameters of all mechanisms, and give them the user's values."""
        every = [
            None if self._usual_celsius is None else _temperature(self._usual_celsius),
            self.model.capacitance,
            *extra,
            self.pigment.share if self.pigment else None,
            *(parameter for mechanism in self.mechanisms for parameter in mechanism.parameters),
        ]
        self.definitions = {}
        for parameter in filter(None, every):
            if self.definitions.setdefault(parameter.name, parameter) is not parameter:
                raise BadValueError(f"{self.label} has two parameters called {parameter.name!r}")
        self._require_distinct_names()
        self.genotype = self._checked_genotype(genotype)
        self.definitions |= self._mutated(self.genotype)
        if celsius is not None:
            changes = {**changes, "celsius": celsius}
        self._changed = {name: self._checked(name, value) for name, value in changes.items()}
        self._require_a_rest()
        for name, value in self._changed.items():
            if np.any(value != self.definitions[name].value) and (why := self._why_idle(name)):
                warn(f"{name} has no effect in {self.label}: {why}")

    def _require_a_rest(self) -> None:
        values = self.parameters
        for enzyme in ENZYMES.keys() & self.open_fractions.keys():
            values[ENZYMES[enzyme]] = values[ENZYMES[enzyme]] * self.open_fractions[enzyme]
            if not self.open_fractions[enzyme]:
                raise BadValueError(
                    f"{self.label} has no resting state with all of its {enzyme} inhibited. Give "
                    'the share that is inhibited, as in drugs={"IBMX": 0.4}'
                )
        for check in filter(None, (mechanism.check for mechanism in self.mechanisms)):
            if problem := check(values):
                raise BadValueError(f"{self.label} has no resting state: {problem}")

    def _why_idle(self, name: str) -> str:
        """Why a parameter changes no current, and what to set instead; "" if it acts."""
        for mechanism in self.light_path:
            factors = checks.names("current_factor", mechanism.current_factor or ())
            if name in factors and self.scales_cascade:
                sizes = [p.name for p in mechanism.parameters if p.variable == "dark_current"]
                return (
                    "it scales its cascade to its own dark current; "
                    f"change {' or '.join(sizes)} instead"
                )
        return self.definitions[name].no_effect

    def _require_distinct_names(self) -> None:
        reserved = {"model", "type", *_options(type(self))} - {"celsius"}
        if taken := sorted(self.definitions.keys() & reserved):
            raise BadValueError(f"{self.label} has a parameter called {taken[0]!r}, which is taken")
        variables = (variable.name for m in self.mechanisms for variable in m.variables)
        for name, count in Counter([*_ALWAYS_RECORDABLE, *self.currents, *variables]).items():
            if count > 1:
                raise BadValueError(f"{self.label} has two things to record called {name!r}")

    def _checked_genotype(self, given: Names) -> tuple[str, ...]:
        """The mutants named in `given`, sorted, and without the wild type."""
        names = () if given is None else checks.names("genotype", given)
        for name in names:
            if not self._mutants:
                raise BadValueError(
                    f"{self.label} has no mutants, so it cannot take genotype={name!r}."
                    + self._where_to_find(name)
                )
            if name not in (known := [_WILD_TYPE, *self._mutants]):
                problem = checks.unknown(f"{self.label} genotype", name, known)
                raise UnknownNameError(f"{problem}.{self._where_to_find(name)}")
        return tuple(sorted(set(names) - {_WILD_TYPE}))

    def _where_to_find(self, genotype: str) -> str:
        """A sentence on the model that has a mutant, under this name or another; "" if none has."""
        name = genotype.lower().replace("-/-", "_ko").replace("+/-", "_het")
        name = MUTANT_SYNONYMS.get(name, name)
        if name in self._mutants:
            return f" That mutant is called {name!r}."
        places = [
            f"{form.format(model)}, genotype={name!r}"
            for kind, form in _MODEL_ARGUMENTS
            for model in models.names(kind)
            if name in models.get(model, kind).genotypes
        ]
        return f" For that mutant, use {' or '.join(places)}." if places else ""

    def _mutated(self, genotypes: Iterable[str]) -> dict[str, Parameter]:
        """The parameters that these mutants set, each with the mutant's value and mark."""
        set_by, found = dict[str, str](), {}
        for genotype in genotypes:
            mutant = self._mutants[genotype]
            for name, value in mutant.values.items():
                if (other := set_by.setdefault(name, genotype)) != genotype:
                    raise BadValueError(f"the genotypes {other} and {genotype} both set {name}")
                mark = f"{genotype}: " + "; ".join(filter(None, [mutant.mark, mutant.miss]))
                found[name] = replace(self.definitions[name], value=value, mark=mark)
        return found

    def _treat(
        self, block: Amounts, drugs: Amounts, remove_dynamics: Names, rest_near: float | None
    ) -> dict[str, Any]:
        """Apply these options, and return them checked."""
        blocked = _amounts("block", block, f"{self.label} current", self.currents)
        dosed = checked_drugs(drugs)
        fractions = {name: 1 - fraction for name, fraction in blocked.items()}
        for drug, fraction in dosed.items():
            targets = [name for name in TARGETS[drug] if name in self.drug_targets]
            if not targets:
                raise BadValueError(
                    f"{drug} acts on {', '.join(TARGETS[drug])}, which {self.label} lacks. "
                    f"Its currents are {', '.join(self.currents)}"
                )
            fractions |= {name: fractions.get(name, 1) * (1 - fraction) for name in targets}
        self.open_fractions = fractions
        self._require_a_rest()
        if remove_dynamics is not None:
            self._removed = checks.names("remove_dynamics", remove_dynamics)
        for name in self._removed:
            checks.choice(f"{self.label} dynamics", name, self.model.dynamics)
        rest_near = checks.optional("rest_near", rest_near)
        wanted = [rest_near, *(self._mutants[name].rest_near for name in self.genotype)]
        self.rest_near = next((voltage for voltage in wanted if voltage is not None), None)
        return {
            "block": blocked or None,
            "drugs": dosed or None,
            "remove_dynamics": self._removed or None,
            "rest_near": rest_near,
        }

    def _checked(self, name: str, value: ArrayLike) -> Value:
        if name not in self.definitions:
            raise UnknownKeywordError(self._why_unknown(name))
        return self.definitions[name].checked(value)

    def _why_unknown(self, name: str) -> str:
        """Why the cell has no parameter called `name`."""
        if name == "celsius":
            lacking = " or ".join(m.name for m in self._models if m.celsius is None)
            return (
                f"{self.label} cannot take celsius: there is no rule for how "
                f"{lacking or 'this mix'} depends on temperature"
            )
        if any(name == parameter.name for parameter in self.model.anatomy.parameters):
            return f"{name} is a parameter only with compartments=3"
        switches = {
            cascade: stage.switch
            for cascade in models.names("cascade")
            for stage in models.get(cascade, "cascade").stages
            if any(name == parameter.name for parameter in stage.parameters)
        }
        if self.cascade and self.cascade.name in switches:
            return f"{name} is a parameter only with {switches[self.cascade.name]}=..."
        if switches:
            return f"{self.label} cannot take {name}. These cascades do: {', '.join(switches)}"
        known = [*self.definitions, *_options(type(self))]
        if self.cascade:
            known += [stage.switch for stage in self.cascade.stages if stage.switch]
        return checks.unknown(f"{self.label} parameter", name, known)


class Neuron(Cell):
    """A retinal neuron of one compartment. Print one to see its parameters, units and sources.

    model: a name from `rodneuron.models.names("neuron")`.
    block, drugs and rest_near are as for a Rod.
    Other keywords change parameters, in the paper's units. An array with the shape of the
    Grid gives each cell its own value.
    """

    kind = "neuron"
    is_photoreceptor = False

    def __init__(
        self,
        model: str,
        *,
        block: Amounts = None,
        drugs: Amounts = None,
        rest_near: float | None = None,
        **parameters: ArrayLike,
    ) -> None:
        self.model = models.get(model, self.kind)
        self.mechanisms = self.model.mechanisms
        self._define((), parameters)
        treated = self._treat(block, drugs, None, rest_near)
        del treated["remove_dynamics"]
        self._freeze(model=models.stored_name(self.model), **treated, **self._changed)


def _temperature(usual: float) -> Parameter:
    meaning = "the cell's own temperature"
    return Parameter("celsius", usual, "°C", meaning, maximum=50, mark="its rule is chosen")


def _options(kind: type) -> list[str]:
    arguments = inspect.signature(kind).parameters.values()
    return [argument.name for argument in arguments if argument.kind == argument.KEYWORD_ONLY]


def checked_drugs(drugs: Amounts) -> dict[str, float]:
    return _amounts("drugs", drugs, "drug", TARGETS)


def _amounts(
    argument: str, given: Amounts, kind: str, options: Collection[str]
) -> dict[str, float]:
    """Names, or {name: fraction}, as {name: fraction}."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        given = dict.fromkeys(checks.names(argument, given), 1.0)
    for name in given:
        if isinstance(name, str) and name not in options and (advice := stand_in(name)):
            raise UnknownNameError(advice)
    return {
        checks.choice(kind, name, options): checks.number(f"{argument}[{name!r}]", part, "fraction")
        for name, part in given.items()
    }
