"""Checks of users' arguments. Each names the argument at fault."""

import difflib
import functools
import inspect
import numbers
import re
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Set
from contextlib import contextmanager
from typing import Any, Literal, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from rodneuron.errors import (
    BadTypeError,
    BadValueError,
    RodNeuronError,
    TooLargeError,
    UnknownKeywordError,
    UnknownNameError,
)

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Domain = Literal["any", "nonnegative", "positive", "fraction"]

_P = ParamSpec("_P")
_R = TypeVar("_R")

_SMALLEST_DIVISOR = 1e-300

# Types that cannot carry a unit.
_BARE = {int, float, bool, str, type(None), np.float64, np.int64}
_DOMAINS: dict[Domain, tuple[Callable[[Any], Any], str]] = {
    "any": (np.isfinite, "finite"),
    "nonnegative": (lambda x: x >= 0, "zero or more"),
    "positive": (lambda x: x > 0, "greater than zero"),
    "fraction": (lambda x: (x >= 0) & (x <= 1), "between 0 and 1"),
}


def plain(name: str, value: object) -> None:
    """Refuse a value, or any in a list or dict, whose unit NumPy would silently drop."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O" and _unit(value) is None:
        value = value.ravel().tolist()
    if isinstance(value, dict):
        for key, item in value.items():
            if type(item) not in _BARE:
                plain(key if isinstance(key, str) else name, item)
    elif isinstance(value, list | tuple | Set | deque):
        if not _BARE.issuperset(map(type, value)):
            for item in value:
                plain(name, item)
    elif (unit := _unit(value)) is not None:
        raise BadTypeError(
            f"{name} carries the unit {unit}; give a plain number in the unit that its "
            "documentation states (ms, mV, pA, nS, pF, µM, µm, Hz or R*/s)"
        )


def _unit(value: Any) -> str | None:
    """The unit of a quantity of pint, quantities, astropy, unyt, Brian or the like."""
    kind = type(value)
    if kind in _BARE or kind is np.ndarray:
        return None
    if kind.__module__.startswith(("xarray", "pandas")):
        # These only wrap an array, which may be a quantity.
        inner = getattr(value, "data" if kind.__module__.startswith("xarray") else "array", None)
        return _unit(inner) if type(inner) is not kind else None
    if isinstance(value, np.ndarray | float) or kind.__module__.startswith("pint"):
        return _named_unit(value)
    return _named_unit(value) if hasattr(kind, "magnitude") else None


def _named_unit(value: object) -> str | None:
    units = (getattr(value, name, None) for name in ("units", "unit", "dimensionality", "dim"))
    return next((str(unit).removeprefix("1.0 ") for unit in units if unit is not None), None)


def array(name: str, value: object, domain: Domain = "any") -> Floats:
    """A read-only copy of `value` as finite floats within `domain`."""
    plain(name, value)
    if np.ma.is_masked(value):
        raise BadValueError(f"{name} has masked entries; fill them first")
    try:
        raw = np.asarray(value)
    except ValueError:
        raise BadValueError(f"{name} must be a regular array, with rows of equal length") from None
    boxed = raw.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in raw.flat)
    if raw.dtype.kind not in "biuf" and not boxed:
        raise BadTypeError(f"{name} must be numeric, not {_brief(value)}")
    try:
        values = np.array(raw, dtype=float)
    except OverflowError:
        raise BadValueError(f"{name} must be finite") from None
    for accepts, wording in (_DOMAINS["any"], _DOMAINS[domain]):
        accepted = accepts(values)
        if not accepted.all():
            raise BadValueError(f"{name} must be {wording}; got {values[~accepted].flat[0]:g}")
    values.flags.writeable = False
    return values


def number(name: str, value: object, domain: Domain = "any") -> float:
    """`value` as one finite float within `domain`."""
    values = array(name, value, domain)
    if values.ndim or isinstance(value, bool | np.bool_):
        raise BadTypeError(f"{name} must be one number, not {_brief(value)}")
    if domain == "positive" and values < _SMALLEST_DIVISOR:
        raise BadValueError(f"{name} is too small to compute with; got {float(values):.2g}")
    return float(values)


def optional(name: str, value: object, domain: Domain = "any") -> float | None:
    """Like `number`, but None passes."""
    return None if value is None else number(name, value, domain)


def series(name: str, value: object, domain: Domain = "any") -> Floats:
    """`value` as a one-dimensional array that is not empty."""
    values = np.atleast_1d(array(name, value, domain))
    if values.ndim != 1 or not values.size:
        raise BadValueError(f"{name} must be a list of numbers; got shape {values.shape}")
    return values


def integer(name: str, value: object, minimum: int = 0) -> int:
    """`value` as a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise BadTypeError(f"{name} must be a whole number, not {_brief(value)}")
    if abs(int(value)) > sys.float_info.max:
        raise BadValueError(f"{name} is too large to compute with")
    if int(value) < minimum:
        raise BadValueError(f"{name} must be at least {minimum}; got {value}")
    return int(value)


def indices(name: str, value: object, size: int | None = None) -> Ints:
    """`value` as read-only cell numbers, each below `size` if that is given."""
    if isinstance(value, Iterator | Set):
        value = list(value)
    values = array(name, value, "nonnegative")
    if np.asarray(value).dtype.kind == "b":
        raise BadTypeError(f"{name} must hold cell numbers; np.flatnonzero(mask) gives them")
    if ((values != np.rint(values)) | (values > 2**53)).any():
        raise BadTypeError(f"{name} must hold whole cell numbers")
    if size is not None and values.size and values.max() >= size:
        raise BadValueError(f"{name} names cell {values.max():.0f}; the cells are 0 to {size - 1}")
    whole = values.astype(np.int64)
    whole.flags.writeable = False
    return whole


def flag(name: str, value: object) -> bool:
    """`value` as True or False."""
    if not isinstance(value, bool | np.bool_):
        raise BadTypeError(f"{name} must be True or False, not {_brief(value)}")
    return bool(value)


def names(name: str, value: object) -> tuple[str, ...]:
    """One name or several, as a tuple without repeats."""
    listed = _listed(value)
    if not all(isinstance(item, str) for item in listed):
        raise BadTypeError(f"{name} must be a name or a list of names, not {_brief(value)}")
    return tuple(dict.fromkeys(map(str, listed)))


def instances(name: str, value: object, kind: type[_R]) -> tuple[_R, ...]:
    """One object of class `kind` or several, as a tuple."""
    listed = _listed(value)
    if not all(isinstance(item, kind) for item in listed):
        raise BadTypeError(f"{name} must hold only {kind.__name__} objects, not {_brief(value)}")
    return listed


def choice(kind: str, value: object, options: Iterable[str]) -> str:
    """`value` if it is one of `options`; otherwise an error that suggests the nearest."""
    if not isinstance(value, str):
        raise BadTypeError(f"the {kind} must be a name, not {_brief(value)}")
    offered = list(options)
    if value not in offered:
        raise UnknownNameError(unknown(kind, value, offered))
    return value


def _is_spelling(given: str, name: str) -> bool:
    """Whether `given` could be a slip for `name`, and not another gene, channel or drug.

    Those differ in a number or a short word, as "rgs9_ko" and "rgs9_ox" or "g_na" and "g_ca" do.
    """
    # A year or a catalogue number is easily mistyped, and names no other biology.
    words, others = (re.findall(r"[^\W_]+", re.sub(r"\d{4,}", "", text)) for text in (given, name))
    typed, meant = "".join(words), "".join(others)
    if re.findall(r"\d", typed) != re.findall(r"\d", meant):
        return False
    short, long = sorted((typed, meant), key=len)
    one_more = any(long[:at] + long[at + 1 :] == short for at in range(len(long)))
    if (
        short in (long, long.removesuffix("s"))
        or (set(short) == set(long) and len(long) - len(short) <= 1)  # letters swapped or doubled
        or (one_more and len(short) >= 5)
    ):
        return True
    shortest = 3 if len(words) == len(others) == 1 else 4
    if len(short) >= shortest and long.startswith(short) and not re.search(r"\d", short):
        return True
    if len(words) != len(others):
        words, others = [typed], [meant]
    return all(
        a == b
        or (len(a) == len(b) == 1 and len(typed) > 3)
        or (min(len(a), len(b)) >= 4 and difflib.SequenceMatcher(None, a, b).ratio() >= 0.75)
        for a, b in zip(words, others, strict=True)
    )


def unknown(kind: str, value: str, options: list[str]) -> str:
    """The message for a name that is not among `options`."""
    folded = {option.lower(): option for option in options}
    # Half of a name such as "paper/set" is a better clue than any likeness of letters.
    nearest = [name for name in folded if value.lower() in name.split("/")]
    if not nearest:
        alike = difflib.get_close_matches(value.lower(), folded, n=10, cutoff=0.5)
        nearest = [name for name in alike if _is_spelling(value.lower(), name)][:1]
    if len(nearest) > 1:
        options = [folded[name] for name in nearest]
    hint = f" Did you mean {folded[nearest[0]]!r}?" if len(nearest) == 1 else ""
    listing = ", ".join(options[:40]) + (", ..." if len(options) > 40 else "")
    return f"unknown {kind} {value!r}.{hint} " + (
        f"Choose from: {listing}" if options else "There are none."
    )


def keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make a RodNeuronError of a misspelt or missing argument, a unit, or a lack of memory."""
    signature = inspect.signature(function)
    kinds = {name: parameter.kind for name, parameter in signature.parameters.items()}
    takes_any = inspect.Parameter.VAR_KEYWORD in kinds.values()
    known = [n for n, k in kinds.items() if n != "self" and k != inspect.Parameter.VAR_POSITIONAL]
    title = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for name in kwargs:
            if name not in known and not takes_any:
                raise UnknownKeywordError(unknown(f"{title} argument", name, known))
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            raise BadTypeError(f"{title}: {error}") from None
        plain(title, given)
        with enough_memory(title):
            return function(*args, **kwargs)

    return checked


@contextmanager
def enough_memory(what: str) -> Iterator[None]:
    """Report it as a TooLargeError if Python, NumPy or NEURON runs out of memory."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        starved = isinstance(error, MemoryError) or re.search("bad_alloc|out of memory", str(error))
        if isinstance(error, RodNeuronError) or not starved:
            raise
        raise TooLargeError(
            f"{what} ran out of memory. Use fewer cells, variables or samples, or stream a run "
            "to a file with output=..."
        ) from error


def _listed(value: Any) -> tuple[Any, ...]:
    return tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"this {type(value).__name__}"
