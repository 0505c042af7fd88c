"""What every command does about errors, warnings and Ctrl-C."""

import io
import os
import sys
import warnings
from collections.abc import Callable

from rodneuron import checks
from rodneuron.errors import RodNeuronError


def guarded(command: Callable[[], object]) -> int:
    """Run `command` with no display, and return the exit status."""
    import matplotlib

    matplotlib.use("Agg")
    warnings.formatwarning = lambda message, *_, **__: f"rodneuron: warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        # µ and Ω must not stop a command in a terminal that lacks them.
        sys.stdout.reconfigure(errors="replace")
    try:
        with checks.enough_memory("this command"):
            command()
        sys.stdout.flush()
    except RodNeuronError as error:
        print(f"rodneuron: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("rodneuron: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
