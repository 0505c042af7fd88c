"""The published models as data, and the means to add your own."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager

from rodneuron import checks
from rodneuron.errors import BadTypeError, BadValueError, UnknownNameError
from rodneuron.models.schema import Kind, Mechanism, Model, Parameter, Variable

__all__ = ["Mechanism", "Model", "Parameter", "Variable", "get", "names", "register"]

DEFAULT_ROD = "kamiyama2009"
DEFAULT_CONE = "barrow2009"

_registered: dict[tuple[Kind, str], Model] = {}


@functools.cache
def _published() -> dict[tuple[Kind, str], Model]:
    """The MODELS of every module here."""
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    return {(m.kind, m.name): m for module in modules for m in getattr(module, "MODELS", ())}


@checks.keywords
def names(kind: Kind = "rod") -> list[str]:
    """The names of the models of one kind: "rod", "cone", "cascade", "neuron" or "synapse"."""
    checks.choice("kind of model", kind, ("rod", "cone", "cascade", "neuron", "synapse"))
    return [name for of_kind, name in _published() | _registered if of_kind == kind]


@checks.keywords
def get(name: str, kind: Kind = "rod") -> Model:
    """The Model called `name`, among those of one kind."""
    offered, every = names(kind), _published() | _registered
    if isinstance(name, str) and name not in offered:
        for other in (of_kind for of_kind, called in every if called == name):
            raise UnknownNameError(
                f"{name!r} is a {other} model, not a {kind}. Choose from: {', '.join(offered)}"
            )
    return every[kind, checks.choice(f"{kind} model", name, offered)]


def registered() -> list[Model]:
    """The models that `register` has added."""
    return list(_registered.values())


@contextmanager
def offering(*candidates: object) -> Iterator[None]:
    """Register for a while those of `candidates` that are users' own Models."""
    before = dict(_registered)
    for model in candidates:
        if isinstance(model, Model):
            # A later release may have given the user's name to a published model.
            namesake = _published().get((model.kind, model.name))
            if namesake is None or namesake.citation != model.citation:
                _registered[model.kind, model.name] = model
    try:
        yield
    finally:
        _registered.clear()
        _registered.update(before)


@checks.keywords
def register(model: Model) -> None:
    """Make `model` available by its name. Registering that name again replaces it."""
    if not isinstance(model, Model):
        raise BadTypeError(f"register takes a Model, not a {type(model).__name__}")
    if (model.kind, model.name) in _published():
        raise BadValueError(f"{model.name!r} is a published model; give yours another name")
    _registered[model.kind, model.name] = model
