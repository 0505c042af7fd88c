"""Compiles the package's mechanisms for CoreNEURON, on first need."""

import importlib
import os
import shutil
import sys
from pathlib import Path

from rodneuron import machine
from rodneuron.engine.mechanisms import compiler, sources, vectorise

# Every generated file includes these. They take far longer to compile than its own code.
_HEADERS = (
    "math.h",
    "coreneuron/gpu/nrn_acc_manager.hpp",
    "coreneuron/mechanism/mech/mod2c_core_thread.hpp",
    "coreneuron/mechanism/register_mech.hpp",
    "coreneuron/nrniv/nrniv_decl.h",
    "coreneuron/sim/scopmath/newton_thread.hpp",
    "coreneuron/utils/ivocvect.hpp",
)
_RULE = "prelude.h.gch:\n\t$(CXX_COMPILE_CMD) -x c++-header prelude.h -o $@\n"


def library_path() -> Path:
    """Where the CoreNEURON build belongs: beside NEURON's own."""
    return compiler.library_path(sources.ours(), tuned=True, stem="libcorenrnmech")


def library() -> Path:
    """The CoreNEURON library, built if the cache lacks it."""
    return compiler.cached(library_path(), _build, True, "mechanisms for CoreNEURON")


def _build(target: Path, tuned: bool) -> None:
    with compiler.BuildFolder(sources.ours()) as build:
        # CoreNEURON expects NEURON's built-in mechanisms in the same library.
        for built_in in (build.home / "share/modfile").glob("*.mod"):
            shutil.copy(built_in, build.folder / "mod")
        make = [
            *("make", f"-j{machine.cores()}", "-f"),
            f"{build.home}/share/coreneuron/nrnivmodl_core_makefile",
            *(f"ROOT={build.home}", "MODS_PATH=mod", "BUILD_TYPE=SHARED", "NRN_PRCELLSTATE=0"),
        ]
        if tuned:
            _, flags, *linking = vectorise.flags()
            includes = "".join(f"#include <{header}>\n" for header in _HEADERS)
            (build.folder / "prelude.h").write_text(vectorise.annotate(includes))
            (build.folder / "prelude.mk").write_text(_RULE)
            build.run(*make, "-f", "prelude.mk", f"INCFLAGS={flags}", "prelude.h.gch")
            make += [f"INCFLAGS={flags} -include prelude.h", f"LINKFLAGS={''.join(linking[1:])}"]
        build.run(*make, "coremech_lib_shared", NMODLHOME=str(build.home), **_python_for_nmodl())
        build.deliver(target)


def _python_for_nmodl() -> dict[str, str]:
    """The NMODL translator embeds Python, and must be told where that is."""
    library = os.environ.get("NMODL_PYLIB")
    library = library or importlib.import_module("find_libpython").find_libpython()
    return {"NMODL_PYLIB": library or "", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
