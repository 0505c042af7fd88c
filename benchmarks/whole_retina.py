"""As many rods as a mouse has, under a photograph in starlight: time, memory and a picture."""

import argparse
import tempfile
import time
from pathlib import Path

from matplotlib import cbook

import rodneuron as rn
from benchmarks.timing import peak_bytes, row
from rodneuron.results import drawing, style

_TSTOP, _SAMPLE = 200, 25  # ms
_WHITE = 1.0  # R*/s
_PIXEL, _DETAIL = 10, 60  # rods


def run(side: int, threads: int | None, path: Path) -> rn.Result:
    """Mouse rods with photon noise, streamed to `path`."""
    grid = rn.Grid(rn.Rod("mouse"), (side, side))
    photograph = rn.Image(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    stimuli = rn.Flash(_WHITE, 0, _TSTOP, photograph), rn.PhotonNoise()
    return rn.simulate(
        grid, *stimuli, tstop=_TSTOP, sample=_SAMPLE, seed=1, threads=threads, output=path
    )


def draw(result: rn.Result, path: Path) -> None:
    """The last frame, less the first: all of it in pixels of many rods, and a corner rod by rod."""
    change = result.frame(_TSTOP) - result.frame(0)
    pixels, middle, spacing = len(change) // _PIXEL, len(change) // 2, result.lattice.spacing
    binned = change[: pixels * _PIXEL, : pixels * _PIXEL].reshape(pixels, _PIXEL, pixels, _PIXEL)
    detail = change[middle : middle + _DETAIL, middle : middle + _DETAIL]
    views = {
        f"{change.size:,} rods, {_PIXEL**2} to a pixel": (binned.mean(axis=(1, 3)), len(change)),
        f"{detail.size:,} of them": (detail, len(detail)),
    }
    figure, axes = drawing.panels(1, 2, size=(style.COLUMN, 3.4))
    for ax, (title, (image, rods)) in zip(axes, views.items(), strict=True):
        extent = (0, rods * spacing, rods * spacing, 0)
        drawn = ax.imshow(image, extent=extent, cmap=style.colour_map("v (mV)"))
        figure.colorbar(drawn, ax=ax, label=f"change in v at {_TSTOP} ms (mV)")
        ax.set(title=title, xlabel="x (µm)", ylabel="y (µm)")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", nargs="?", type=int, default=2530, help="rods; default: 2530")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--picture", type=Path, default=Path("whole_retina.png"))
    parser.add_argument("--output", type=Path, help="keep the result in this file")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        found = run(given.side, given.threads, given.output or Path(folder, "run.h5"))
        seconds, processor = time.perf_counter() - began, time.process_time()
        row(
            ["Rods", "Minutes", "Processor minutes", "Peak memory (GB)", "Error (mV)"], heading=True
        )
        row(
            [
                f"{given.side**2:,}",
                seconds / 60,
                processor / 60,
                peak_bytes() / 1e9,
                found.error["v"],
            ]
        )
        print(found.solver)
        draw(found, given.picture)
