"""The means of repeated sweeps, for `Recording.average`."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from rodneuron.checks import Floats
from rodneuron.errors import BadTypeError, BadValueError, warn


def means(recording: Any, labels: Iterable[Hashable] | None) -> dict[str, Any]:
    """The arguments of Recording that change when each group of sweeps becomes its mean."""
    groups = _groups(labels, len(recording))
    members = list(groups.values())
    changes: dict[str, Any] = {
        name: [_shared(recording, name, rows) for rows in members]
        for name in ("flash_start", "flash_duration", "light")
        if getattr(recording, name) is not None
    }
    return changes | {
        "values": [_mean(recording, rows) for rows in members],
        "names": [f"{label:g}" if isinstance(label, float) else str(label) for label in groups],
        "repeats": [recording.repeats[rows].sum() for rows in members],
        "strengths": _strengths(recording.strengths, members),
    }


def _groups(labels: Iterable[Hashable] | None, count: int) -> dict[Hashable, list[int]]:
    """The sweeps that have each label."""
    if labels is None:
        return {"mean": list(range(count))}
    if isinstance(labels, str | set | dict) or not np.iterable(labels):
        raise BadTypeError(f"groups must list a label for each sweep, not {labels!r:.40}")
    members: dict[Hashable, list[int]] = {}
    for index, label in enumerate(listed := list(labels)):
        if not isinstance(label, Hashable) or label != label:
            raise BadValueError(f"groups must be numbers or names; sweep {index} has {label!r:.40}")
        members.setdefault(label, []).append(index)
    if len(listed) != count:
        raise BadValueError(f"groups has {len(listed)} labels for {count} sweeps")
    return members


def _mean(recording: Any, rows: list[int]) -> Floats:
    """A sweep that is itself a mean counts as often as it has repeats."""
    present = ~np.isnan(recording.values[rows])
    weights = present * recording.repeats[rows, None]
    counts = present.sum(axis=0)
    if len(rows) > 1 and np.median(counts[counts > 0]) == 1:
        warn(
            f"{recording.names[rows[0]]!r} and its repeats share few sample times, so most of "
            "their mean is single samples. Use downsample() before average()."
        )
    total = (np.nan_to_num(recording.values[rows]) * weights).sum(axis=0)
    return np.divide(total, weights.sum(axis=0), out=np.full(len(total), np.nan), where=counts > 0)


def _shared(recording: Any, name: str, rows: list[int]) -> Floats:
    """The value of the attribute `name`, which the sweeps `rows` must have in common."""
    values = getattr(recording, name)[rows]
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    # A trigger is seen up to a sample late, so equal flashes may differ by that much.
    slack = 0 if name == "light" else np.median(np.diff(recording.t))
    if np.any(high - low > slack + 1e-6 * np.abs(high)):
        spread = "" if name == "light" else f", from {low:g} to {high:g} ms"
        raise BadValueError(
            f"cannot average {', '.join(recording.names[row] for row in rows):.120}: they differ "
            f"in {name}{spread}. Give a label for each sweep, the same only for repeats."
        )
    return values.mean() if slack else high


def _strengths(strengths: Floats | None, members: list[list[int]]) -> list[float] | None:
    if strengths is None:
        return None
    if all(np.allclose(strengths[rows], strengths[rows[0]], rtol=1e-6, atol=0) for rows in members):
        return [strengths[rows[0]] for rows in members]
    warn(
        "sweeps with different flash strengths are averaged together, so the means have none. "
        "average(recording.strengths) keeps the flashes apart."
    )
    return None
