"""Tells apart the sweeps of a long table, which has them one below another or interleaved."""

from collections.abc import Sequence

import numpy as np

from rodneuron.checks import Floats, Ints


def split(rows: Ints, times: Floats, named: Sequence[Ints], others: Sequence[Ints]) -> list[Ints]:
    """The `rows` of each sweep, in order of first appearance. Check them with `first_fault`.

    A label is a column, coded as whole numbers. `named` are those that are called sweep, trial
    or the like. The `others` count only if they sort repeated times into just enough sweeps.
    """
    parts = [
        part
        for group in grouped(rows, named)
        for part in np.split(group, np.flatnonzero(times[group] == times[group[0]])[1:])
    ]
    if first_fault(parts, times) is None:
        return sorted(parts, key=lambda part: part[0])
    repeats = np.unique(times[rows], return_counts=True)[1].max()
    few = [label for label in others if len(np.unique(label[rows])) <= repeats]
    for labels in (*([label] for label in few), few):
        groups = grouped(rows, [*named, *labels])
        if len(groups) == repeats and first_fault(groups, times) is None:
            return groups
    return parts


def grouped(rows: Ints, labels: Sequence[Ints]) -> list[Ints]:
    """The `rows` that agree in all `labels`, in order of first appearance."""
    group = np.zeros(len(rows), dtype=np.int64)
    for label in labels:
        group = np.unique(group * (label.max() + 1) + label[rows], return_inverse=True)[1]
    order = np.argsort(group, kind="stable")
    parts = np.split(rows[order], np.flatnonzero(np.diff(group[order])) + 1)
    return sorted(parts, key=lambda part: part[0])


def first_fault(parts: Sequence[Ints], times: Floats) -> int | None:
    """The first row at which the time of a sweep does not rise, if there is one."""
    for part in parts:
        for row in part if len(part) < 2 else part[1:][np.diff(times[part]) <= 0]:
            return int(row)
    return None
