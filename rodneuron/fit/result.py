"""What a fit returns."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rodneuron import files, protocols
from rodneuron.analysis.a_wave import AWave
from rodneuron.analysis.measurement import Measurement
from rodneuron.errors import BadValueError
from rodneuron.fit import display, figure, saving
from rodneuron.fit.estimates import Estimates
from rodneuron.results import models, tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("fit.json", "model.json", "fit.png", "fitted_traces.csv")


class Fit(Estimates):
    """What `fit` returns: `Estimates` that can be printed, plotted and saved."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickle, also from release 0.1.0."""
        if "_done" in state:
            t, (first, last) = state["recording"].t, state["window"]
            state |= dict.fromkeys(("filter", "eye", "photons", "formula", "collecting_area"))
            state |= {"delay": 0.0, "delay_error": None, "collecting_area_error": None}
            state |= {"_experiment": state.pop("_done"), "_chosen": state["_settings"]}
            used = (t >= first) & (t <= last) & ~np.isnan(state["residuals"])
            state |= {"used": used, "assumptions": (), "_settings": {}}
        vars(self).update(state)

    def __repr__(self) -> str:
        return display.text(self)

    def _repr_html_(self) -> str:
        return display.markup(self)

    def plot(self) -> "Figure":
        """The recording with the fit over it, and the residuals below."""
        return figure.draw(self)

    def suite(self, *, progress: bool = True) -> Measurement:
        """What the fitted model predicts in Hamer's suite: `protocols.light_suite(fit.model)`."""
        if isinstance(self.model, AWave):
            raise BadValueError("the a-wave's formula has no recovery to test; fit a cascade")
        return protocols.light_suite(self.model, progress=progress)

    def save(self, folder: files.PathLike) -> list[Path]:
        """Write fit.json, model.json, fit.png and fitted_traces.csv into `folder`. Returns them.

        An AWave has no model.json, since fit.json holds all of its values.
        """
        from matplotlib import pyplot

        summary, model, picture, traces = paths = [files.folder(folder) / name for name in FILES]
        if isinstance(self.model, AWave):
            paths.remove(model)
        else:
            models.save_model(self.model, model)
        models.write_json(summary, saving.summary(self))
        unit, sweeps = self.recording.unit, range(len(self.recording))
        header = [tables.label(f"{kind}{n}", unit) for kind in ("data", "fit") for n in sweeps]
        rows = np.vstack([self.recording.t, self.recording.values, self.fitted]).T
        rows = rows[~np.isnan(self.fitted).all(axis=0)]
        tables.write(traces, ["t_ms", *header], (row.tolist() for row in rows))
        # Closing only takes the figure from pyplot's list; it can still be saved.
        pyplot.close(drawn := self.plot())
        with files.replacing(picture) as scratch:
            drawn.savefig(scratch, dpi=130)
        return paths
