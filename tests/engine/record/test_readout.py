import numpy as np
import pytest

from rodneuron.engine.record import readout


@pytest.mark.parametrize("cells", [1, 700, 20_000])
def test_samples_lie_on_straight_lines_between_steps_however_many_are_taken_at_once(cells):
    random = np.random.default_rng(cells)
    rows, at = random.random((9, cells)), np.sort([0, 3, 8, *random.uniform(0, 8, 50)])
    weights = np.array([np.interp(at, np.arange(9), unit) for unit in np.eye(9)])
    assert np.abs(readout._between(rows, at, whole=False) - weights.T @ rows).max() < 1e-14
