"""Redraws the manual's pictures: `python -m docs.tools.pictures [NAME.png ...]`.

Building the site runs no simulation, so the pictures are kept in docs/pictures/. Most are saved by
the code of the page that shows them. The models' flash families and the lattices are drawn here.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import rodneuron as rn
from docs.tools import pages
from rodneuron.results import drawing, style


def family(tstop: float, *cells: tuple[Any, Any]) -> Figure:
    """A panel for each cell with its flash strengths, which are None for the usual ones."""
    figure, axes = drawing.panels(1, len(cells), sharey=True)
    for ax, (cell, photons) in zip(axes, cells, strict=True):
        rn.protocols.flash_family(cell, photons, tstop=tstop).plot(ax)
        ax.set_title(f"{type(cell).__name__} {cell.model.name}", loc="left", fontsize="medium")
    return figure


def lattices() -> Figure:
    """Three grids, with each cell's number and junctions."""
    rod = rn.Rod()
    grids = {
        "shape=(4,)": rn.Grid(rod, (4,)),
        "shape=(3, 4)": rn.Grid(rod, (3, 4)),
        'shape=(3, 4), lattice="hex"': rn.Grid(rod, (3, 4), lattice="hex"),
    }
    figure, axes = drawing.panels(1, 3, size=(style.PAGE / 3, 1.9), sharex=True, sharey=True)
    for ax, (title, grid) in zip(axes, grids.items(), strict=True):
        ax.plot(*grid.positions[grid.bonds].T, **style.category(2), linewidth=2)
        for number, (x, y) in enumerate(grid.positions):
            ax.plot(x, y, "o", markersize=19, color="white", markeredgecolor=style.GUIDE)
            ax.text(x, y, str(number), ha="center", va="center")
        ax.set(xlabel="x (µm)", xlim=(-5, 40), ylim=(25, -5), aspect="equal")
        ax.set_title(title, fontsize="medium")
    axes[0].set_ylabel("y (µm)")
    return figure


_ROD = [1, 3, 10, 30, 100, 300, 1000]
_AMPHIBIAN = [3, 10, 30, 100, 300, 1000, 3000]
_FAMILIES: dict[str, tuple[Any, ...]] = {
    "barrow2009": (10_000, (rn.Rod("barrow2009"), _AMPHIBIAN)),
    "barrow2009_cone": (600, (rn.Cone("barrow2009"), 10 * np.array(_AMPHIBIAN))),
    "chen2024": (2000, *((rn.Cascade(f"chen2024/{s}_rod"), _ROD) for s in ("mouse", "primate"))),
    "gross2012": (2000, (rn.Cascade("gross2012"), _ROD)),
    "hamer2000": (10_000, *((rn.Cascade(f"hamer2000/fig{n}"), _AMPHIBIAN) for n in (3, 7))),
    "invergo2014": (2500, (rn.Cascade("invergo2014"), _ROD)),
    "publio2006": (8000, (rn.Rod("publio2006"), None), (rn.Rod("modeldb95870"), None)),
    "publio2009": (6000, (rn.Rod("publio2009"), None), (rn.Cone("publio2009"), None)),
}
DRAWN_HERE: dict[str, Callable[[], Figure]] = {"lattices.png": lattices} | {
    f"family_{name}.png": partial(family, *settings) for name, settings in _FAMILIES.items()
}


def keep(picture: Path) -> None:
    """Copy a picture into the manual, with a palette that makes it a quarter of the size."""
    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(
            256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE
        )
    small.save(pages.PICTURES / picture.name, optimize=True)
    print("drew", picture.name, flush=True)


def main(wanted: list[str]) -> None:
    environment = os.environ | {"MPLBACKEND": "Agg", "PYTHONPATH": str(pages.ROOT)}
    jobs = {page: pages.drawn_by(page) for page in pages.PAGES}
    if unknown := set(wanted).difference(DRAWN_HERE, *jobs.values()):
        sys.exit(f"nothing here draws {', '.join(sorted(unknown))}; see CONTRIBUTING.md")
    for page, names in jobs.items():
        if set(names) & set(wanted or names):
            with tempfile.TemporaryDirectory() as folder:
                command = [sys.executable, "-c", pages.script(pages.read(page))]
                subprocess.run(command, cwd=folder, env=environment, check=True)
                for name in names:
                    keep(Path(folder, name))
    for name in sorted(DRAWN_HERE.keys() & set(wanted or DRAWN_HERE)):
        with tempfile.TemporaryDirectory() as folder:
            DRAWN_HERE[name]().savefig(Path(folder, name))
            keep(Path(folder, name))


if __name__ == "__main__":
    main(sys.argv[1:])
