"""Describe the installation, or a model."""

import argparse
import platform
import sys

from rodneuron import Cascade, Cone, Neuron, Rod, checks, machine, models
from rodneuron.descriptions.cells import summary
from rodneuron.engine.mechanisms import compiler, installation
from rodneuron.engine.plan.planning import versions

_KINDS = (Rod, Cone, Cascade, Neuron)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", help="the name of a rod, cone, cascade or neuron")
    parser.add_argument("--cascade", help="show the model driven by this cascade")


def run(arguments: argparse.Namespace) -> None:
    if arguments.model is None and arguments.cascade is None:
        _installation()
        return
    options = {"cascade": arguments.cascade} if arguments.cascade else {}
    offered = {
        kind: models.names(kind.kind) for kind in _KINDS if not options or kind in (Rod, Cone)
    }
    known = dict.fromkeys(name for names in offered.values() for name in names)
    name = checks.choice("model", arguments.model or models.DEFAULT_ROD, known)
    print("\n\n".join(str(kind(name, **options)) for kind in offered if name in offered[kind]))


def _installation() -> None:
    rows = {
        **versions(),
        "executable": sys.executable,
        "machine": f"{platform.system()} {platform.machine()}, {machine.cores()} cores, "
        f"{machine.memory() / 1e9:.0f} GB",
        "compiler": compiler.cxx() or f"none found. {compiler.INSTALL_ADVICE}",
        **installation.report(),
    }
    for name, value in rows.items():
        print(f"{name:<12}{value}")
    for kind in _KINDS:
        print(summary.hanging(f"{kind.kind}s".ljust(12), ", ".join(models.names(kind.kind))))
