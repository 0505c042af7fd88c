"""Compiles mechanisms with nrnivmodl, once, into a cache for each user."""

import fcntl
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import platformdirs

from rodneuron import files
from rodneuron.engine.mechanisms import fused_loops, fusion, interpreter, vectorise
from rodneuron.errors import CompileError

_SUFFIX = ".dylib" if sys.platform == "darwin" else ".so"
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
    """The version of the NEURON that Python imports, which need not be the one that pip lists."""
    return str(interpreter.module().__version__)


def cxx() -> str | None:
    """The C++ compiler's command, if there is one."""
    candidates = [os.environ["CXX"]] if os.environ.get("CXX") else ["g++", "c++", "clang++"]
    return next((command for command in candidates if shutil.which(shlex.split(command)[0])), None)


def library_path(texts: Mapping[str, str], tuned: bool, stem: str = "libnrnmech") -> Path:
    """Where the build of these mechanisms belongs: a folder for them, and in it the compiler's."""
    fused, recipe = _fused(texts), list[object]()
    if tuned:
        tuning = [vectorise, fused_loops] if fused else [vectorise]
        recipe = [*(Path(str(one.__file__)).read_text() for one in tuning), vectorise.flags(fused)]
    key = _digest(sorted(texts.items()), recipe, platform.system(), platform.libc_ver())
    version = re.sub(r"[^\w.+]", "_", neuron_version())
    folder, name = cache_folder() / f"{version}-{platform.machine()}-{key}", stem + _SUFFIX
    this_processor = f"for-{_digest(sorted(vectorise.processor_features()))}"
    command = cxx()
    if command is None:
        # A cluster's node may have no compiler, and then takes what the login node built.
        built = [*folder.glob(f"*-for-any/{name}"), *folder.glob(f"*-{this_processor}/{name}")]
        return max(built, key=lambda path: path.stat().st_mtime, default=folder / name)
    program, *options = shlex.split(command)
    target = this_processor if re.search(r"\s-(m|x)", command) else "for-any"
    return folder / f"{_digest(shutil.which(program), options)}-{target}" / name


def _fused(names: Iterable[str]) -> bool:
    return any(name.startswith(fusion.PREFIX) for name in names)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def library(texts: Mapping[str, str], tuned: bool, what: str = "mechanisms") -> Path:
    """The compiled library of the mechanisms in `texts`, built if the cache lacks it."""
    return cached(library_path(texts, tuned), partial(_build, texts), tuned, what)


def cached(path: Path, build: Callable[[Path, bool], None], tuned: bool, what: str) -> Path:
    """`path`, after `build(path, tuned)` if it is missing. A failed tuned build is redone plain."""
    if path.exists():
        return path
    try:
        _require_tools()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.with_suffix(".lock").open("a") as lock:
            # The lock only saves work. Where a file system has none, each process builds its own.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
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
            "Set RODNEURON_CACHE to a folder that you can write to, on a disk with room."
        ) from None
    return path


def _require_tools() -> None:
    missing = [] if cxx() else [f"a C++ compiler ({os.environ.get('CXX') or 'g++'})"]
    missing += [] if shutil.which("make") else ["make"]
    if missing:
        raise CompileError(f"cannot compile without {' and '.join(missing)}. {INSTALL_ADVICE}")


def neuron_home() -> Path:
    """Where the NEURON that Python imports has its programs and headers."""
    package = Path(interpreter.module().__file__).parent
    script = shutil.which("nrnivmodl")
    # In a wheel, in a build from source, or wherever the PATH leads.
    homes = [package / ".data", *package.parents, *Path(script or "/").resolve().parents[1:2]]
    for home in homes:
        if (home / "bin/nrnmech_makefile").exists():
            return home
    raise CompileError("NEURON's nrnivmodl is not on the PATH")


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
        content = (self.output / target.name).read_bytes()
        if sys.platform == "linux":
            # The library would search this scratch folder, whose name anyone may take once it is
            # gone. It needs no search, so it gets its own folder, padded to the same length.
            searched = os.fsencode(self.home / "lib")
            own = b"$ORIGIN".ljust(len(searched), b"/")
            content = content.replace(searched + b"\0", own + b"\0")
        with files.replacing(target) as scratch:
            scratch.write_bytes(content)


def _build(texts: Mapping[str, str], target: Path, tuned: bool) -> None:
    with BuildFolder(texts) as build:
        if tuned:
            rules = _translate(build, list(texts))
            build.run(
                build.home / "bin/nrnivmodl",
                *vectorise.flags(_fused(texts)),
                "mod",
                MAKEFILES=str(rules),
            )
        else:
            build.run(build.home / "bin/nrnivmodl", "mod")
        build.deliver(target)


def _translate(build: BuildFolder, names: list[str]) -> Path:
    """Write the annotated C++, and make rules that compile its common headers only once."""
    prelude, rules = "", build.folder / "prelude.mk"
    for name in names:
        build.run(build.home / "bin/nocmodl", f"{name}.mod", "-o", build.output, within="mod")
        path = build.output / f"{name}.cpp"
        code = vectorise.annotate(path.read_text(), _fused([name]))
        head, last_header, _ = code.partition('mechanism_range.hpp"\n')
        prelude = prelude or (head + last_header if last_header else "")
        if prelude and len(names) > 1 and code.startswith(prelude):
            code = '#include "prelude.h"\n' + code.removeprefix(prelude)
        path.write_text(code)
    (build.output / "prelude.h").write_text(prelude)
    rules.write_text(
        f"{' '.join(f'{name}.o' for name in names)}: {'prelude.h.gch' * (len(names) > 1)}\n"
        "prelude.h.gch:\n\t$(CXXCOMPILE) $(INCLUDES) -fPIC -x c++-header prelude.h -o $@\n"
    )
    return rules
