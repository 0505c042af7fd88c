"""Each numbered folder here was written by that release, with pin.py. Never rewrite one."""

from pathlib import Path

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
