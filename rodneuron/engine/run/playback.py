"""Stimuli through Vector.play, which works under any solver and anyone's run loop."""

from dataclasses import replace
from typing import Any

import numpy as np

from rodneuron import machine
from rodneuron.checks import Floats
from rodneuron.descriptions.inputs.signals import steps_near
from rodneuron.engine.model.assembly import Assembly
from rodneuron.engine.model.ports import TIMING, Port
from rodneuron.engine.process import host

_FOR_EVER = 1e12  # ms


class Playback:
    """Cells whose stimuli have the same shape share a Vector, and differ in their weight."""

    def __init__(self, assembly: Assembly) -> None:
        self._tracks: list[tuple[Port, Floats, Any, list[Any]]] = []
        for port in assembly.ports:
            # Under a movie every cell has a shape of its own.
            shapes, shape_of = port.weights, np.arange(len(port.cells))
            if port.start is not None:
                shapes, shape_of = np.unique([*shapes, port.start], axis=1, return_inverse=True)
            elif not port.movies:
                scale = shapes[np.abs(shapes).argmax(axis=0), shape_of]
                shapes, shape_of = np.unique(shapes / scale, axis=1, return_inverse=True)
                weight = port.location.variable.replace("drive", "weight", 1)
                assembly.assign(port.location.place, port.cells, weight, scale)
            # A movie's edges are only counted, since they alone may be too many to hold.
            knots = len(_knots(replace(port, movies=[]))) + sum(f.count for f in port.movies)
            machine.require_memory(
                8 * 16 * knots * shapes.shape[1],
                "holding the whole time course of every cell's stimulus",
                'Use fewer cells or frames, or simulate with engine="neuron", which needs none.',
            )
            times, vectors = host.vector(1), [host.vector(1) for _ in shapes.T]
            self._tracks.append((port, shapes, times, vectors))
            bindings = assembly.bindings(port.location)
            for shape, (before, after) in zip(shape_of.ravel(), bindings, strict=True):
                vectors[shape].play(*before, times, True, **after)

    def load(self, dt: float | None) -> None:
        """Fill the Vectors for a fixed step of `dt`, or with None for a variable step."""
        for port, shapes, times, vectors in self._tracks:
            weights, start = (shapes, 0) if port.start is None else (shapes[:-1], shapes[-1])
            knots, values = _exact(port, weights) if dt is None else _averaged(port, weights, dt)
            values = values + start
            # Vector.play extrapolates its last two points.
            host.fill(times, np.append(knots, _FOR_EVER))
            for course, vector in zip(values.T, vectors, strict=True):
                host.fill(vector, np.append(course, course[-1]))

    def stop(self) -> None:
        while self._tracks:
            for vector in self._tracks.pop()[3]:
                vector.play_remove()


def _knots(port: Port) -> Floats:
    times = [drive.signal.times for drive in port.drives] + [movie.edges for movie in port.movies]
    knots = np.unique(np.concatenate([[0.0], *times]))
    return knots[knots < _FOR_EVER]


def _exact(port: Port, shapes: Floats) -> tuple[Floats, Floats]:
    """Each knot twice, with the values before and after it, as [knot, shape]."""
    knots = _knots(port)
    sides = [[d.signal.at(knots), d.signal.at(knots, after=True)] for d in port.drives]
    values = np.reshape(sides, (-1, 2, len(knots))).T.reshape(2 * len(knots), len(sides)) @ shapes
    for movie, read in zip(port.movies, port.readers, strict=True):
        # Other stimuli put several knots in one frame, and a reader takes each frame once.
        shown = np.searchsorted(movie.edges, knots, "right") - 1
        numbers, frame_of = np.unique(shown, return_inverse=True)
        frames = read(numbers)[frame_of]
        values[1::2] += frames
        values[2::2] += frames[:-1]
    return np.repeat(knots, 2), values


def _averaged(port: Port, shapes: Floats, dt: float) -> tuple[Floats, Floats]:
    steps = steps_near(_knots(port), dt)
    means = port.means(steps, dt)
    values = port.values(steps, dt, means) if port.movies else means.T @ shapes
    knots = (steps.astype(np.float64) + TIMING[port.port].read_at) * dt
    # Vector.play holds its first value through a warm-up before t = 0, so that must be none.
    return np.append(0.0, knots), np.vstack([np.zeros_like(values[:1]), values])
