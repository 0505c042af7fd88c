"""A cell's model, parameters and departures from its paper, as text or HTML."""

import html
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from rodneuron.models import drugs

if TYPE_CHECKING:
    from rodneuron.descriptions.cells.cell import Cell

_HEADER = ("Parameter", "Value", "Unit", "Meaning")


def _facts(cell: "Cell") -> dict[str, str]:
    facts = {"Model": cell.model.summary}
    if cell.is_mix:
        facts["Note"] = "A mix of two models, which no paper has published."
    facts |= {"Species": cell.model.species, "Cite": cell.model.citation}
    if cell.cascade not in (None, cell.model):
        assert cell.cascade is not None
        facts["Cascade"] = f"{cell.cascade.name} ({cell.cascade.species}): {cell.cascade.citation}"
    elif cell.waveform is not None:
        facts["Cascade"] = "none; drive it with Photocurrent, or give it one with cascade=..."
    targets = {d: [c for c in drugs.TARGETS[d] if c in cell.currents] for d in drugs.TARGETS}
    facts |= {
        "Currents": ", ".join(cell.currents),
        "Variables": ", ".join(v.name for m in cell.mechanisms for v in m.variables),
        "Drugs": "; ".join(f"{drug} ({', '.join(hit)})" for drug, hit in targets.items() if hit),
        "Dynamics": ", ".join(cell.model.dynamics),
        "Blocked": ", ".join(f"{c} {1 - left:.0%}" for c, left in cell.open_fractions.items()),
    }
    return {name: fact for name, fact in facts.items() if fact}


def _rows(cell: "Cell") -> list[tuple[str, str, str, str]]:
    rows = []
    for name, value in cell.parameters.items():
        definition = cell.definitions[name]
        shown = f"{np.min(value):g} to {np.max(value):g}" if np.ndim(value) else f"{value:.7g}"
        remark = " [chosen]" if definition.chosen else ""
        if np.any(value != definition.value):
            remark = f" [changed from {definition.value:g}]"
        rows.append((name, shown, definition.unit, definition.meaning + remark))
    return rows


def hanging(head: str, body: str) -> str:
    """`body` wrapped beside `head`, with names and DOIs left whole."""
    indents: dict[str, Any] = {"initial_indent": head, "subsequent_indent": " " * len(head)}
    return textwrap.fill(body, 100, break_long_words=False, break_on_hyphens=False, **indents)


def text(cell: "Cell") -> str:
    lines = [cell.label, "=" * len(cell.label)]
    for name, fact in _facts(cell).items():
        lines.append(hanging(f"{name:<11}", fact))
    rows = [_HEADER, *_rows(cell)]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    lines += ["", *("  ".join([*map(str.ljust, row, widths), row[3]]) for row in rows)]
    if any("L(" in row[3] for row in rows):
        lines.append("L(x, k) = x/(exp(x/k) - 1)")
    if cell.departures:
        lines += ["", "Departures from the printed paper"]
        lines += [hanging("- ", item) for item in cell.departures]
    return "\n".join(lines)


def table(rows: Iterable[tuple[str, ...]]) -> str:
    """Rows of plain text as an HTML table."""
    cells = ("".join(f"<td style='text-align:left'>{html.escape(x)}</td>" for x in r) for r in rows)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def markup(cell: "Cell") -> str:
    departures = "".join(f"<li>{html.escape(item)}</li>" for item in cell.departures)
    return (
        f"<b>{html.escape(cell.label)}</b>{table(_facts(cell).items())}"
        f"<details><summary>Parameters</summary>{table([_HEADER, *_rows(cell)])}</details>"
        f"<details><summary>Departures from the paper</summary><ul>{departures}</ul></details>"
    )
