"""A Sphinx extension that fills in three kinds of comment, so that the pages stay plain Markdown.

<!-- navigation: Caption -->     The pages of the list or table below it join the side bar.
<!-- parameters: rod mouse -->   The parameters of those models, with a column for each.
<!-- api: rodneuron.fit -->      That module's public names, from their docstrings.
"""

import re
from typing import Any

from pygments.lexers.c_cpp import CLexer

import rodneuron as rn


def navigation(caption: str, listing: str) -> str:
    found = (re.search(r"\]\(([\w/-]+)\.md\)", line) for line in listing.splitlines())
    names = "\n".join(dict.fromkeys(link[1] for link in found if link))
    option = f":caption: {caption}\n" if caption else ""
    return f"```{{toctree}}\n:hidden:\n{option}\n{names}\n```\n\n{listing}"


def _definitions(kind: Any, name: str) -> dict[str, rn.models.Parameter]:
    """A model's own parameters, without those of the cascade that drives it."""
    model = rn.models.get(name, kind)
    mechanisms = [m for m in (model.photocurrent, *model.mechanisms) if m]
    own = [p for m in mechanisms for p in (*m.parameters, *m.diffusion)]
    return {p.name: p for p in (model.capacitance, *own) if p}


def _escaped(text: str) -> str:
    return re.sub(r"([*|<_$])", r"\\\1", text)


def _unit(unit: str) -> str:
    unit = re.sub(r"\bu(?=[MFAm])", "µ", unit).replace("m2", "m²").replace("m3", "m³")
    return "" if unit == "1" else _escaped(unit.replace("s2", "s²"))


def parameters(kind: str, *names: str) -> str:
    """A Markdown table with the value, unit, meaning and origin of every parameter."""
    models = [_definitions(kind, name) for name in names]
    headings = [name.split("/")[-1] for name in names] if len(names) > 1 else ["Value"]
    rows = [["Parameter", *headings, "Unit", "Meaning"], ["---"] * (len(names) + 3)]
    for name, one in {name: p for model in models for name, p in model.items()}.items():
        values = [f"{m[name].value:.6g}".replace("-", "−") if name in m else "" for m in models]
        marks = [m[name].mark or "chosen" * m[name].chosen if name in m else "" for m in models]
        meaning = _escaped(one.meaning)
        if len(set(marks)) > 1:
            values = [f"{v} ({m})" if m else v for v, m in zip(values, marks, strict=True)]
        elif marks[0]:
            meaning += f" *({_escaped(marks[0])})*"
        rows.append([f"`{name}`", *values, _unit(one.unit), meaning])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def filled(text: str) -> str:
    """A page with its comments replaced."""
    text = re.sub(
        r"(?m)^<!-- navigation:? ?(.*?) ?-->\n+((?:.+\n)+)", lambda m: navigation(m[1], m[2]), text
    )
    text = re.sub(r"(?m)^<!-- parameters: (.+) -->$", lambda m: parameters(*m[1].split()), text)
    return re.sub(r"(?m)^<!-- api: (.+) -->$", lambda m: _api(*m[1].split()), text)


def _api(module: str, *members: str) -> str:
    only = f"   :members: {', '.join(members)}\n" if members else ""
    return f"```{{eval-rst}}\n.. automodule:: {module}\n{only}```"


def _on_read(app: Any, name: str, source: list[str]) -> None:
    source[0] = filled(source[0])


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _on_read)
    app.add_lexer("hoc", CLexer)
    return {"parallel_read_safe": True}
