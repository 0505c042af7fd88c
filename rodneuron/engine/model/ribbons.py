"""Ribbon synapses as NEURON point processes."""

from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from rodneuron.checks import Floats, Ints
from rodneuron.descriptions.cells.synapses import Ribbon
from rodneuron.engine.mechanisms.loader import neuron
from rodneuron.engine.process import host


class Ribbons:
    """An RnRibbon in each of `segments`, which hears the voltage numbered in `sources`."""

    def __init__(self, ribbon: Ribbon, sources: Ints, segments: Sequence[Any]) -> None:
        self.sources = sources
        # A transfer that loses its section crashes NEURON, so hold on to those.
        self._segments = list(segments)
        create, settings = neuron().RnRibbon, ribbon.settings.items()
        self.points = np.empty(len(segments), object)
        for index, segment in enumerate(segments):
            self.points[index] = point = create(segment)
            for variable, value in settings:
                setattr(point, variable, value)

    def first_target(self) -> Any:
        return self.points[0]._ref_vpre

    def listen(self, ids: Ints) -> None:
        target = host.context().target_var
        for point, source in zip(self.points.tolist(), ids.tolist(), strict=True):
            target(point, point._ref_vpre, source)

    def preset(self, voltage: Floats) -> None:
        for point, v in zip(self.points.tolist(), voltage[self.sources].tolist(), strict=True):
            point.vpre = v

    @property
    def homeless(self) -> bool:
        """Whether the section of any ribbon has been deleted."""
        return not all(point.has_loc() for point in self.points.tolist())

    def within(self, sections: Container[Any]) -> list[Any]:
        points = self.points.tolist()
        return [
            point for point in points if point.has_loc() and point.get_segment().sec in sections
        ]

    def move(self, segment: Any) -> None:
        """Leave the cells, for a segment where the ribbons can do no harm."""
        park([point for point in self.points.tolist() if point.has_loc()], segment)
        self._segments.clear()


def park(points: list[Any], segment: Any) -> None:
    """Switch ribbons off, and move them to `segment`."""
    for point in points:
        point.gmax = 0
        point.loc(segment)
