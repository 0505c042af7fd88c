"""Writes one mechanism that does the work of all those in a compartment, from their NMODL.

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
_DIVISION = re.compile(r"/\s*([A-Za-z]\w*)\b(?!\s*[\^(\[])")
_NEXT_LOOP = "loop = 0"  # where fused_loops.py ends one loop over the cells and begins another
_HEARD = """
VERBATIM
static const double* voltages;
ENDVERBATIM
PROCEDURE hear_from(address) {
VERBATIM
voltages = (const double*) (sizeof(double)*(size_t) _laddress);
ENDVERBATIM
}
FUNCTION heard(offset) {
VERBATIM
_lheard = voltages[(int) _loffset];
ENDVERBATIM
}
"""


@dataclass(frozen=True)
class Recipe:
    """What to fuse. Cells that differ only in the values of their parameters share a build.

    mechanisms: their suffixes.
    ports: how many junctions a cell can have.
    points: the stimuli that work out their own time course: a name for each, and its mechanism.
    own: the parameters of which each cell has its own value. The others are shared.
    settings: the parameters that choose between forms of the equations, and their values.
    pointers: each POINTER, and the variable that it stands for.
    copy: tells apart two compartments in one run that would otherwise share their parameters.
    """

    mechanisms: tuple[str, ...]
    ports: int
    points: tuple[tuple[str, str], ...]
    own: frozenset[str]
    settings: tuple[tuple[str, float], ...] = ()
    pointers: tuple[tuple[str, str], ...] = ()
    copy: str = ""


@dataclass(frozen=True)
class Fused:
    """A density mechanism. `shared` has the defaults of its GLOBAL parameters.

    Each name ends in its own mechanism's suffix, or in the name of one of the `points`. The
    junction's names, and `surface` (µm²), have no ending.
    """

    name: str
    text: str
    shared: dict[str, float]
    constant: frozenset[str]
    points: frozenset[str]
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
    # NEURON takes what writes a concentration first, and the rest by name.
    ordered = sorted(recipe.mechanisms, key=lambda s: ("WRITE cai" not in sources.ours()[s], s))
    parts = [(f"_{suffix}", suffix) for suffix in ordered] + [("", JUNCTION)] * bool(recipe.ports)
    parts += [(f"_{name}", mechanism) for name, mechanism in recipe.points]
    lines: dict[str, list[str]] = defaultdict(list, PARAMETER=["surface = 1"])
    shared = {} if "surface" in recipe.own else {"surface": 1.0}
    lines["NEURON"] += [] if shared else ["RANGE surface"]
    for tail, mechanism in parts:
        lines["BREAKPOINT"].append(_NEXT_LOOP)
        lines["DERIVATIVE"].append(_NEXT_LOOP)
        for heading, line in _part(mechanism, tail, recipe, shared):
            lines[heading].append(line)
    _multiply_by_reciprocals(lines, shared)

    def each(heading: str) -> str:
        in_order = heading in ("BREAKPOINT", "DERIVATIVE")
        return "\n".join(lines[heading] if in_order else dict.fromkeys(lines[heading]))

    local = ",\n".join(["loop", *lines["LOCAL"]])  # nocmodl limits the length of a line
    text = f"""
NEURON {{
SUFFIX @ THREADSAFE NONSPECIFIC_CURRENT total
{each("NEURON")}
}}
UNITS {{ {each("UNITS")} }}
CONSTANT {{ {each("CONSTANT")} }}
PARAMETER {{ {each("PARAMETER")} }}
ASSIGNED {{ v dt total slope_total ica slope_ca v_before {each("ASSIGNED")} }}
STATE {{ {each("STATE")} }}
INITIAL {{ {each("INITIAL")} }}
BREAKPOINT {{
LOCAL loop
{each("SOLVE")}
SOLVE states METHOD cnexp
CONDUCTANCE slope_total
v_before = v
total = 0 slope_total = 0 ica = 0 slope_ca = 0
{each("BREAKPOINT")}
}}
DERIVATIVE states {{
LOCAL {local}
: As NEURON does for an ion under secondorder = 2.
ica = ica + slope_ca*(v - v_before)/2
{each("DERIVATIVE")}
}}
{_HEARD * bool(recipe.ports)}
{each("blocks")}
"""
    name = PREFIX + hashlib.sha256(f"{recipe.copy}{text}".encode()).hexdigest()[:12]
    size = len(lines["NEURON"]) + len(lines["STATE"])
    constant, points = (frozenset(dict(pairs)) for pairs in (recipe.settings, recipe.points))
    return Fused(name, text.replace("@", name), shared, constant, points, size)


def _part(
    suffix: str, tail: str, recipe: Recipe, shared: dict[str, float]
) -> Iterator[tuple[str, str]]:
    """Each line that one mechanism adds, with the heading that it goes under."""
    text = sources.code(sources.ours()[suffix])
    for name, value in re.findall(r"DEFINE\s+(\w+)\s+(\d+)", text):
        text = re.sub(rf"\b{name}\b", value, text)
    if point := "POINT_PROCESS" in text:
        text = _plain_point(text if tail else _plain_junction(text, recipe.ports))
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
    aliases = dict(recipe.pointers)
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
            shared[new] = float(f"{float(value):g}")  # as nocmodl rounds the default of a RANGE
        elif kind in ("PARAMETER", "ASSIGNED"):
            yield "NEURON", f"RANGE {new}"
    yield from (("NEURON", f"RANDOM {names[name]}") for name in listed["RANDOM"])
    yield from (
        ("UNITS", line) for line in re.findall(r"\b\w+ *= *\(.*", nmodl.bodies(text, "UNITS"))
    )

    sums = [("total", names[name]) for name in listed["NONSPECIFIC_CURRENT"]]
    sums += [(total, names["ica"]) for total in ("total", "ica") if carries_calcium]
    if point:
        spread = {"total": "i", "slope_total": "g"}.items()
        sums = [(total, f"100*{names[name]}/surface") for total, name in spread if name in names]
    for block in nmodl.blocks(text):
        body = renamed(block.body)
        if block.kind in ("INITIAL", "BREAKPOINT"):
            # nocmodl takes only one cnexp. What is solved without a method draws noise for it.
            yield from (("SOLVE", line) for line in _SOLVE.findall(body) if "METHOD" not in line)
            for slope, of_calcium in () if point else _CONDUCTANCE.findall(body):
                sums += [("slope_total", slope), *[("slope_ca", slope)] * bool(of_calcium)]
            body, name = (
                _CONDUCTANCE.sub("", _SOLVE.sub("", body)),
                f"{block.kind.lower()}{tail}_part",
            )
            if body.strip():
                # Only BREAKPOINT itself sees the present v, so it is handed on.
                yield block.kind, f"{name}({'v' if block.kind == 'INITIAL' else 'v_before'})"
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
    yield from (("BREAKPOINT", f"{total} = {total} + {term}") for total, term in sums)


def _multiply_by_reciprocals(lines: dict[str, list[str]], shared: dict[str, float]) -> None:
    """Division is slow, and the reciprocal of a shared parameter serves all cells."""

    def product(division: re.Match[str]) -> str:
        return f"*(1/{division[1]})" if division[1] in shared else division[0]

    for heading in ("blocks", "DERIVATIVE", "BREAKPOINT"):
        lines[heading] = [_DIVISION.sub(product, line) for line in lines[heading]]


def _plain_point(text: str) -> str:
    """A point process without what only CVODE or a host needs. It is off until it has a weight."""
    text = re.sub(r"(?m)^[^{}\n]*\b(at_time|inward|slope|pass)\b[^{\n]*$", "", text)
    return re.sub(r"\bweight *= *1\b", "weight = 0", text)


def _plain_junction(text: str, ports: int) -> str:
    """The junction without arrays, which do not vectorise, and what only CVODE needs.

    gj[0] becomes gj0, and so on. vgap[0] is `from0` numbers past the address given to `hear_from`.
    """
    text = re.sub(r"(?s)if \((continuous|clock == before)\) \{.*?\} else \{(.*?)\}", r"\2", text)
    text = re.sub(r"(?m)^[^{}\n]*\b(clock|continuous|g)\b.*", "", text)
    text = re.sub(r"(?m)^ *\w+\[\d\] +\(\w+\) *$", "", text)
    text = re.sub(rf"\+ gj\[[{ports}-9]\](\*\(.*?\))?", "", text)
    text = re.sub(r"\[(\d)\]", r"\1", re.sub(r"vgap\[(\d)\]", r"heard(from\1)", text))
    entries = " ".join(f"gj{port} from{port}" for port in range(ports))
    return text + f"ASSIGNED {{ {entries} }}"
