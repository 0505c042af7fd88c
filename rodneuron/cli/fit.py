"""Fit a cascade or a rod to a recording."""

import argparse
import re
import warnings
from typing import Any

from rodneuron import Cascade, Cone, Rod, checks, files, load_model, models
from rodneuron.descriptions.cells.cell import Cell
from rodneuron.errors import BadValueError, FileError, RodNeuronError, RodNeuronWarning

_READING = (
    *("channel", "sweeps", "unit", "invert", "time", "time_unit", "interval", "trigger", "light"),
    *("sheet", "header", "delimiter", "decimal", "encoding"),
)
_FITTING = (
    *("photons", "flash_start", "flash_duration", "background", "free", "gain", "offset"),
    *("error", "window", "restarts", "seed"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="CSV, TSV, text, XLSX, MATLAB, ABF or ATF")
    add("--model", required=True, help="a cascade, rod or cone by name, or a model.json")
    add("--cascade", help="drive the rod or cone with this cascade")
    add("-o", "--output", default="fit", metavar="DIR", help="default: %(default)s")
    add("--suite", action="store_true", help="also run Hamer's suite on the fitted model")

    add = parser.add_argument_group("the light").add_argument
    add("--photons", type=numbers, metavar="N,N", help="the R* of each sweep's flash")
    add("--flash-start", type=numbers, metavar="MS", help="for all sweeps, or for each")
    add("--flash-duration", type=numbers, metavar="MS", help="for all sweeps, or for each")
    add("--trigger", type=_key, metavar="CHANNEL", help="find the flash on this channel")
    add("--light", type=_key, metavar="CHANNEL", help="a channel of sampled light, in R*/s")
    add("--background", type=numbers, metavar="R*/S", help="steady light; default 0")

    add = parser.add_argument_group("the fit").add_argument
    add("--free", type=_names, action="extend", metavar="A,B", help="default: the usual ones")
    add("--fixed", type=_names, action="extend", metavar="A,B=VALUE", help="parameters to hold")
    add("--bounds", type=_names, action="extend", metavar="A=LOW:HIGH", help="also frees them")
    add("--gain", type=_held, help='"free" or a number; default free for current, 1 for voltage')
    add("--offset", type=_held, help='"free" (the default) or a number, in pA or mV')
    add("--error", choices=("plain", "relative"), help="relative is relLSQerr; default plain")
    add("--window", type=float, nargs=2, metavar="MS", help="fit only from one time to another")
    add("--restarts", type=int, metavar="N", help="further random starts; default 3")
    add("--seed", type=int, metavar="N", help="of the restarts; default 0")

    add = parser.add_argument_group("reading the file").add_argument
    add("--channel", type=_key, action="append", help="a name, or a position from 0; repeatable")
    add("--sweeps", type=numbers, metavar="N,N", help="which to keep, counted from 0")
    add("--unit", help="of the signal: A, nA, pA, V or mV")
    add("--invert", action="store_true", help="change the signal's sign")
    add("--time", type=_key, metavar="CHANNEL", help="the channel that holds the times")
    add("--time-unit", metavar="UNIT", help="s or ms")
    add("--interval", type=float, metavar="MS", help="between samples, if there are no times")
    add(
        "--baseline",
        type=float,
        nargs="*",
        metavar="MS",
        help="subtract each sweep's mean between two times; by default before the flash",
    )
    add("--downsample", type=float, metavar="MS", help="average the samples over this interval")
    add("--sheet", help="of a workbook")
    add("--header", type=int, metavar="LINE", help="the line of the headings; 0 for none")
    add("--delimiter", type=lambda text: "\t" if text in ("tab", r"\t") else text, help="or tab")
    add("--decimal", choices=(".", ","), metavar="MARK", help='"." or ","')
    add("--encoding", help="such as cp1250")


def run(arguments: argparse.Namespace) -> None:
    try:
        _run(arguments)
    except RodNeuronError as error:
        raise type(error)(_as_flags(str(error))) from None


def _run(arguments: argparse.Namespace) -> None:
    from rodneuron.fit import fit
    from rodneuron.fit.result import FILES

    model, recording = _model(arguments.model, arguments.cascade), _recording(arguments)
    options = _given(arguments, _FITTING) | _constraints(model, arguments)
    model = options.pop("model")
    output = files.folder(arguments.output)
    if files.existing(arguments.file).resolve() in [(output / n).resolve() for n in FILES]:
        raise FileError(f"the results would replace {arguments.file}; choose another folder")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RodNeuronWarning)
        fitted = fit(model, recording, **options)
    written = fitted.save(output)
    print(fitted, flush=True)
    for warning in caught:
        # The summary has shown the fit's own notes.
        if str(warning.message) not in fitted.notes:
            warnings.warn(_as_flags(str(warning.message)), warning.category, stacklevel=1)
    if arguments.suite:
        suite = fitted.suite()
        with files.replacing(output / "suite.png") as scratch:
            suite.plot().savefig(scratch, dpi=130)
        suite.to_csv(output / "suite")
        written += [output / "suite.png", output / "suite"]
    print(f"\nWrote {', '.join(path.name for path in written)} in {output}")


def _model(name: str, cascade: str | None) -> Cell:
    kinds = {n: kind for kind in (Cone, Rod, Cascade) for n in models.names(kind.kind)}
    if name not in kinds and (name.lower().endswith(".json") or files.as_path(name).is_file()):
        model = load_model(name)
    else:
        model = kinds[checks.choice("model", name, sorted(kinds))](name)
    if cascade is not None and not isinstance(model, Rod | Cone):
        raise BadValueError(f"--cascade drives a rod or a cone, and {name} is neither")
    return model if cascade is None else model.replace(cascade=cascade)


def _recording(arguments: argparse.Namespace) -> Any:
    from rodneuron.data import read_recording

    recording = read_recording(arguments.file, **_given(arguments, _READING))
    if arguments.baseline is not None:
        if len(arguments.baseline) not in (0, 2):
            raise BadValueError("--baseline takes two times in ms, or none")
        flash = min(arguments.flash_start) if arguments.flash_start else None
        recording = recording.subtract_baseline(*(arguments.baseline or (None, flash)))
    return recording if arguments.downsample is None else recording.downsample(arguments.downsample)


def _constraints(model: Cell, arguments: argparse.Namespace) -> dict[str, Any]:
    """The options `fixed` and `bounds`, and the `model` with any fixed values."""
    values: dict[str, float] = {}
    fixed, bounds = [], {}
    try:
        for item in arguments.fixed or ():
            name, equals, value = item.partition("=")
            fixed.append(name)
            values |= {name: float(value)} if equals else {}
        for item in arguments.bounds or ():
            name, _, ends = item.partition("=")
            low, high = map(float, ends.split(":"))
            bounds[name] = low, high
    except ValueError:
        raise BadValueError(
            f"cannot read {item!r}; write --fixed tau_e=2 and --bounds tau_r=0.1:1"
        ) from None
    return {"model": model.replace(**values), "fixed": fixed, "bounds": bounds}


def _given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _as_flags(message: str) -> str:
    """A message with the library's keywords spelt as this command's flags."""
    known = "|".join([*_READING, *_FITTING, "cascade"])
    message = message.replace("invert=True", "--invert")
    return re.sub(
        rf"(?<= )({known})=(\.\.\.(?!\.))?",
        lambda match: f"--{match[1].replace('_', '-')}" + ("" if match[2] else " "),
        message,
    ).rstrip()


def numbers(text: str) -> list[float]:
    """Named for argparse, which says "invalid numbers value"."""
    return [float(part) for part in _names(text)]


def _names(text: str) -> list[str]:
    return [part for part in re.split(r"[,;\s]+", text) if part]


def _key(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdigit() else text


def _held(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
