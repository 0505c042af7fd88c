"""Compiler settings that let the package's own mechanisms use SIMD instructions."""

import functools
import platform
import re
from contextlib import suppress
from pathlib import Path

from rodneuron.engine.mechanisms import fused_loops

# NRNGPU makes nocmodl's code call exp directly, not NEURON's checked wrapper.
_PORTABLE = "-O3 -DNDEBUG -DNRNGPU=1 -fno-math-errno -fno-trapping-math"

# glibc's vector exp and log, without -ffast-math, which would hide NaN from our checks.
_VECTOR_MATH = """extern "C" {
__attribute__((simd("notinbranch"), const)) double exp(double) noexcept;
__attribute__((simd("notinbranch"), const)) double log(double) noexcept;
__attribute__((simd("notinbranch"), const)) double pow(double, double) noexcept;
}
"""

_STATE_LOOP = re.compile(
    r"^(static void nrn_state\([^;{]*\{.*?)^(for \(size_t _iml = 0;)", re.MULTILINE | re.DOTALL
)
_LOOP_FUNCTION = re.compile(
    r"^static void (nrn_(?:cur|jacob|state))\([^;{]*\{.*?(?=^static void )",
    re.MULTILINE | re.DOTALL,
)
# Registration, and the wrappers through which hoc and Python call a FUNCTION. No run spends time
# there, and optimising them takes a quarter of the compile.
_SET_UP = re.compile(
    r'^( ?(?:extern "C"|static)) (?=\w+ (?:_\w+_reg|_ode_map|_hoc_\w+|_npy_\w+)\([^;{]*\{)',
    re.MULTILINE,
)
_EXTRACELLULAR = re.compile(r"^#if EXTRACELLULAR$.*?^#endif$", re.MULTILINE | re.DOTALL)


@functools.cache
def processor_features() -> set[str]:
    """The instruction sets that Linux lists for this processor."""
    with suppress(OSError):
        listing = Path("/proc/cpuinfo").read_text()
        return set(" ".join(re.findall(r"^(?:flags|Features)\s*:(.*)", listing, re.M)).split())
    return set()


def has_avx2() -> bool:
    """Whether this is a glibc machine with AVX2 and FMA."""
    return {"avx2", "fma"} <= processor_features() and platform.libc_ver()[0] == "glibc"


def flags(fused: bool = False) -> list[str]:
    """Arguments for nrnivmodl. Only fused cells are many enough to gain from AVX-512."""
    if not has_avx2():
        return ["-incflags", _PORTABLE]
    simd = f"{_PORTABLE} -mavx2 -mfma -fno-semantic-interposition"
    if fused:
        simd += " --param max-unswitch-insns=400 --param loop-max-datarefs-for-datadeps=20000"
        simd += " --param vect-epilogues-nomask=0"
    if fused and {"avx512f", "avx512dq", "avx512vl"} <= processor_features():
        simd += " -mavx512f -mavx512dq -mavx512vl -mprefer-vector-width=512"
    return ["-incflags", simd, "-loadflags", "-lmvec"]


def annotate(code: str, fused: bool = False) -> str:
    """Tell the compiler what it cannot prove of nocmodl's C++: instances are independent."""
    code = _LOOP_FUNCTION.sub(_without_extracellular, code)
    if not has_avx2():
        return code
    code = _SET_UP.sub(r'\1 __attribute__((optimize("O0"))) ', code)
    if fused:
        return _VECTOR_MATH + fused_loops.rewrite(code)
    return _VECTOR_MATH + _STATE_LOOP.sub(r"__attribute__((flatten)) \1#pragma GCC ivdep\n\2", code)


def _without_extracellular(function: re.Match[str]) -> str:
    """An electrode's loop asks every node for an extracellular layer. Ask the thread, once."""
    text, name = function[0], function[1]
    if not _EXTRACELLULAR.search(text):
        return text
    detour = (
        f"if (_nt->_ecell_memb_list) return layered_{name}(_sorted_token, _nt, _ml_arg, _type);"
    )
    plain = _EXTRACELLULAR.sub("", text).replace("{", "{\n" + detour, 1)
    return text.replace(name, f"layered_{name}", 1) + plain
