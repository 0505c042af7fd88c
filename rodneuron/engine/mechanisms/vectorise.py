"""Compiler settings that let the package's own mechanisms use SIMD instructions."""

import functools
import platform
import re
from contextlib import suppress
from pathlib import Path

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


@functools.cache
def has_avx2() -> bool:
    """Whether this is a glibc machine with AVX2 and FMA."""
    if platform.machine() == "x86_64" and platform.libc_ver()[0] == "glibc":
        with suppress(OSError):
            return {"avx2", "fma"} <= set(Path("/proc/cpuinfo").read_text().split())
    return False


def flags() -> list[str]:
    """Arguments for nrnivmodl."""
    if not has_avx2():
        return ["-incflags", _PORTABLE]
    simd = f"{_PORTABLE} -mavx2 -mfma -fno-semantic-interposition"
    return ["-incflags", simd, "-loadflags", "-lmvec"]


def annotate(code: str) -> str:
    """Tell the compiler what it cannot prove of nocmodl's C++: instances are independent."""
    if not has_avx2():
        return code
    return _VECTOR_MATH + _STATE_LOOP.sub(r"__attribute__((flatten)) \1#pragma GCC ivdep\n\2", code)
