"""Runs each program named on stdin in a process of its own, and prints its exit status.

Importing the libraries takes longer than most pages' examples, so each process is forked from this
one, which has imported them and done nothing else. NEURON is not among them.
"""

import importlib
import os
import runpy
import signal
import sys
from pathlib import Path

if __name__ == "__main__":
    for library in ("h5py", "matplotlib.pyplot", "scipy.optimize", "scipy.sparse", "rodneuron"):
        importlib.import_module(library)
    assert "neuron" not in sys.modules
    while line := sys.stdin.readline():
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        source = Path(line.strip())
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for stream, suffix in ((1, ".out"), (2, ".err")):
            os.dup2(os.open(source.with_suffix(suffix), os.O_WRONLY | os.O_CREAT), stream)
        os.chdir(source.with_name("empty"))
        signal.alarm(600)
        sys.argv, sys.path[0] = [str(source)], str(source.parent)
        runpy.run_path(str(source), run_name="__main__")
        break
