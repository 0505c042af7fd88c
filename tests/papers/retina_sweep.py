"""Runs the retina's long sweep once, for the manual's picture and for the pins of its claims.

`python -m tests.papers.retina_sweep` redraws docs/pictures/retina_range.png, prints the values that
docs/retina.md quotes, and fails if one has left its pin. With `--pin` it writes them as the pins.
"""

import sys

import numpy as np

from docs.tools import pictures
from tests.papers import pins

if __name__ == "__main__":
    found = pictures.retina_sweep()
    for key, value in found.values.items():
        print(f"{key} = {value:.6g}")
    for panel in (panel for figure in found.figures for panel in figure.panels):
        print(f"{panel.title}: {panel.y} against {panel.x}")
        for curve in (curve for curve in panel.curves if curve.error is not None):
            print(f"  {curve.label} at {curve.x}:", np.round(curve.y, 3), "±", curve.error.round(3))
    pictures.main(["retina_range.png"])
    try:
        pins.check("publio2009", "sweep", found.values)
    finally:
        if "--pin" in sys.argv:
            pins.write("publio2009", {"sweep": found.values})
