"""Which argument of which stimulus a name in a sweep stands for."""

import inspect
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rodneuron import checks
from rodneuron.descriptions.space.patterns import Pattern
from rodneuron.descriptions.stimuli.stimuli import Stimulus
from rodneuron.errors import BadValueError, UnknownKeywordError

_NUMBERED = re.compile(r"stimuli\[(\d+)\]\.(.*)")
_PATTERN = "pattern."


class Target(NamedTuple):
    """A stimulus by its place in the list, and an argument such as "start" or "pattern.width"."""

    number: int
    argument: str


def unnumbered(name: str) -> str:
    """`name` without a leading "stimuli[n].", if it has one."""
    return match[2] if (match := _NUMBERED.fullmatch(name)) else name


def targets(stimuli: Sequence[Stimulus], names: Iterable[str]) -> dict[str, Target]:
    """The target of each of `names` that belongs to a stimulus."""
    found: dict[str, Target] = {}
    for name in names:
        if (target := _target(stimuli, name)) is None:
            continue
        for other in (other for other in found if found[other] == target):
            raise BadValueError(f"{other} and {name} are the same argument")
        found[name] = target
    return found


def varied(
    stimuli: Sequence[Stimulus], found: Mapping[str, Target], values: Mapping[str, Any]
) -> list[Stimulus]:
    """`stimuli` with the value of each name in `found` put at its target."""
    changed = []
    for number, stimulus in enumerate(stimuli):
        own = {at.argument: values[name] for name, at in found.items() if at.number == number}
        inner = {n.removeprefix(_PATTERN): own.pop(n) for n in list(own) if n.startswith(_PATTERN)}
        if inner:
            pattern = own.get("pattern", stimulus.pattern)
            if not isinstance(pattern, Pattern):
                raise BadValueError(f"the pattern {pattern!r:.60} has no {' or '.join(inner)}")
            own["pattern"] = pattern.replace(**inner)
        changed.append(stimulus.replace(**own) if own else stimulus)
    return changed


def _arguments(stimulus: Stimulus) -> list[str]:
    own = [*stimulus._arguments, *inspect.signature(type(stimulus)).parameters]
    if isinstance(stimulus.pattern, Pattern):
        own += [_PATTERN + name for name in inspect.signature(type(stimulus.pattern)).parameters]
    return list(dict.fromkeys(own))


def _target(stimuli: Sequence[Stimulus], name: str) -> Target | None:
    if match := _NUMBERED.fullmatch(name):
        number, argument = int(match[1]), match[2]
        if number >= len(stimuli):
            raise BadValueError(f"{name}: there are {len(stimuli)} stimuli, counted from 0")
        if argument not in (known := _arguments(stimuli[number])):
            kind = f"{type(stimuli[number]).__name__} argument"
            raise UnknownKeywordError(checks.unknown(kind, argument, known))
        return Target(number, argument)
    # A stimulus stores some arguments, such as series_resistance, only when they are in use.
    owners = [n for n, stimulus in enumerate(stimuli) if name in stimulus._arguments]
    owners = owners or [n for n, stimulus in enumerate(stimuli) if name in _arguments(stimulus)]
    if not owners:
        return None
    if len(owners) > 1:
        choices = " or ".join(f'"stimuli[{number}].{name}"' for number in owners)
        raise BadValueError(f"several stimuli have a {name}; write {choices}")
    if _PATTERN + name in _arguments(owner := stimuli[owners[0]]):
        raise BadValueError(
            f'both the {type(owner).__name__} and its pattern have a {name}; write "pattern.{name}"'
            f' for the pattern\'s, or "stimuli[{owners[0]}].{name}"'
        )
    return Target(owners[0], name)
