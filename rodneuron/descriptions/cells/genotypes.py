"""Mutants: which ones a cell offers, and the parameters that they set."""

from collections.abc import Iterable

from rodneuron import checks
from rodneuron.errors import BadValueError
from rodneuron.models.schema import Genotype, Model

Names = str | Iterable[str] | None

_WILD_TYPE = "wild_type"


def offered(models: list[Model]) -> dict[str, Genotype]:
    """The mutants of a cell that is made of these models, by name."""
    return {name: genotype for model in models for name, genotype in model.genotypes.items()}


def checked(models: list[Model], given: Names, label: str) -> tuple[str, ...]:
    """The mutants named in `given`, sorted, and without the wild type."""
    names, known = () if given is None else checks.names("genotype", given), offered(models)
    if names and not known:
        raise BadValueError(f"{label} has no mutants, so it cannot take genotype={names[0]!r}")
    for name in names:
        checks.choice(f"{label} genotype", name, [_WILD_TYPE, *known])
    return tuple(sorted(set(names) - {_WILD_TYPE}))


def effects(models: list[Model], names: Iterable[str]) -> dict[str, tuple[float, str]]:
    """For each parameter that these mutants set, its value and the mark to print beside it."""
    known, setters, found = offered(models), dict[str, str](), {}
    for name in names:
        for parameter, value in known[name].values.items():
            if (other := setters.setdefault(parameter, name)) != name:
                raise BadValueError(f"the genotypes {other} and {name} both set {parameter}")
            found[parameter] = value, f"{name}: {known[name].mark}"
    return found
