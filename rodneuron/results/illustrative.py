"""Recorded names that come from no published model, and must say so wherever they are shown."""

from collections.abc import Iterable

_NOTES = {
    "erg": "erg is illustrative: no paper publishes it, and a geometry that we chose sets its size "
    "and can even set its sign"
}


def marked(name: str, separator: str = ", ") -> str:
    """`name`, followed by "illustrative" if it is that."""
    return f"{name}{separator}illustrative" if name in _NOTES else name


def titled(title: str, names: Iterable[str]) -> str:
    """`title`, marked if it heads measures of anything illustrative among `names`."""
    return f"{title} (illustrative)" if notes(names) else title


def notes(names: Iterable[str]) -> list[str]:
    """A sentence for each of `names` that is illustrative."""
    return [_NOTES[name] for name in names if name in _NOTES]
