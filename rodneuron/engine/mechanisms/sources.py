"""The NMODL sources: where they are, and their text with INCLUDEs filled in."""

import functools
import re
from pathlib import Path

from rodneuron import files
from rodneuron.engine.mechanisms.nmodl import COMMENT
from rodneuron.errors import CompileError
from rodneuron.models.schema import Mechanism

_INCLUDE = re.compile(r'^[ \t]*INCLUDE\s+"([^"]+)".*$', re.MULTILINE)
_NAME = re.compile(r"\b(?:SUFFIX|POINT_PROCESS|ARTIFICIAL_CELL)\s+(\w+)")
_CURRENT = re.compile(r"\bNONSPECIFIC_CURRENT\b|\bUSEION\s+(\w+)[\w\s,]*?WRITE[\w\s,]*?\bi\1\b")


@functools.cache
def shipped(folder: str) -> Path:
    """The package's `mod` or `hoc` folder: inside an installed package, or beside it in a clone."""
    package = Path(__file__).resolve().parents[2]
    return package / folder if (package / folder).is_dir() else package.parent / folder


@functools.cache
def ours() -> dict[str, str]:
    """The text of each of the package's mechanisms, by name."""
    texts = [expanded(path) for path in sorted(shipped("mod").glob("*.mod"))]
    if not texts:
        raise CompileError(f"no .mod files in {shipped('mod')}; reinstall rodneuron")
    return {name_of(text): text for text in texts}


@functools.cache
def support() -> dict[str, str]:
    """The text of the mechanisms that reach into NEURON for the engine, by file."""
    return {
        path.stem: path.read_text() for path in Path(__file__).with_name("support").glob("*.mod")
    }


def foreign(mechanism: Mechanism) -> str:
    """The text of a user's mechanism, checked against its description."""
    text = expanded(Path(mechanism.source or ""))
    if name_of(text) != mechanism.suffix:
        raise CompileError(f"{mechanism.source} does not have SUFFIX {mechanism.suffix}")
    if mechanism.current is None and _CURRENT.search(code(text)):
        raise CompileError(
            f"{mechanism.source} carries a membrane current, which the resting state must "
            'include: name it in its Mechanism, as in current="i_mine"'
        )
    return text


def expanded(path: Path, depth: int = 0) -> str:
    """A file's text. An INCLUDE is looked for beside it, then among the package's."""
    if depth > 20:
        raise CompileError(f"{path} INCLUDEs itself")
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise CompileError(f"cannot read the mechanism file {path}: {error.strerror}") from None
    # nocmodl takes only ASCII; anything else is in a comment, or is a space pasted from a page.
    text = re.sub(r"[^\x00-\x7f]", " ", files.decoded(raw))

    def included(match: re.Match[str]) -> str:
        beside, packaged = path.parent / match[1], shipped("mod") / match[1]
        return expanded(
            packaged if packaged.exists() and not beside.exists() else beside, depth + 1
        )

    return _INCLUDE.sub(included, "\n".join(text.splitlines()) + "\n")


def name_of(text: str) -> str:
    """The SUFFIX or POINT_PROCESS name in NMODL `text`, or "" if it has none."""
    match = _NAME.search(code(text))
    return match[1] if match else ""


def code(text: str) -> str:
    """NMODL text without its comments."""
    return COMMENT.sub("", text)


def same_code(first: str, second: str) -> bool:
    """Whether two NMODL texts differ only in comments and spacing."""
    return code(first).split() == code(second).split()
