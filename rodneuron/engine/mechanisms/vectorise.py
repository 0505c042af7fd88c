"""Compiler flags, and hints in nocmodl's C++, that let our mechanisms use SIMD instructions."""

import functools
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

from rodneuron import machine
from rodneuron.engine.mechanisms import fused_loops
from rodneuron.engine.mechanisms.nmodl import replace_exactly

# This undoes any fast arithmetic in CXX, which would reorder sums and hide NaN from our checks.
_EXACT = "-fno-fast-math"
# NRNGPU makes nocmodl's code call exp directly, not NEURON's checked wrapper.
_PORTABLE = f"{_EXACT} -O3 -DNDEBUG -DNRNGPU=1 -fno-math-errno -fno-trapping-math"
# Without these g++ gives up on loops as long as a fused cell's. Other compilers ignore them.
_LONG_LOOPS = (
    "--param max-unswitch-insns=400 --param loop-max-datarefs-for-datadeps=20000 "
    "--param vect-epilogues-nomask=0"
)

_HINTS = """#ifdef __clang__
#define RN_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#define RN_UNOPTIMISED __attribute__((optnone))
#else
#define RN_INDEPENDENT _Pragma("GCC ivdep")
#define RN_UNOPTIMISED __attribute__((optimize("O0")))
#endif
"""
# glibc's vector exp, log and pow, which its own headers offer only under -ffast-math.
_VECTOR_MATH = """extern "C" {
__attribute__((simd("notinbranch"), const)) double exp(double) noexcept;
__attribute__((simd("notinbranch"), const)) double log(double) noexcept;
__attribute__((simd("notinbranch"), const)) double pow(double, double) noexcept;
}
"""

_STATE_LOOP = re.compile(
    r"^(static void nrn_state\([^;{]*\{.*?)^(for \(size_t _iml = 0;)", re.MULTILINE | re.DOTALL
)
_SOLVES = re.compile(r'^  "\s*SOLVE\b', re.MULTILINE)  # in the NMODL text that ends the C++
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
    """The instruction sets that Linux or macOS lists for this processor."""
    with suppress(OSError):
        listing = Path("/proc/cpuinfo").read_text()
        return set(" ".join(re.findall(r"^(?:flags|Features)\s*:(.*)", listing, re.M)).split())
    on_macos = {"avx2": "hw.optional.avx2_0", "fma": "hw.optional.fma"}
    return {feature for feature, key in on_macos.items() if machine.sysctl(key)}


def has_avx2() -> bool:
    """Whether the processor has AVX2 and FMA, and CXX does not forbid them."""
    forbidden = {"-mno-avx", "-mno-avx2"}.intersection(os.environ.get("CXX", "").split())
    return {"avx2", "fma"} <= processor_features() and not forbidden


def instruction_set() -> str:
    """What tuned builds are made for on this machine."""
    return "AVX2" if has_avx2() else "portable"


def _has_vector_math() -> bool:
    return has_avx2() and platform.libc_ver()[0] == "glibc"


def flags(tuned: bool, fused: bool = False) -> tuple[str, str]:
    """For compiling, and for linking. Only fused cells are many enough to gain from AVX-512."""
    if not tuned:
        return _EXACT, _EXACT
    compiling = f"{_PORTABLE} -fno-semantic-interposition"
    if has_avx2():
        compiling += " -mavx2 -mfma"
    if fused:
        compiling += f" {_LONG_LOOPS}"
    if fused and has_avx2() and {"avx512f", "avx512dq", "avx512vl"} <= processor_features():
        compiling += " -mavx512f -mavx512dq -mavx512vl -mprefer-vector-width=512"
    return compiling, f"{_EXACT} -lmvec" if _has_vector_math() else _EXACT


def annotate(code: str, fused: bool = False) -> str:
    """Tell the compiler what it cannot prove of nocmodl's C++: instances are independent.

    Raises CompileError if the code is not of the form that we know.
    """
    code = _SET_UP.sub(r"\1 RN_UNOPTIMISED ", _LOOP_FUNCTION.sub(_without_extracellular, code))
    if fused:
        code = fused_loops.rewrite(code)
    elif _SOLVES.search(code):
        code = replace_exactly(_STATE_LOOP, r"__attribute__((flatten)) \1RN_INDEPENDENT\n\2", code)
    return _HINTS + (_VECTOR_MATH if _has_vector_math() else "") + code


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
