"""The rows of a sheet in an Excel workbook."""

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from rodneuron import checks, extras
from rodneuron.data import guards, units
from rodneuron.data.tables import numerals
from rodneuron.data.tables.delimited import SAMPLE, Row, Rows
from rodneuron.data.tables.numerals import Cell
from rodneuron.errors import FileError


def read(path: Path, sheet: str | None) -> Rows:
    with _opened(path) as book:
        title = _chosen(path, book, sheet)
        rows = list(_rows(path, book[title]))
    if formulas := {(n, i) for n, cells in rows for i, c in enumerate(cells) if c == _FORMULA}:
        with _opened(path, data_only=True) as book:
            rows = list(_rows(path, book[title], formulas))
    return Rows(rows)


def first_rows(path: Path) -> dict[str, Rows]:
    """The start of each sheet that is not hidden, by its title."""
    with _opened(path, data_only=True) as book:
        return {title: Rows(rows) for title, rows in _first_rows(path, book).items()}


@contextmanager
def _opened(path: Path, data_only: bool = False) -> Iterator[Any]:
    openpyxl = extras.library("openpyxl", "data", "reading XLSX files")
    with guards.reading(path, "XLSX"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            guards.require_bytes(path, sum(member.file_size for member in archive.infolist()))
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=data_only)) as book:
            yield book


def _first_rows(path: Path, book: Any) -> dict[str, list[Row]]:
    shown = [page for page in book.worksheets if page.sheet_state == "visible"]
    return {page.title: list(islice(_rows(path, page), SAMPLE)) for page in shown}


_FORMULA = "=formula"


def _chosen(path: Path, book: Any, sheet: str | None) -> str:
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        alike = [title for title in titles if units.folded(title) == units.folded(sheet)]
        return alike[0] if len(alike) == 1 else checks.choice("sheet", sheet, titles)
    samples = _first_rows(path, book)
    tables = [title for title, rows in samples.items() if sum(map(_has_numbers, rows)) > 1]
    tables = tables or [title for title, rows in samples.items() if rows] or titles[:1]
    if len(tables) > 1:
        listing = ", ".join(map(repr, tables))
        raise FileError(f"{path} has data on several sheets: {listing}. Choose one with sheet=...")
    return tables[0]


def _has_numbers(row: Row) -> bool:
    return any(cell == _FORMULA or numerals.marks(cell) for cell in row[1])


def _rows(path: Path, page: Any, formulas: set[tuple[int, int]] | None = None) -> Iterator[Row]:
    # Some programs write a wrong size, which would cut the table short.
    page.reset_dimensions()
    count = 0
    for number, row in enumerate(page.iter_rows(), 1):
        count += len(row) + 1
        guards.require_values(path, count)
        cells = [_cell(cell, (number, i) in (formulas or ())) for i, cell in enumerate(row)]
        if any(cell != "" for cell in cells):
            yield number, cells


def _cell(cell: Any, computed: bool) -> Cell:
    value = cell.value
    if cell.data_type == "f":
        return _FORMULA
    if value is None:
        never_run = computed and cell.data_type != "str"
        return "a formula with no saved result (open the workbook and save it)" if never_run else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
