"""The printout of a model: its facts, parameters and departures, as text or HTML."""

import html
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodneuron.models.schema import Parameter


@dataclass(frozen=True)
class Summary:
    """What is printed of a model. `facts` maps headings to text; empty ones are left out."""

    title: str
    facts: Mapping[str, str]
    definitions: Mapping[str, Parameter]
    values: Mapping[str, Any]
    departures: tuple[str, ...]

    def _rows(self) -> list[tuple[str, str, str, str]]:
        rows = [("Parameter", "Value", "Unit", "Meaning")]
        for name, value in self.values.items():
            definition = self.definitions[name]
            shown = f"{np.min(value):g} to {np.max(value):g}" if np.ndim(value) else f"{value:.7g}"
            mark = definition.mark or "chosen" * definition.chosen
            remark = f" [{mark}]" if mark else ""
            if np.any(value != definition.value):
                remark = f" [changed from {definition.value:g}]"
            rows.append((name, shown, definition.unit, definition.meaning + remark))
        return rows

    def text(self) -> str:
        lines, rows = [self.title, "=" * len(self.title)], self._rows()
        lines += [hanging(f"{name:<11}", fact) for name, fact in self.facts.items() if fact]
        widths = [max(len(row[column]) for row in rows) for column in range(3)]
        lines += ["", *("  ".join([*map(str.ljust, row, widths), row[3]]) for row in rows)]
        if any("L(" in row[3] for row in rows):
            lines.append("L(x, k) = x/(exp(x/k) - 1)")
        if self.departures:
            lines += ["", "Departures from the printed paper"]
            lines += [hanging("- ", item) for item in self.departures]
        return "\n".join(lines)

    def markup(self) -> str:
        departures = "".join(f"<li>{html.escape(item)}</li>" for item in self.departures)
        return (
            f"<b>{html.escape(self.title)}</b>{table(row for row in self.facts.items() if row[1])}"
            f"<details><summary>Parameters</summary>{table(self._rows())}</details>"
            f"<details><summary>Departures from the paper</summary><ul>{departures}</ul></details>"
        )


def hanging(head: str, body: str) -> str:
    """`body` wrapped beside `head`, with names and DOIs left whole."""
    indents: dict[str, Any] = {"initial_indent": head, "subsequent_indent": " " * len(head)}
    return textwrap.fill(body, 100, break_long_words=False, break_on_hyphens=False, **indents)


def table(rows: Iterable[tuple[str, ...]]) -> str:
    """Rows of plain text as an HTML table."""
    cells = ("".join(f"<td style='text-align:left'>{html.escape(x)}</td>" for x in r) for r in rows)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"
