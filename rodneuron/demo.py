"""Simulate a flash family, a slit and a photograph, and save their figures."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import rodneuron as rn
from rodneuron import console, files
from rodneuron.results import drawing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INTENSITIES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_ONSET = 1000
_ROWS = 80


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--image", type=Path, help="a picture to flash, in place of the sample")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("rodneuron-demo"), help="default: %(default)s"
    )


def run(arguments: argparse.Namespace) -> None:
    from matplotlib import cbook

    sample = str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False))
    picture = rn.Image(arguments.image or sample)
    folder = files.folder(arguments.output)
    _save(_flash_family(), folder / "flash_family.png")
    _save(_slit(), folder / "slit.png")
    _save(_photograph(picture), folder / "photograph.png")


def _save(figure: "Figure", path: Path) -> None:
    with files.replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
    print(f"  saved {path}\n", flush=True)


def _flash_family() -> "Figure":
    family = [
        rn.simulate(rn.Rod(), rn.Flash(light, _ONSET, 20), tstop=10_000, record=["v", "i_photo"])
        for light in _INTENSITIES
    ]
    dim, bright = family[0], family[-1]
    print("Flash family (Kamiyama et al. 2009, Fig 1): 20 ms flashes on one rod")
    print(f"  dark: {dim['v'][0, 0]:.3f} mV, photocurrent {dim['i_photo'][0, 0]:.2f} pA")
    print(f"  1000 R*/s: peak {bright['v'].min():.2f} mV at {bright['v'].argmin() - _ONSET} ms")
    print(
        f"  1 R*/s: voltage peaks at {dim['v'].argmin() - _ONSET} ms, "
        f"photocurrent at {dim['i_photo'].argmax() - _ONSET} ms"
    )
    figure, (current, voltage) = drawing.panels(2, size=(7.5, 2.4), sharex=True)
    for result, light, colour in zip(family, _INTENSITIES, drawing.shades(10), strict=True):
        current.plot(result.t / 1000, result["i_photo"][0], color=colour, label=str(light))
        voltage.plot(result.t / 1000, result["v"][0], color=colour)
    current.set(ylabel="photocurrent (pA)", title="One rod, 20 ms flashes at 1 s")
    voltage.set(ylabel="voltage (mV)", xlabel="time (s)")
    drawing.side_legend(current, "R*/s")
    return figure


def _slit() -> "Figure":
    chain = rn.Grid(rn.Rod(), shape=(100,), g_gap=10)
    flash = rn.Flash(1, _ONSET, 20, pattern=rn.Slit(0))
    result = rn.simulate(chain, flash, tstop=4000, cells=range(10))
    response = result["v"] - result["v"][:, :1]
    peaks = result.t[response.argmin(axis=1)] - _ONSET
    print("Slit on rod 0 of 100 (Fig 5): distant rods peak earlier")
    print("  " + ", ".join(f"rod {rod}: {peaks[rod]:.0f} ms" for rod in (0, 1, 5, 9)))
    figure, (traces, delays) = drawing.panels(1, 2, size=(4.6, 3))
    for trace, peak, colour in zip(response, peaks, drawing.shades(10), strict=True):
        traces.plot(result.t - _ONSET, trace / -trace.min(), color=colour)
        traces.plot(peak, -1, "|", color=colour, markersize=12)
    traces.set(xlim=(0, 2000), ylim=(-1.08, 0.1), title="Rods 0 (purple) to 9 (green)")
    traces.set(xlabel="time from flash (ms)", ylabel="response / own peak")
    delays.scatter(chain.positions[:10, 0], peaks, c=drawing.shades(10))
    delays.set(xlabel="distance from the slit (µm)", ylabel="time to peak (ms)")
    delays.set_title("Distant rods peak earlier")
    return figure


def _photograph(picture: rn.Image) -> "Figure":
    height, width = picture.pixels.shape
    columns = int(np.clip(round(_ROWS * width / height), 48, 128))
    mosaic = rn.Grid(rn.Rod(), shape=(_ROWS, columns), g_gap=10)
    result = rn.simulate(mosaic, rn.Flash(100, 0, 20, pattern=picture), tstop=600, sample=5)
    print(f"Photograph on {_ROWS} x {columns} coupled rods: white is 100 R*/s for 20 ms")
    figure, (light, *maps) = drawing.panels(1, 4, size=(0.9 + 2.9 * columns / _ROWS, 2.7))
    intensity = 100 * picture.weights(mosaic.lattice)
    drawing.colour_bar(light, drawing.paint(light, mosaic.lattice, intensity), "light (R*/s)")
    light.set_title("light")
    for ax, time in zip(maps, (80, 200, 600), strict=True):
        result.plot_map(time, ax=ax)
        frame = result.frame(time)
        print(f"  at {time} ms: {frame.min():.2f} to {frame.max():.2f} mV")
    for ax in (light, *maps):
        ax.set_axis_off()
    return figure


if __name__ == "__main__":
    _parser = argparse.ArgumentParser(prog="python -m rodneuron.demo", description=__doc__)
    configure(_parser)
    _arguments = _parser.parse_args()
    sys.exit(console.guarded(lambda: run(_arguments)))
