"""Libraries for other programs' formats, which the plain install leaves out."""

import importlib
from typing import Any

from rodneuron.errors import FileError


def library(name: str, extra: str, purpose: str) -> Any:
    """The module `name`, or an error that says how to install the `extra` that has it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FileError(f'{purpose} needs {name}: pip install "rodneuron[{extra}]"') from None
