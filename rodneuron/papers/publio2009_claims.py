"""What Publio, Oliveira & Roque 2009 claim."""

from rodneuron.papers.claims import Claim, above, between, near

SUMMARY = (
    "The retina is the one that the authors' program (ModelDB 124063) computes, but with its "
    "synapses solved to convergence. The program has no sweep. So the amplitudes, the counting "
    "window and the definition of dynamic range are ours, and a miss in the sweep does not refute "
    "the paper."
)
SEEN = (
    "The abstract, the supplement's text, the authors' program with its screenshots, and the "
    "abstract of Publio's thesis. The paper's main text, tables and figures were not seen."
)
_WIDENS = "rod coupling widens the range"
_BY_EYE = "Read by eye from the program's screenshots."
_NARROWS = (
    "Coupling raises the response to bright flashes far more than that to dim ones. So 10% of the "
    "largest response takes a stronger flash, and the range narrows."
)
_LINEAR = "The rods are nearly linear, so coupling moves current but hardly changes their mean."
_THESIS = "Publio's 2008 thesis"

# fmt: off
CLAIMS = (
    *(
        Claim(key, "Fig 1", statement, near(voltage, 0.5), "mV", note=_BY_EYE, kind="number")
        for key, statement, voltage in (
            ("lit_dip", "Lowest voltage of the lit rod", -69.3),
            ("lit_plateau", "The lit rod at 1500 ms", -66.3),
            ("unlit_dip", "Lowest voltage of its unlit neighbour", -51),
            ("unlit_plateau", "The neighbour at 1500 ms", -48.2),
        )
    ),
    Claim("photocurrent", "Fig 1", "Peak of the photocurrent", near(9.5, 0.5), "pA",
          note=f"{_BY_EYE} The photocurrent is a fixed formula.", kind="arithmetic"),
    Claim("spikes", "ModelDB 124063", "Spikes of the ganglion cell in 6500 ms",
          near(326, percent=2), note="Not seen in print: it is the count that the authors' "
          "program gives in NEURON 8.2.6.", kind="number"),
    Claim("gain", "Abstract",
          "Dynamic range of the ganglion cell at p_rod = 0.5, less that without coupling",
          above(0), "dB", _WIDENS, why=_NARROWS),
    Claim("gain_untied", "Abstract", "The same with the rod-cone junctions left in place",
          above(0), "dB", _WIDENS, why=_NARROWS),
    Claim("gain_rods", "Abstract", "The same gain, measured at the rods", above(0), "dB", _WIDENS,
          why=_LINEAR),
    Claim("rod_over_aii", "Abstract",
          "Span of the ganglion cell's range over p_rod, less its span over p_aii", above(0), "dB",
          "AII coupling matters less", why="p_aii also sets the junctions from AII to cone bipolar "
          "cells, so at 0 it cuts the main rod pathway. From 0.25 up it matters less than p_rod "
          "does."),
    Claim("exponent", "Abstract",
          "Power-law exponent of the ganglion cell at the setting with the widest range",
          near(0.5, 0.15), why="The cell has a threshold, the waveform changes at 30 pA, and the "
          "rate saturates, so the exponent depends on the amplitudes. The paper's are not known.",
          kind="number"),
    Claim("peak_rods", _THESIS, "p_rod with the widest range at the rods", near(0.5, 0.1),
          why=_LINEAR, kind="number"),
    Claim("peak_ganglion", _THESIS, "p_rod with the widest range at the ganglion cell",
          between(0.1, 0.4), published="a peak below 0.5",
          why="The range is about level up to 0.25, and then falls."),
)
# fmt: on
