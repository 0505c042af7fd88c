"""The `rodneuron` command. Each subcommand is a module with `configure` and `run`."""

import argparse
import importlib
import pkgutil
from collections.abc import Sequence

from rodneuron import console, demo
from rodneuron.version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    modules = {"demo": demo} | {n: importlib.import_module(f"{__name__}.{n}") for n in names}
    parser = argparse.ArgumentParser(
        prog="rodneuron", description="Rod photoreceptors and rod networks in NEURON."
    )
    parser.add_argument("--version", action="version", version=f"rodneuron {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in modules.items():
        summary = (module.__doc__ or "").splitlines()[0]
        module.configure(commands.add_parser(name, help=summary, description=summary))
    arguments = parser.parse_args(argv)
    return console.guarded(lambda: modules[arguments.command].run(arguments))
