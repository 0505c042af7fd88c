"""Makes sure that the mechanisms which NEURON holds are the current ones."""

import functools
import platform
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rodneuron.engine.mechanisms import compiler, sources
from rodneuron.engine.mechanisms.interpreter import interpreter as interpreter
from rodneuron.errors import CompileError
from rodneuron.models.schema import Mechanism

_libraries: list[Path] = []
_verified: set[tuple[str, str]] = set()


@functools.cache
def neuron() -> Any:
    """NEURON's `h`, with the package's mechanisms loaded."""
    _ensure(sources.ours(), tuned=True)
    return interpreter()


@functools.cache
def compile_ours() -> None:
    """Have the cache hold whichever of the package's mechanisms NEURON lacks, but load none."""
    if missing := _missing(sources.ours()):
        compiler.library(missing, tuned=True)


def load_foreign(mechanisms: Iterable[Mechanism]) -> None:
    """Compile and load the mechanisms that come from users' own files."""
    neuron()
    _ensure({m.suffix: sources.foreign(m) for m in mechanisms if m.source}, tuned=False)


def foreign(mechanisms: Iterable[Mechanism]) -> dict[str, str]:
    """The NMODL code of those from outside the package, by suffix; "" where NEURON has none."""
    others = {m.suffix: m for m in mechanisms if m.suffix not in sources.ours()}
    texts = dict.fromkeys(others, "") | (loaded_code(others) if others else {})
    texts |= {name: sources.foreign(m) for name, m in others.items() if m.source}
    return {name: sources.code(text) for name, text in texts.items()}


def load_generated(texts: Mapping[str, str]) -> None:
    """Load mechanisms that were generated from the package's, compiling each that is new."""
    if not hasattr(neuron(), "RnHeard"):
        _load(compiler.library(sources.support(), tuned=False))
    for name, text in texts.items():
        _ensure({name: text}, tuned=True)


def origin() -> str:
    """Where the loaded mechanisms came from."""
    neuron()
    return ", ".join(map(str, _libraries)) or "a build that NEURON loaded at start-up"


def hosts_libraries() -> tuple[str, ...] | None:
    """The mechanism libraries that NEURON or the host has loaded; None if the system hides them."""
    interpreter()
    try:
        mapped = Path("/proc/self/maps").read_text(errors="surrogateescape")
    except OSError:
        return None
    paths = re.findall(r" (/.*/libnrnmech[^/\n]*\.so[.\d]*)$", mapped, re.MULTILINE)
    return tuple(path for path in dict.fromkeys(paths) if Path(path) not in _libraries)


def loaded_code(names: Iterable[str]) -> dict[str, str]:
    """The NMODL text that NEURON holds for each of `names` that it knows."""
    h = interpreter()
    wanted, found, name = set(names), {}, h.ref("")
    for point in (0, 1):
        listing = h.MechanismType(point)
        for index in range(int(listing.count())):
            listing.select(index)
            listing.selected(name)
            if name[0] in wanted:
                found[name[0]] = listing.code() or ""
    return found


def _missing(texts: Mapping[str, str]) -> dict[str, str]:
    present = loaded_code(texts)
    stale = [name for name, code in present.items() if not sources.same_code(code, texts[name])]
    if stale:
        raise CompileError(
            f"NEURON holds a stale build of {', '.join(stale)}: its source has changed since. "
            f"Delete the folder {platform.machine()} that nrnivmodl made, if there is one "
            "(nrnivmodl alone misses changes to included files), and start Python again."
        )
    return {name: text for name, text in texts.items() if name not in present}


def _ensure(texts: Mapping[str, str], tuned: bool) -> None:
    if _verified.issuperset(texts.items()):
        return
    if missing := _missing(texts):
        _load(path := compiler.library(missing, tuned))
        if len(loaded_code(missing)) < len(missing):
            raise CompileError(f"NEURON cannot load {path}; delete its folder to compile afresh")
    _verified.update(texts.items())


def _load(path: Path) -> None:
    try:
        interpreter().nrn_load_dll(str(path))
    except RuntimeError as error:
        raise CompileError(f"NEURON cannot load {path}: {error}") from None
    _libraries.append(path)
