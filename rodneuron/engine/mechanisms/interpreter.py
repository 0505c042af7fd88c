"""Starts NEURON, and knows whether anyone but us has had their hands on it."""

import importlib
import os
import sys
import threading
from types import ModuleType
from typing import Any

from rodneuron.errors import CompileError

_starting = threading.RLock()
_module: ModuleType | None = None
shared = False  # whether the host program can have changed anything in NEURON


class _Watched(ModuleType):
    """The `neuron` module, which notes when code outside this package takes anything from it."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if not name.startswith("__") or name in ("__path__", "__all__"):
            caller = sys._getframe(1).f_globals.get("__name__", "")
            if not caller.startswith("rodneuron."):
                share()
        return value


def module() -> Any:
    """The `neuron` module. Importing it loads any local build in the working folder."""
    global _module
    with _starting:
        if _module is None:
            if _started():
                share()
            _module = _imported()
            if not shared:
                _module.__class__ = _Watched
    return _module


def interpreter() -> Any:
    """NEURON's `h`."""
    return vars(_module or module())["h"]


def share() -> None:
    """Note that the host program has NEURON too, from now on."""
    global shared
    shared = True
    if _module is not None:
        _module.__class__ = ModuleType


def untouched() -> bool:
    """Whether NEURON is as it starts, apart from what this package has done to it."""
    with _starting:
        return not shared and (_module is not None or not _started())


def _started() -> bool:
    # The Python inside nrniv has `hoc` from the start.
    return "neuron" in sys.modules or hasattr(sys.modules.get("hoc"), "HocObject")


def _imported() -> ModuleType:
    headless = sys.platform == "linux" and not os.environ.get("DISPLAY")
    quiet = headless and "NEURON_MODULE_OPTIONS" not in os.environ
    if quiet:
        os.environ["NEURON_MODULE_OPTIONS"] = "-nogui"
    try:
        return importlib.import_module("neuron")
    except (ImportError, RuntimeError) as error:
        raise CompileError(
            f"NEURON does not start: {error}. To install it, run `pip install 'neuron>=9.0.2'`"
        ) from error
    finally:
        if quiet:
            del os.environ["NEURON_MODULE_OPTIONS"]
