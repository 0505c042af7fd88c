"""Writes one point process that does the work of all of a cell's mechanisms, from their NMODL.

Each name gains its mechanism's suffix, as NEURON would give it. The parts run in NEURON's own
order, and pass calcium to each other as its ion would. docs/numerics.md says why this is faster.
"""

import functools
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from rodneuron.engine.mechanisms import nmodl, sources

PREFIX, JUNCTION = "RnFused", "RnGap"
_NEURONS_OWN = {"v", "t", "dt", "cai", "ica"}
_DECLARING = ("CONSTANT", "PARAMETER", "ASSIGNED", "STATE")
_KINDS = {*_DECLARING, "NEURON", "UNITS", "INITIAL", "BREAKPOINT", "DERIVATIVE"}
_DECLARATION = re.compile(r"([A-Za-z]\w*)(\[\d+\])?\s*(?:=\s*([-+.\w]+))?")
_UNIT_OF_NUMBER = re.compile(r"(?<![\w.])(\d[\d.]*(?:e[-+]?\d+)?) *\([^()]*\)")
_CONDUCTANCE = re.compile(r"CONDUCTANCE\s+(\w+)( +USEION +ca)?")
_LOCAL = re.compile(r"LOCAL\b((?:.*,\s*\n)*.*)")
_VOLTAGE = re.compile(r"\bv\b")
_SOLVE = re.compile(r"SOLVE\s+\w+(?: +METHOD +\w+)?")


@dataclass(frozen=True)
class Recipe:
    """What to fuse. Cells that differ only in the values of their parameters share a build.

    mechanisms: their suffixes, and JUNCTION if the cells have any.
    own: the parameters of which each cell has its own value. The others are shared.
    settings: the parameters that choose between forms of the equations, and their values.
    pointers: each POINTER, and the variable that it stands for.
    copy: tells apart two kinds of cell in one run that would otherwise share their parameters.
    """

    mechanisms: tuple[str, ...]
    own: frozenset[str]
    settings: tuple[tuple[str, float], ...] = ()
    pointers: tuple[tuple[str, str], ...] = ()
    copy: int = 0


@dataclass(frozen=True)
class Fused:
    """A point process. `shared` has the defaults of its GLOBAL parameters, and `surface` (µm²)."""

    name: str
    text: str
    shared: dict[str, float]
    constant: frozenset[str]
    size: int  # about how many numbers each cell holds


def possible(mechanisms: tuple[str, ...]) -> bool:
    """Whether all are the package's own, in the plain form that `fuse` understands."""
    texts = [sources.code(sources.ours().get(suffix, "VERBATIM")) for suffix in mechanisms]
    uses = " ".join(re.findall(r"USEION.*", "\n".join(texts)))
    kinds = {block.kind for text in texts for block in nmodl.blocks(text)}
    return (
        kinds <= _KINDS | {"FUNCTION", "PROCEDURE"}
        and not re.search(r"VERBATIM|METHOD (?!cnexp)", " ".join(texts))
        and ("cai" not in uses or "WRITE cai" in uses)
    )


@functools.cache
def fuse(recipe: Recipe) -> Fused:
    # NEURON takes what writes a concentration first, the rest by name, and point processes too.
    writes_first = {s: "WRITE cai" not in sources.ours()[s] for s in recipe.mechanisms}
    ordered = sorted(recipe.mechanisms, key=lambda suffix: (writes_first[suffix], suffix))
    lines: dict[str, list[str]] = defaultdict(list)
    shared = {"surface": 0.0}
    for suffix in ordered:
        for heading, line in _part(suffix, recipe, shared):
            lines[heading].append(line)

    def each(heading: str, joint: str = "\n") -> str:
        return joint.join(dict.fromkeys(lines[heading]))

    def total(heading: str) -> str:
        return " +\n".join(lines[heading]) or "0"

    local = ",\n".join(["change", *lines["LOCAL"]])  # nocmodl limits the length of a line
    text = f"""
NEURON {{
POINT_PROCESS @ THREADSAFE NONSPECIFIC_CURRENT total
{each("NEURON")}
}}
UNITS {{ {each("UNITS")} }}
CONSTANT {{ {each("CONSTANT")} }}
PARAMETER {{ surface = 0 {each("PARAMETER")} }}
ASSIGNED {{ v dt total slope_total ica slope_ca v_before {each("ASSIGNED")} }}
STATE {{ {each("STATE")} }}
INITIAL {{ {each("INITIAL")} }}
BREAKPOINT {{
{each("SOLVE")}
SOLVE states METHOD cnexp
CONDUCTANCE slope_total
{each("BREAKPOINT")}
ica = {total("calcium current")}
slope_ca = {total("calcium slope")}
v_before = v
total = 0.01*surface*({total("current")}) + {total("junction")}
slope_total = 0.01*surface*({total("slope")})
}}
DERIVATIVE states {{
LOCAL {local}
: As NEURON does for an ion under secondorder = 2.
change = v - v_before
ica = ica + slope_ca*change/2
{each("DERIVATIVE")}
}}
{each("blocks")}
"""
    name = PREFIX + hashlib.sha256(f"{recipe.copy}{text}".encode()).hexdigest()[:12]
    size = len(lines["NEURON"]) + 2 * len(lines["STATE"])
    return Fused(name, text.replace("@", name), shared, frozenset(dict(recipe.settings)), size)


def _part(suffix: str, recipe: Recipe, shared: dict[str, float]) -> Iterator[tuple[str, str]]:
    """Each line that one mechanism adds, with the heading that it goes under."""
    text = sources.code(sources.ours()[suffix])
    for name, value in re.findall(r"DEFINE\s+(\w+)\s+(\d+)", text):
        text = re.sub(rf"\b{name}\b", value, text)
    if suffix == JUNCTION:
        text = _plain_junction(text)
    interface = nmodl.bodies(text, "NEURON")
    declared = {
        match[1]: (kind, match[2] or "", match[3])
        for kind in _DECLARING
        for match in _DECLARATION.finditer(re.sub(r"\(.*?\)|<.*?>", "", nmodl.bodies(text, kind)))
    }
    listed = {
        keyword: nmodl.NAME.findall(" ".join(re.findall(rf"{keyword}\b(.*)", interface)))
        for keyword in ("RANGE", "RANDOM", "POINTER", "NONSPECIFIC_CURRENT")
    }
    carries_calcium = "WRITE ica" in interface
    local = nmodl.NAME.findall(" ".join(_LOCAL.findall(nmodl.bodies(text, "DERIVATIVE"))))
    own = {*declared, *local, *listed["RANDOM"], *(block.name for block in nmodl.blocks(text))}
    # The junction keeps its names, so that it is wired and read as an RnGap is.
    tail, aliases = "" if suffix == JUNCTION else f"_{suffix}", dict(recipe.pointers)
    names = {name: name + tail for name in [*own - _NEURONS_OWN, *["ica"] * carries_calcium]}
    names = {name: aliases.get(new, new) for name, new in names.items()}

    def renamed(code: str) -> str:
        code = re.sub(r"nrn_pointing\(\w+\)", "1", _UNIT_OF_NUMBER.sub(r"\1", code))
        return nmodl.NAME.sub(lambda match: names.get(match[0], match[0]), code)

    for name, (kind, size, value) in declared.items():
        new = names.get(name, name)
        writes = name == "cai" and "WRITE cai" in interface
        if name in listed["POINTER"] or not (name in names or writes):
            continue
        if kind == "STATE" and not re.search(rf"\b{name}\s*'", text):
            kind = "ASSIGNED"  # which spares each cell a derivative
        if new in (settings := dict(recipe.settings)):
            kind, value = "CONSTANT", repr(settings[new])
        yield kind, new + size + f" = {value}" * bool(value)
        if kind == "PARAMETER" and new not in recipe.own and not size:
            shared[new] = float(value)
        elif kind in ("PARAMETER", "ASSIGNED"):
            yield "NEURON", f"RANGE {new}"
    yield from (("NEURON", f"RANDOM {names[name]}") for name in listed["RANDOM"])
    yield from (
        ("UNITS", line) for line in re.findall(r"\b\w+ *= *\(.*", nmodl.bodies(text, "UNITS"))
    )

    for block in nmodl.blocks(text):
        body = renamed(block.body)
        if block.kind in ("INITIAL", "BREAKPOINT"):
            # nocmodl takes only one cnexp. What is solved without a method draws noise for it.
            yield from (("SOLVE", line) for line in _SOLVE.findall(body) if "METHOD" not in line)
            for slope, of_calcium in _CONDUCTANCE.findall(body) if tail else ():
                yield "slope", slope
                yield from [("calcium slope", slope)] * bool(of_calcium)
            body, name = (
                _CONDUCTANCE.sub("", _SOLVE.sub("", body)),
                f"{block.kind.lower()}_{suffix}",
            )
            if body.strip():
                # Only BREAKPOINT itself sees the present v, so it is handed on.
                yield block.kind, f"{name}(v)"
                yield "blocks", f"PROCEDURE {name}(v_now) {{{_VOLTAGE.sub('v_now', body)}}}"
        elif block.kind == "DERIVATIVE":
            yield from (("LOCAL", names[name]) for name in local)
            yield block.kind, _LOCAL.sub("", body)
        elif block.name:
            arguments = re.findall(
                r"[(,]\s*([A-Za-z]\w*)", re.sub(r"(?<=[\w)]) *\([^()]*\)", "", block.rest)
            )
            head = renamed(f"({', '.join(arguments)})")
            yield "blocks", f"{block.kind} {names[block.name]}{head} {{{body}}}"
    for name in listed["NONSPECIFIC_CURRENT"] + ["ica"] * carries_calcium:
        yield "current", names[name]
    yield from [("calcium current", names.get("ica", ""))] * carries_calcium
    yield from [("junction", "i")] * (not tail)


def _plain_junction(text: str) -> str:
    """The junction without what would keep its loop from vectorising: arrays, and CVODE's branch.

    gj[0] becomes gj0, and so on. All entries are parameters, so that unused ports can be shared.
    """
    text = re.sub(r"if \((continuous|clock == before)\)", "if (0)", text)
    declaration = re.compile(r"(?m)^ *(\w+)\[(\d)\] +\(\w+\) *$")
    entries = [f"{n}{k} = 0" for n, size in declaration.findall(text) for k in range(int(size))]
    text = re.sub(r"\[(\d)\]", r"\1", declaration.sub("", text))
    return text + f"PARAMETER {{ {' '.join(entries)} }}"
