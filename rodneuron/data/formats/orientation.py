"""Whether a table has a sweep in each column or in each row."""

import re
from dataclasses import replace
from itertools import takewhile, zip_longest

from rodneuron.data import units
from rodneuron.data.contents import DataSeries, Heading, Request
from rodneuron.data.formats.column import Column
from rodneuron.data.tables import layout, numerals
from rodneuron.data.tables.delimited import SAMPLE, Row, Rows
from rodneuron.data.tables.numerals import Cell
from rodneuron.errors import FileError

FEWEST_SAMPLES = 3  # nobody means a matrix to be read as sweeps shorter than this


def with_sweeps_in_columns(request: Request, source: Rows) -> Rows:
    """`source`, turned about if the user says that its sweeps are rows or its labels show it."""
    if request.sweeps_in == "columns" or not (request.sweeps_in or _labelled(request, source)):
        return source
    rows = [row for row in source.rows if not layout.is_comment(row)]
    filled = [index for index, row in enumerate(rows) if _is_sweep(row)]
    if not filled:
        raise FileError(f"{request.path} has no row of several numbers, so no sweeps in rows")
    block = [cells for _, cells in rows[filled[0] : filled[-1] + 1]]
    if source.delimiter == " ":
        block = [_with_one_label(cells) for cells in block]
    turned = enumerate(zip_longest(*block, fillvalue=""), 1)
    kept = [(number, list(cells)) for number, cells in turned if any(c != "" for c in cells)]
    return replace(source, rows=kept, transposed=True)


def note_columns(
    request: Request, series: list[DataSeries], columns: list[Column], samples: int
) -> None:
    """Say that a table is read by columns, if it could as well be read by rows."""
    sweeps = [each for each in series if each.by_default]
    unnamed = all(re.fullmatch(r"column \d+|[-+.,\d]+", each.name) for each in sweeps)
    untimed = bool(request.interval) and not any(each.is_time for each in series)
    is_wide = len(sweeps) > samples
    first = columns[0]
    numbers_sweeps = untimed and first.is_called_sweep and (first.words or first.is_whole)
    numbers_sweeps = numbers_sweeps and first.codes.max() + 1 == samples
    if len(sweeps) >= FEWEST_SAMPLES and (unnamed + untimed + is_wide > 1 or numbers_sweeps):
        request.note(
            f"it is read as {len(sweeps)} sweeps in columns, of {samples} samples each. Say "
            'sweeps_in="columns" if that is right, or sweeps_in="rows".',
            doubtful=True,
        )


def _labelled(request: Request, source: Rows) -> bool:
    """Whether each row is a name of its own and then numbers, with no headings above them."""
    rows = [row for row in source.rows[:SAMPLE] if not layout.is_comment(row)]
    sweeps = [cells for row in rows if _is_sweep(row) and len(cells := row[1]) > FEWEST_SAMPLES]
    names = [" ".join(map(layout.text, _labels(cells))).strip() for cells in sweeps]
    if not names or not all(names):
        return False
    samples = len(sweeps[0]) - len(_labels(sweeps[0]))
    has_times = any(Heading(name, units.split(name)[1]).is_time for name in names[:2])
    headed = any(sum(map(numerals.is_word, cells)) >= samples for _, cells in rows)
    if headed or not (has_times or (samples > len(names) == len(set(names)))):
        return False
    request.note(
        'each row begins with a name, so it is read as a sweep. Say sweeps_in="rows" if that is '
        'right, or sweeps_in="columns".',
        doubtful=not has_times,
    )
    return True


def _labels(cells: list[Cell]) -> list[Cell]:
    """The cells before the first number."""
    return list(takewhile(lambda cell: not numerals.marks(cell), cells))


def _is_sweep(row: Row) -> bool:
    after = [cell for cell in row[1][len(_labels(row[1])) :][:SAMPLE] if cell != ""]
    return len(after) > 1 and 3 * sum(map(numerals.is_word, after)) < len(after)


def _with_one_label(cells: list[Cell]) -> list[Cell]:
    """Between spaces, a name of several words would push its numbers along."""
    words = list(takewhile(numerals.is_word, cells))
    return [" ".join(map(layout.text, words)), *cells[len(words) :]] if words else cells
