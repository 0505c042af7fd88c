"""The scorecard: one HTML page that needs no other file and no network."""

import base64
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from rodneuron import files
from rodneuron.engine.plan.planning import versions
from rodneuron.papers.claims import KINDS, Row, by_kind, tally
from rodneuron.papers.report import Report, Written

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 76rem; margin: 0 auto; padding: 1rem 1.25rem 4rem; }
h2 { margin: 3rem 0 .2rem; }
a { color: #005a8c; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: 1rem 0; }
section table { width: 100%; min-width: 46rem; }
section td:first-child { white-space: nowrap; }
th, td { text-align: left; vertical-align: top; padding: .35rem .7rem;
         border-bottom: 1px solid #ddd; }
tbody th { padding-top: 1.4rem; border-bottom: 1px solid #888; }
dt { font-weight: 600; }
dd { margin: 0 0 .4rem; }
thead th { border-bottom: 2px solid #888; }
.number, .verdict { white-space: nowrap; font-variant-numeric: tabular-nums; }
.verdict { font-weight: 600; }
.reproduced .verdict { color: #0b6b3a; }
.not-reproduced { background: #fff4e8; }
.not-reproduced .verdict { color: #a33c00; }
.not-run, small, .quiet { color: #555; }
small { display: block; }
figure { margin: 2rem 0; break-inside: avoid; }
img { max-width: 100%; max-height: 60rem; }
/* On a phone each claim is a block, so that its verdict stays in sight. */
@media (max-width: 50rem) {
  section table { min-width: 0; }
  section thead { display: none; }
  section :is(table, tbody, tr, th, td) { display: block; }
  section tr { padding: .4rem 0; border-bottom: 1px solid #ddd; }
  section :is(th, td) { padding: 0 .7rem; border: 0; }
  section td:nth-child(3)::before { content: "Source says: "; color: #555; }
  section td:nth-child(4)::before { content: "Computed: "; color: #555; }
  section td:nth-child(5)::before { content: "Our tolerance: "; color: #555; }
  .number { white-space: normal; }
}
"""
_INTRODUCTION = (
    "Every value under Computed comes from this run, and every verdict from comparing it with "
    "the tolerance. The tolerances are ours. A claim that does not follow from the printed "
    "equations is reported as not reproduced, with the reason. The kinds of claim weigh "
    "differently, so they are counted apart."
)


def write(reports: Sequence[Report], output: Path) -> Path:
    """Write output/index.html."""
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    text = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>rodneuron: published results</title><style>{_STYLE}</style></head><body>
<h1>Published results, computed again</h1>
<p>{_INTRODUCTION}</p>
{_overview(reports)}
<p class="quiet">{escape(software)}</p>
{"".join(_section(report, output / report.name) for report in reports)}
</body></html>
"""
    with files.replacing(output / "index.html") as scratch:
        scratch.write_text(text, encoding="utf-8")
    return output / "index.html"


def _table(headings: Sequence[str], rows: Sequence[str]) -> str:
    head = "".join(f'<th scope="col">{heading}</th>' for heading in headings)
    body = "\n".join(rows)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"
    return f'<div class="scroll">{table}</div>'


def _overview(reports: Sequence[Report]) -> str:
    kinds = [kind for kind in KINDS if any(kind in report.tallies() for report in reports)]
    rows = [
        f'<tr><td><a href="#{quote(report.name)}">{escape(report.paper.title)}</a></td>'
        + "".join(f'<td class="number">{report.tallies().get(k, "none")}</td>' for k in kinds)
        + "</tr>"
        for report in reports
    ]
    meanings = "".join("<dt>{}</dt><dd>{}</dd>".format(*KINDS[kind]) for kind in kinds)
    return _table(["Paper", *(KINDS[kind][0] for kind in kinds)], rows) + f"<dl>{meanings}</dl>"


def _section(report: Report, folder: Path) -> str:
    paper = report.paper
    headings = ["Where", "Claim", "Source says", "Computed", "Our tolerance", "Verdict"]
    rows = []
    for kind, group in by_kind(report.rows).items():
        title = f"{KINDS[kind][0]}: {tally(group)}"
        rows += [f'<tr><th colspan="6" scope="rowgroup">{title}</th></tr>', *map(_row, group)]
    seen = f"<p><b>What was seen of it.</b> {escape(paper.seen)}</p>" if paper.seen else ""
    return f"""<section id="{escape(report.name)}"><h2>{escape(paper.title)}</h2>
<p class="quiet">{escape(paper.citation)}</p><p>{escape(paper.summary)}</p>{seen}
{_table(headings, rows)}
<p>This table as {_link(folder, "claims.csv", "CSV")}.</p>
{"".join(_figure(figure, folder) for figure in report.figures)}</section>
"""


def _row(row: Row) -> str:
    claim = row.claim
    unit = f" {claim.unit}" if claim.unit else ""
    published = claim.published or claim.target.published + unit
    published += " (recalled)" * claim.recalled
    tolerance = claim.target.tolerance + ("" if claim.target.tolerance.endswith("%") else unit)
    computed = ""
    if row.value is not None:
        figures = ".0f" if 1e3 <= abs(row.value) < 1e7 else ".4g"
        computed = "undefined" if math.isnan(row.value) else f"{row.value:{figures}}{unit}"
    remark = f"<small>{escape(row.remark)}</small>" if row.remark else ""
    return (
        f'<tr class="{row.verdict.replace(" ", "-")}"><td>{escape(claim.where)}</td>'
        f"<td>{escape(claim.statement)}{remark}</td><td>{escape(published)}</td>"
        f'<td class="number">{escape(computed)}</td><td class="number">{escape(tolerance)}</td>'
        f'<td class="verdict">{row.verdict}</td></tr>'
    )


def _figure(figure: Written, folder: Path) -> str:
    picture = base64.b64encode((folder / f"{figure.name}.png").read_bytes()).decode()
    data = [_link(folder, name, Path(name).stem.split("_")[-1].upper()) for name in figure.tables]
    return (
        f'<figure><img alt="{escape(figure.caption)}" src="data:image/png;base64,{picture}">'
        f"<figcaption>{escape(figure.caption)} {_link(folder, f'{figure.name}.pdf', 'PDF')}; "
        f"data of panel {', '.join(data)}.</figcaption></figure>\n"
    )


def _link(folder: Path, name: str, text: str) -> str:
    return f'<a href="{quote(folder.name)}/{quote(name)}">{escape(text)}</a>'
