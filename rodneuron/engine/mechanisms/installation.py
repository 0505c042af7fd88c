"""The state of the mechanisms on this machine, found without compiling anything."""

import platform
from pathlib import Path

from rodneuron.engine.mechanisms import compiler, loader, sources, vectorise


def report() -> dict[str, str]:
    texts = sources.ours()
    cached = compiler.library_path(texts, tuned=True)
    simd = "AVX2" if vectorise.has_avx2() else "no SIMD"
    built = "built" if cached.exists() else "built on first use"
    held = loader.loaded_code(texts)
    local = Path(platform.machine()).resolve()
    if not held:
        status = "none"
    elif all(sources.same_code(code, texts[name]) for name, code in held.items()):
        status = f"{local} (current; used in place of the cache, and not vectorised)"
    else:
        status = f"{local} is STALE; delete it"
    return {
        "sources": f"{sources.shipped('mod')} ({len(texts)} mechanisms)",
        "cache": f"{cached.parent} ({built}, {simd})",
        "local build": status,
    }
