"""Compiles mechanisms with nrnivmodl, once, into a cache for each user."""

import hashlib
import importlib.metadata
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import platformdirs

from rodneuron.engine.mechanisms import vectorise
from rodneuron.errors import CompileError

_LIBRARY = "libnrnmech.dylib" if sys.platform == "darwin" else "libnrnmech.so"
INSTALL_ADVICE = (
    "Install a C++ compiler and make: `sudo apt install g++ make` on Debian and Ubuntu, "
    "`sudo dnf install gcc-c++ make` on Fedora, `xcode-select --install` on macOS. "
    "The variable CXX chooses another compiler."
)


def cache_folder() -> Path:
    """Where builds are kept; the variable RODNEURON_CACHE moves it."""
    chosen = os.environ.get("RODNEURON_CACHE") or platformdirs.user_cache_dir("rodneuron")
    return Path(chosen).expanduser().resolve()


def neuron_version() -> str:
    """NEURON's version, without starting it if that can be avoided."""
    try:
        return importlib.metadata.version("neuron")
    except importlib.metadata.PackageNotFoundError:
        _neuron_package()
        return str(importlib.import_module("neuron").__version__)


def cxx() -> str | None:
    """The C++ compiler's command, if there is one."""
    candidates = [os.environ["CXX"]] if os.environ.get("CXX") else ["g++", "c++", "clang++"]
    return next((command for command in candidates if shutil.which(shlex.split(command)[0])), None)


def library_path(texts: Mapping[str, str], tuned: bool) -> Path:
    """Where the build of these mechanisms belongs."""
    recipe = [Path(vectorise.__file__).read_text(), vectorise.flags()] if tuned else []
    key = repr([sorted(texts.items()), recipe, platform.system(), platform.libc_ver()])
    name = (
        f"{neuron_version()}-{platform.machine()}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    )
    return cache_folder() / name / _LIBRARY


def library(texts: Mapping[str, str], tuned: bool) -> Path:
    """The compiled library of the mechanisms in `texts`, built if the cache lacks it."""
    return cached(library_path(texts, tuned), partial(_build, texts), tuned, "mechanisms")


def cached(path: Path, build: Callable[[Path, bool], None], tuned: bool, what: str) -> Path:
    """`path`, after `build(path, tuned)` if it is missing. A failed tuned build is redone plain."""
    if path.exists():
        return path
    from filelock import FileLock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            if not path.exists():
                _require_tools()
                print(f"rodneuron: compiling {what} (once only)", file=sys.stderr, flush=True)
                try:
                    build(path, tuned)
                except CompileError:
                    if not tuned:
                        raise
                    build(path, False)
    except OSError as error:
        raise CompileError(
            f"cannot build in the cache {cache_folder()}: {error}. "
            "Set RODNEURON_CACHE to a folder that you can write to."
        ) from None
    return path


def _require_tools() -> None:
    missing = [] if cxx() else [f"a C++ compiler ({os.environ.get('CXX') or 'g++'})"]
    missing += [] if shutil.which("make") else ["make"]
    if missing:
        raise CompileError(f"cannot compile without {' and '.join(missing)}. {INSTALL_ADVICE}")


def _neuron_package() -> Path:
    spec = importlib.util.find_spec("neuron")
    if spec is None or spec.origin is None:
        raise CompileError("NEURON is not installed; run `pip install 'neuron>=9'`")
    return Path(spec.origin).parent


def neuron_home() -> Path:
    wheel = _neuron_package() / ".data"
    if wheel.is_dir():
        return wheel
    script = shutil.which("nrnivmodl")
    if script is None:
        raise CompileError("NEURON's nrnivmodl is not on the PATH")
    return Path(script).resolve().parent.parent


class BuildFolder:
    """A scratch folder that holds `mod/`, and `home`, a link to NEURON's installation.

    NEURON's makefiles break on spaces, which neither of those paths has.
    """

    def __init__(self, texts: Mapping[str, str]) -> None:
        plain = re.fullmatch(r"[\w/.-]+", tempfile.gettempdir())
        self.folder = Path(tempfile.mkdtemp(prefix="rodneuron-", dir=None if plain else "/tmp"))
        self.home, self.output = self.folder / "nrn", self.folder / platform.machine()
        self._texts = texts

    def __enter__(self) -> "BuildFolder":
        self.home.symlink_to(neuron_home())
        (self.folder / "mod").mkdir()
        self.output.mkdir()
        for name, text in self._texts.items():
            (self.folder / "mod" / f"{name}.mod").write_text(text)
        return self

    def __exit__(self, *details: object) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def run(self, *command: Path | str, within: str = ".", **variables: str) -> None:
        """Run a build tool, and show its output if it fails."""
        variables |= {
            "PWD": str(self.folder),
            "MAKEFLAGS": "",
            "CXX": cxx() or "",
            "NRNHOME": str(self.home),
            "MODLUNIT": str(self.home / "share/nrn/lib/nrnunits.lib"),
        }
        done = subprocess.run(
            command,
            cwd=self.folder / within,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        if done.returncode:
            output = "\n".join(done.stdout.splitlines()[-30:])
            raise CompileError(f"compiling the mechanisms failed:\n{output}")

    def deliver(self, target: Path) -> None:
        """Copy the library out. Another process may look at any moment, so it appears at once."""
        unfinished = target.with_suffix(".partial")
        shutil.copy(self.output / target.name, unfinished)
        unfinished.replace(target)


def _build(texts: Mapping[str, str], target: Path, tuned: bool) -> None:
    with BuildFolder(texts) as build:
        if tuned:
            rules = _translate(build, list(texts))
            build.run(build.home / "bin/nrnivmodl", *vectorise.flags(), "mod", MAKEFILES=str(rules))
        else:
            build.run(build.home / "bin/nrnivmodl", "mod")
        build.deliver(target)


def _translate(build: BuildFolder, names: list[str]) -> Path:
    """Write the annotated C++, and make rules that compile its common headers only once."""
    prelude, rules = "", build.folder / "prelude.mk"
    for name in names:
        build.run(build.home / "bin/nocmodl", f"{name}.mod", "-o", build.output, within="mod")
        path = build.output / f"{name}.cpp"
        code = vectorise.annotate(path.read_text())
        head, last_header, _ = code.partition('mechanism_range.hpp"\n')
        prelude = prelude or (head + last_header if last_header else "")
        if prelude and code.startswith(prelude):
            code = '#include "prelude.h"\n' + code.removeprefix(prelude)
        path.write_text(code)
    (build.output / "prelude.h").write_text(prelude)
    rules.write_text(
        f"{' '.join(f'{name}.o' for name in names)}: prelude.h.gch\n"
        "prelude.h.gch:\n\t$(CXXCOMPILE) $(INCLUDES) -fPIC -x c++-header prelude.h -o $@\n"
    )
    return rules
