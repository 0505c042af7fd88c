"""Reads the blocks of an NMODL text, and which of its variables depend on which."""

import functools
import re
from dataclasses import dataclass

COMMENT = re.compile(
    r"^\s*COMMENT\b.*?ENDCOMMENT|(?:[:?]|^\s*TITLE\b)[^\n]*", re.MULTILINE | re.DOTALL
)
NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_HEAD = re.compile(r"\s*([A-Z_]+)\s*(\w*)([^{}]*)\{")
_ASSIGNMENT = re.compile(r"(\w+)(?:\[[^\]]*\])?\s*=(?!=)((?:[^\n{}]|\n\s*(?=[-+*/]))*)")
_LONE = re.compile(r"^\s*(?:UNITSOFF|UNITSON|DEFINE\b.*)\s*$", re.MULTILINE)


@dataclass(frozen=True)
class Block:
    """Such as `FUNCTION alpha(vm (mV)) (/s) { body }`, where `rest` is what follows the name."""

    kind: str
    name: str
    rest: str
    body: str


@functools.cache
def blocks(text: str) -> tuple[Block, ...]:
    """The top-level blocks, without comments. Text between blocks is passed over."""
    text, found, depth, head_from = _LONE.sub("", COMMENT.sub("", text)), [], 0, 0
    for brace in re.finditer("[{}]", text):
        if brace[0] == "{" and not depth:
            head = _HEAD.search(text, head_from, brace.end())
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            if head:
                found.append(Block(head[1], head[2], head[3], text[head.end() : brace.start()]))
            head_from = brace.end()
    return tuple(found)


def reached(text: str, start: str) -> str:
    """`start`, a piece of code in `text`, and the bodies of all the blocks that it calls."""
    waiting = {block.name: block.body for block in blocks(text) if block.name}
    while called := waiting.keys() & NAME.findall(start):
        start += "".join(f"\n{waiting.pop(name)}" for name in sorted(called))
    return start


def running(text: str) -> set[str]:
    """The names that a mechanism uses while time advances."""
    parts = [b.body for b in blocks(text) if b.kind not in ("INITIAL", *_DECLARING) and not b.name]
    return set(NAME.findall(reached(text, "\n".join(parts))))


def in_currents(text: str) -> set[str]:
    """The names that a mechanism uses to work out its currents."""
    return set(NAME.findall(reached(text, re.sub(r"SOLVE\s+\w+", "", bodies(text, "BREAKPOINT")))))


def derived_from(text: str, parameter: str) -> set[str]:
    """The constants that INITIAL works out from `parameter`, and the running mechanism uses."""
    initial = reached(text, bodies(text, "INITIAL"))
    states, tainted = set(NAME.findall(bodies(text, "STATE"))), {parameter}
    sources = [
        (name, set(NAME.findall(reached(text, x)))) for name, x in _ASSIGNMENT.findall(initial)
    ]
    while more := {name for name, used in sources if used & tainted} - tainted - states:
        tainted |= more
    rewritten = {name for name, _ in _ASSIGNMENT.findall(reached(text, bodies(text, "BREAKPOINT")))}
    return tainted & set(NAME.findall(bodies(text, "ASSIGNED"))) & running(text) - rewritten


_DECLARING = ("NEURON", "UNITS", "PARAMETER", "ASSIGNED", "STATE", "CONSTANT", "INDEPENDENT")


def bodies(text: str, kind: str) -> str:
    return "\n".join(block.body for block in blocks(text) if block.kind == kind)
