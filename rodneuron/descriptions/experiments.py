"""Experiment files: the arguments of `simulate`, written in TOML."""

import tomllib
from typing import Any

from rodneuron import checks, files
from rodneuron.descriptions.base import Description, from_data
from rodneuron.descriptions.networks.network import flatten
from rodneuron.descriptions.stimuli.resolution import resolve
from rodneuron.errors import BadTypeError, BadValueError, FileError, RodNeuronError

_REQUIRED = ("model", "tstop")
_KEYS = (
    *_REQUIRED,
    "stimuli",
    "record",
    "sample",
    "dt",
    "cells",
    "seed",
    "engine",
    "threads",
    "trials",
)
_LARGEST = 100_000_000  # bytes


def read(path: files.PathLike) -> dict[str, Any]:
    """The arguments in a file. The names of other files in it are relative to its folder."""
    found = files.existing(path)
    try:
        if found.stat().st_size > _LARGEST:
            raise FileError(f"it is over {_LARGEST / 1e6:.0f} MB, too large for an experiment")
        data = tomllib.loads(files.decoded(found.read_bytes()))
        with files.relative_to(found.parent):
            return _arguments(data)
    except tomllib.TOMLDecodeError as error:
        raise FileError(f"{found} is not valid TOML: {error}") from None
    except RodNeuronError as error:
        raise type(error)(f"{found}: {error}") from None
    except OSError as error:
        raise FileError(f"cannot read {found}: {error.strerror}") from None


def _arguments(data: dict[str, Any]) -> dict[str, Any]:
    arguments = {checks.choice("key", key, _KEYS): from_data(data[key], key) for key in data}
    for key in _REQUIRED:
        if key not in arguments:
            raise BadValueError(f"the key {key} is missing; plain keys go above the first [table]")
    stimuli = arguments.setdefault("stimuli", [])
    if not isinstance(stimuli, list):
        raise BadTypeError("write each of the stimuli as a table under [[stimuli]]")
    parts = {"model": arguments["model"]} | {f"stimuli[{i}]": s for i, s in enumerate(stimuli)}
    for key, part in parts.items():
        if not isinstance(part, Description):
            example = "Rod" if key == "model" else "Flash"
            raise BadTypeError(f'{key} must be a table with a type, such as type = "{example}"')
        try:
            if key == "model":
                network = flatten(arguments["model"])
            else:
                resolve([part], network)
        except RodNeuronError as error:
            raise type(error)(f"{key}: {error}") from None
    return arguments
