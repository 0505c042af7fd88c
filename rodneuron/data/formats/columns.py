"""The channels of a table, including an Axon text file."""

import re
from functools import partial

from rodneuron.checks import Floats
from rodneuron.data import units
from rodneuron.data.contents import DataSeries, FileContents
from rodneuron.data.table import Table
from rodneuron.errors import FileError


def read(table: Table) -> FileContents:
    if len(table) < 2:
        raise FileError(f"{table.path} has {len(table)} rows of data, too few for a recording")
    names, signals = list(table.columns), _axon_signals(table)
    if len(signals) == len(names) - 1:
        names[1:] = signals
    channels = [
        DataSeries(name, unit, partial(_column, table, index))
        for index, (name, unit) in enumerate(zip(names, table.units, strict=True))
        # A column of notes is passed over, but not one whose unit promises numbers.
        if table.is_numeric(index) or (units.family(unit) and any(table.text(index)))
    ]
    if not channels:
        raise FileError(f"{table.path} has no column of numbers; is its delimiter=... unusual?")
    return FileContents(table.path, channels, columnar=len(set(signals)) < 2, lines=table.lines)


def _column(table: Table, index: int) -> list[Floats]:
    return [table.numbers(index)]


def _axon_signals(table: Table) -> list[str]:
    """An ATF file heads its columns "Trace #1" and so on, and names their channels above."""
    for first, *others in table.preamble:
        if match := re.fullmatch(r"(?i)Signals=(.*)", first):
            return [name for name in (match[1], *others) if name]
    return []
