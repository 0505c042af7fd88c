"""Numbers as people write them: decimal commas, grouped thousands and marks for no value."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from rodneuron.checks import Floats

# A workbook's own numbers stay floats, which no decimal mark can confuse.
Cell = str | float

MISSING = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--"])

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}([{grouping} '])\d{{3}}(?:\1\d{{3}})*)"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    return re.compile(rf"[+-]?(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# The usual number, which is quick to recognise: one whose point cannot be grouping thousands.
_PLAIN = re.compile(r"(?!-?[1-9]\d{0,2}\.\d{3}(e|$))-?\d+(\.\d+)?(e[+-]?\d+)?", re.ASCII)


def marks(cell: Cell) -> set[str]:
    """The decimal marks under which `cell` is a number."""
    if isinstance(cell, float):
        return set(_PATTERNS)
    if _PLAIN.fullmatch(cell):
        return {"."} if "." in cell else set(_PATTERNS)
    tidy = cell.translate(_TIDY)
    return {mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(tidy)}


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in MISSING


def is_word(cell: Cell) -> bool:
    """Whether `cell` is neither a number nor a mark for no value."""
    return not is_missing(cell) and not marks(cell)


def evident_mark(cells: Sequence[Cell]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and len(fits := marks(cell)) == 1:
            return fits.pop()
    return None


def parse(cells: Sequence[Cell], mark: str) -> Floats:
    """The numbers in `cells`: NaN where there is no value, and infinity where there is text."""
    with suppress(TypeError, ValueError):
        joined = "\n".join(cells)  # type: ignore[arg-type]
        if not re.search(rf"[^0-9eE+\n{mark}-]", joined):
            plain = joined.replace(",", ".").split("\n")
            if len(plain) == len(cells):
                return np.array([cell or "nan" for cell in plain], dtype=float)
    return np.array([_number(cell, mark) for cell in cells], dtype=float)


def _number(cell: Cell, mark: str) -> float:
    if isinstance(cell, float):
        return cell
    tidy = cell.translate(_TIDY)
    match = _PATTERNS[mark].fullmatch(tidy)
    if match is None:
        return np.nan if is_missing(tidy) else np.inf
    return float((tidy.replace(match[1], "") if match[1] else tidy).replace(",", "."))
