"""Units as files spell them, and the factors to the package's own."""

import re
import unicodedata

from rodneuron.errors import BadTypeError, BadValueError

# Each of the package's units, with the spellings of every unit that converts to it.
_FAMILIES = {
    "ms": {
        1e3: "s sec secs second seconds",
        1.0: "ms msec msecs millisecond milliseconds",
        1e-3: "us usec microsecond microseconds",
        6e4: "minute minutes",
    },
    "pA": {
        1e12: "a amp amps ampere amperes",
        1e9: "ma milliamp milliamps milliampere milliamperes",
        1e6: "ua microamp microamps microampere microamperes",
        1e3: "na nanoamp nanoamps nanoampere nanoamperes",
        1.0: "pa picoamp picoamps picoampere picoamperes",
        1e-3: "fa",
    },
    "mV": {
        1e3: "v volt volts",
        1.0: "mv millivolt millivolts",
        1e-3: "uv microvolt microvolts",
        1e-6: "nv nanovolt nanovolts",
    },
    "R*/s": {1.0: "r*/s rh*/s r*/sec rstar/s r*/rod/s r*/cone/s"},
}
_KNOWN = {
    spelling: (unit, factor)
    for unit, family in _FAMILIES.items()
    for factor, spellings in family.items()
    for spelling in spellings.split()
}
# The units of a flash's strength, and their spellings. None converts to another without a
# calibration, so a recording keeps the one that it was given.
STRENGTHS = {
    "R*": r"(rh?\*|rstar)(/rod|/cone)?(/flash)?",
    "photons/µm²": r"(photons?|ph|hv|hν|quanta)(/um\^?2|[.·*]?um\^?[-−]2)",
    "cd·s/m²": r"cd[.·⋅*-]?s(ec)?(/m\^?2|[.·⋅*]?m\^?[-−]2)",
}
_AMOUNT = r"(?<![\w.,^+−-])(?<!\d )(\d+(?:\.\d+)?(?:e[+-]?\d+)?)"
# Siemens and seconds differ only in case, so these count only where a conductance is wanted.
_CONDUCTANCES = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3}
# "cell_A" is not in amperes, nor "rod_v" in volts: a lone letter needs one of these before it.
_QUANTITIES = re.compile(r"t|time|i|im|(photo)?current|v|vm|(photo)?voltage|potential|g|trigger")
_NUMBERED = re.compile(rf"(sweep|trace|trial|cell|channel|ch|{_QUANTITIES.pattern}) ?#?\d+")
_BRACKETED = re.compile(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")


def folded(text: str) -> str:
    """`text` without the differences of case, spacing and Unicode form that people ignore."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u")
    return " ".join(plain.replace("_", " ").split())


def _spelling(unit: str) -> str:
    return folded(unit).replace(" per ", "/").replace(" ", "")


def family(unit: str | None) -> str | None:
    """The package's unit that `unit` converts to, if any."""
    return _KNOWN.get(_spelling(unit or ""), (None,))[0]


def factor(unit: str, wanted: str) -> float | None:
    """What turns numbers in `unit` into numbers in `wanted`; None if nothing does."""
    given, target = _spelling(unit), _spelling(wanted)
    if wanted == "nS":
        return _CONDUCTANCES.get(given)
    if family(given) and family(given) == family(target):
        return _KNOWN[given][1] / _KNOWN[target][1]
    return 1.0 if given == target else None


def to_ours(unit: str) -> float:
    """What turns numbers in a known `unit` into ms, pA, mV or R*/s."""
    return _KNOWN[_spelling(unit)][1]


def checked(name: str, unit: object, *families: str) -> str:
    """`unit`, which must convert to one of `families`."""
    if not isinstance(unit, str):
        raise BadTypeError(f"{name} must be text such as {families[0]!r}, not {unit!r:.40}")
    if family(unit) not in families:
        offered = {"ms": "s, ms, us", "pA": "A, nA, pA", "mV": "V, mV, uV, nV", "R*/s": "R*/s"}
        listing = ", ".join(offered[wanted] for wanted in families)
        raise BadValueError(f"{name} must be one of {listing}; got {unit!r}")
    return unit


def of_strength(text: str) -> str | None:
    """The unit of flash strength that `text` ends in or has in brackets, spelt as in STRENGTHS."""
    words = folded(text.rpartition(".")[2] if re.match(r"\w+(\.\w+)+$", text) else text).split()
    # After a number, as in "5 R*", it belongs to that one flash.
    starts = (n for n in range(len(words)) if not (n and words[n - 1][-1].isdigit()))
    endings = (" ".join(words[start:]) for start in starts)
    spellings = [_spelling(part) for part in (*endings, *_BRACKETED.findall(text))]
    return next(
        (u for u, form in STRENGTHS.items() for s in spellings if re.fullmatch(form, s)), None
    )


def strength_in(text: str) -> dict[str, float]:
    """The flash that a heading such as "Dim (5 R*)" states, as {"R*": 5}; empty if none or two."""
    found = [
        {unit: float(match[1])}
        for unit, form in STRENGTHS.items()
        for match in re.finditer(rf"{_AMOUNT} ?(?:{form})(?![\w/]| per | s-1)", folded(text))
    ]
    return found[0] if len(found) == 1 else {}


def checked_strength(unit: object) -> str:
    """`unit`, which must be a unit of flash strength, spelt as in STRENGTHS."""
    if not isinstance(unit, str) or not (known := of_strength(unit)):
        raise BadValueError(
            f'strength_unit must be "R*", "photons/um2" or "cd.s/m2"; got {unit!r:.40}'
        )
    return known


def alone(cell: str) -> str | None:
    """The unit in a cell that holds nothing else, as in a row of units."""
    if match := _BRACKETED.fullmatch(cell):
        return match[1]
    return cell if _is_unit(cell) else None


def split(heading: str) -> tuple[str, str | None]:
    """A heading such as "Time (ms)", "i_pA" or "t/s", as its name and its unit."""
    heading = unicodedata.normalize("NFKC", heading).replace("μ", "µ")
    brackets = list(_BRACKETED.finditer(heading))
    known = [match for match in brackets if _is_unit(match[1])]
    if known:
        return _without(heading, *known[-1].span()), known[-1][1]
    if light := re.search(r"(?i)(?<![a-z\d])(?<!\d )(rh?\*|rstar)(/|[ _]per[ _])s(ec)?$", heading):
        return _without(heading, *light.span()), "R*/s"
    words = list(re.finditer(r"[^\W_]+", heading))
    for word in reversed(words):
        before, after = folded(heading[: word.start()]), folded(heading[word.end() :])
        stem = before.rstrip(" /,.:-").removesuffix(" in")
        if not _is_unit(word[0]) or any(m.start() < word.start() < m.end() for m in brackets):
            continue
        if word[0] == "Na":  # I_Na is a sodium current
            continue
        if before.endswith(" per") or after.startswith(("/", "per ")):
            break
        # "flash 20 ms" and "step -40 mV" describe a stimulus; "sweep 2 pA" does not.
        amount = re.search(r"\d ?$", heading[: word.start()])
        if amount and not _NUMBERED.fullmatch(stem):
            continue
        if len(word[0]) > 1 or _QUANTITIES.fullmatch(stem.rstrip(" 0123456789")):
            return f"{stem} {after}".strip() or heading, word[0]
    if brackets and brackets[-1].end() == len(heading) and not re.match(r"\d", brackets[-1][1]):
        return _without(heading, *brackets[-1].span()), brackets[-1][1] or None
    return heading, None


def _is_unit(text: str) -> bool:
    return bool(family(text)) or _spelling(text) in _CONDUCTANCES


def _without(heading: str, start: int, end: int) -> str:
    return (heading[:start] + heading[end:]).strip(" _") or heading
