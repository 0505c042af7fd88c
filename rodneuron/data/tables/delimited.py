"""The rows of a text file, whatever its encoding and delimiter."""

import codecs
import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from rodneuron import machine
from rodneuron.data import guards, units
from rodneuron.data.tables import numerals
from rodneuron.data.tables.numerals import Cell
from rodneuron.errors import BadValueError, FileError

Row = tuple[int, list[Cell]]  # the line number and the trimmed cells

SAMPLE = 300  # rows that decide the delimiter and the header

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Commas and spaces also split titles, notes and numbers, so they must do clearly better.
_DELIMITERS = {"\t": 1.0, ";": 1.0, "|": 1.0, ",": 0.8, " ": 0.7}
# Between spaces, a cell is quoted text, or a word with any bracketed unit that follows it.
_SPACED = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')
_BYTES_PER_CELL = 200
_LONGEST_CELL = 20  # lines


@dataclass(frozen=True)
class Rows:
    """The rows that are not blank.

    code_page: the encoding had to be assumed.
    transposed: each row is a column of the file.
    """

    rows: list[Row]
    delimiter: str | None = None
    code_page: bool = False
    transposed: bool = False


def read(path: Path, delimiter: str | None, decimal: str | None, encoding: str | None) -> Rows:
    with guards.reading(path, "text"):
        text, code_page = _decoded(path, path.read_bytes(), encoding)
    if re.search(r"[\x00-\x08]", text):
        raise FileError(f"{path} is not a text table; if it is text, name its encoding=...")
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\r\n", "\n").replace("\r", "\n")
    guards.require_values(path, text.count("\n"))
    lines = text.split("\n")
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?\s*', lines[0]):
        delimiter, lines[0] = delimiter or declared[1], ""
    with guards.reading(path, "text"):
        delimiter = delimiter or _delimiter(lines, decimal)
    count = len(lines) + (text.count(delimiter) if delimiter != " " else len(text) // 10)
    guards.require_values(path, count)
    machine.require_memory(count * _BYTES_PER_CELL, str(path), "Export fewer sweeps.")
    with guards.reading(path, "text"):
        rows = list(_split(lines, delimiter))
    if delimiter == " ":
        _join_headings(rows[:SAMPLE], lines)
    return Rows(rows, delimiter, code_page)


def _join_headings(rows: list[Row], lines: list[str]) -> None:
    """Put together headings of several words, if wide gaps or units show where each ends."""
    width = max((len(cells) for _, cells in rows if numerals.marks(cells[0])), default=0)
    for number, cells in takewhile(lambda row: not numerals.marks(row[1][0]), rows):
        by_units = [""]
        for word in map(str, cells):
            by_units[-1] = f"{by_units[-1]} {word}".strip()
            if units.family(units.split(by_units[-1])[1]):
                by_units.append("")
        by_gaps = re.split(r"\s{2,}|\t", lines[number - 1].strip())
        for headings in (by_gaps, by_units[:-1] if not by_units[-1] else []):
            if len(cells) > len(headings) == width > 0:
                cells[:] = headings


def _decoded(path: Path, raw: bytes, encoding: str | None) -> tuple[str, bool]:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    start = raw[:4096]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8"), False
    except LookupError:
        raise BadValueError(f"unknown encoding {encoding!r}; try one such as 'cp1252'") from None
    except UnicodeError as error:
        if encoding is not None:
            raise FileError(f"{path} is not {encoding} text: {error}") from None
    # Digits, signs and µ are the same in every Windows code page; Table guards other text.
    return raw.decode("cp1252", "replace"), True


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    index, ruler, width = 0, "", 0
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        if delimiter == " ":
            parts = [quoted or word for quoted, word in _SPACED.findall(line.replace("# ", "#", 1))]
            if parts and numerals.marks(parts[0]):
                if len(parts) >= width:
                    ruler, width = line, len(parts)
                else:
                    parts = _with_gaps(line, ruler) or parts
        elif '"' in line:
            parts, used = _quoted(lines[number - 1 : number + _LONGEST_CELL], delimiter)
            index += used - 1
        else:
            parts = line.split(delimiter)
        cells: list[Cell] = [part.strip() for part in parts]
        if any(cells):
            yield number, cells


def _with_gaps(line: str, ruler: str) -> list[str] | None:
    """The cells of a short row, if its spacing shows where they sit in the full row `ruler`."""
    columns = [word.span() for word in re.finditer(r"\S+", ruler)]
    if "  " not in ruler:
        cells = line.split(" ")
        return cells if len(cells) == len(ruler.split(" ")) == len(columns) else None
    cells = [""] * len(columns)
    for word in re.finditer(r"\S+", line):
        under = [i for i, (a, b) in enumerate(columns) if a == word.start() or b == word.end()]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = word[0]
    return cells


def _quoted(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The first row of `lines`, and how many of them it takes."""
    ended = (f"{line.rstrip(' ')}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        # A stray quote must not swallow the rows below it.
        return next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True)), 1


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that leaves the most digits in cells that are numbers."""
    sample = [line[:10_000] for line in islice(filter(str.strip, lines), SAMPLE)]
    scores: dict[str, float] = {}
    for delimiter in _DELIMITERS:
        rows = [cells for _, cells in _split(sample, delimiter) if len(cells) > 1]
        if not rows or (delimiter == decimal and not any('"' in line for line in sample)):
            continue
        if delimiter == " " and scores and any(map(numerals.is_word, rows[-1][1:])):
            continue
        numbers = [str(cell) for cells in rows for cell in cells if numerals.marks(cell)]
        if delimiter == ",":
            numbers = [number for number in numbers if " " not in number]
        digits = sum(character.isdigit() for number in numbers for character in number)
        if len(rows) > len(sample) / 2 or (digits and delimiter in sample[-1]):
            scores[delimiter] = digits * _DELIMITERS[delimiter]
    return max(scores, key=scores.__getitem__, default=";")
