"""Hands the process over to NEURON's own program, with the package's mechanisms."""

import os
import stat
import sys
from pathlib import Path
from typing import NoReturn

from rodneuron.engine.mechanisms import compiler, sources
from rodneuron.errors import CompileError


def become(script: Path) -> NoReturn:
    """Run the hoc file `script` in nrniv, and then stay at its prompt."""
    library = compiler.library(sources.ours(), tuned=True)
    home = compiler.neuron_home()
    program = home / "bin" / "nrniv"
    environment = os.environ | {"NEURONHOME": str(home / "share" / "nrn")}
    # -dll keeps any build in the working folder out. Without -isatty, windows freeze
    # while NEURON waits for a line from a pipe.
    options = ["-nobanner", "-nopython", "-isatty", "-dll", str(library)]
    if not _takes_commands():
        # NEURON quits when its input ends, so it gets a pipe that never does.
        reading, writing = os.pipe()
        os.set_inheritable(writing, True)
        os.dup2(reading, 0)
        os.set_inheritable(0, True)
    sys.stdout.flush()
    try:
        os.execve(program, [str(program), *options, str(script), "-"], environment)
    except OSError as error:
        raise CompileError(f"cannot start {program}: {error.strerror}") from None


def _takes_commands() -> bool:
    """Whether standard input is a pipe, a file, or a terminal with us in its foreground."""
    try:
        if os.isatty(0):
            return os.tcgetpgrp(0) == os.getpgrp()
        return not stat.S_ISCHR(os.fstat(0).st_mode)
    except OSError:
        return False
