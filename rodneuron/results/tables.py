"""CSV output."""

import csv
import re
from collections.abc import Iterable, Sequence

from rodneuron import files
from rodneuron.results import illustrative


def label(name: str, unit: str) -> str:
    """A column name that carries its unit, such as v_mV or gain_mV_per_pA."""
    name = illustrative.marked(name, "_")
    suffix = re.sub(r"\W+", "_", unit.replace("/", "_per_").replace("*", "star")).strip("_")
    return name if suffix in ("", "1") else f"{name}_{suffix.removeprefix('1_')}"


def write(path: files.PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in full or not at all. Numbers keep every digit."""
    with files.replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(value: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value
