"""The a-wave's formula, the light in the eye, and paired flashes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rodneuron as rn
from rodneuron.analysis import AWave, Eye, paired_flash, paired_flash_fit, paired_flash_formula
from tests.support import reference

INTERVALS = np.array([20, 50, 86, 200, 400, 800])


@pytest.mark.parametrize("species", ["mouse", "human"])
def test_the_a_wave_matches_an_independent_solution(species):
    table, flashes = reference("erg/a_wave"), [100, 1000, 10_000, 100_000]
    expected = [table[f"{species}_{n}Rstar_mV"] for n in flashes]
    assert_allclose(AWave(species).response(table["t_ms"], flashes), expected, atol=3e-6)


def test_without_the_membrane_it_is_the_closed_form():
    found = AWave(tau_m=0).response([-5, 2, 12.6], 4000)
    assert_allclose(found, [0, 0, -0.5 * (1 - np.exp(-1))], atol=1e-6)


def test_a_candela_second_in_each_eye():
    mouse, human = (Eye(species, scotopic_ratio=1) for species in ("mouse", "human"))
    assert (round(mouse.factor), round(human.factor)) == (511, 432)
    for name, value in mouse.factors.items():
        halved = Eye("mouse", scotopic_ratio=3, **{name: value / 2})
        expected = 3 * mouse.factor * (2 if name == "retina_area" else 0.5)
        assert halved.photons([1, 2]) == pytest.approx([expected, 2 * expected])
        assert f"{name} = {value:g}" in repr(mouse) and "given" in repr(halved)
    assert "recalled" in repr(mouse) and "chosen" in repr(human)
    assert Eye("mouse", scotopic_ratio=2, factor=180).photons(0.1) == pytest.approx(36)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Eye("mouse"), "usually photopic"),
        (lambda: Eye("rat", scotopic_ratio=1), "mouse, human"),
        (lambda: Eye("human", scotopic_ratio=1, retina_area=900), "pupil_area"),
        (lambda: Eye("mouse", scotopic_ratio=1, transmission=70), "between 0 and 1"),
        (lambda: Eye("mouse", scotopic_ratio=1, factor=500, pupil_area=1), "leave out pupil_area"),
        (lambda: AWave(a_max=-1), "r_max"),
        (lambda: AWave(amplification=-5), "greater than zero"),
        (
            lambda: paired_flash([0, 10, 20, 30], [[0, 1, 2, 3]], [10], [0, 1, 2, 3]),
            "too far apart",
        ),
        (lambda: paired_flash(range(30), [range(30)], [28], range(30)), "outside the record"),
        (lambda: paired_flash(range(30), [range(30)], [5, 10], range(30)), "2 values for 1"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        make()


def test_the_living_mouse_formula_and_its_fit():
    expected = [0.0817, 0.3452, 0.4741, 0.2882, 0.0720, 0.0036]
    assert_allclose(paired_flash_formula(INTERVALS, 0.1), expected, atol=6e-5)
    found = paired_flash_fit(INTERVALS, expected, 0.1)
    assert list(found.data.values()) == pytest.approx([7, 2.32e-4, 132], rel=0.005)
    assert "gamma = 2.21" in repr(found) and found.plot().axes


def test_paired_flashes_recover_the_current_from_under_a_b_wave():
    t, left = np.arange(-20, 830, 0.5), np.array([0.9, 0.6, 0.5, 0.7, 0.92, 1])
    b_wave = 0.8 * np.maximum(t / 60, 0) ** 2 * np.exp(2 - np.maximum(t, 0) / 30)

    def probe(start):
        return -0.5 * -np.expm1(-((np.maximum(t - start - 2, 0) / 3) ** 2))

    pairs = [0.1 + b_wave + share * probe(at) for share, at in zip(left, INTERVALS, strict=True)]
    found = paired_flash(
        t, pairs, INTERVALS, probe(30) - 2, probe_start=30, test_alone=b_wave, baseline=2
    )
    assert_allclose(found["derived_response"], 1 - left, atol=1e-12)
    assert abs(paired_flash(t, pairs, INTERVALS, probe(0))["derived_response"][0] - 0.1) > 0.05


def test_the_protocol_recovers_a_cascades_response():
    """The expected values are from an independent solution of invergo2014."""
    found = rn.protocols.paired_flash(rn.Cascade("invergo2014"), 20, INTERVALS)
    assert_allclose(
        found["derived_response"], [0.0212, 0.1524, 0.3432, 0.5257, 0.301, 0.0818], atol=2e-3
    )
    assert_allclose(
        found["true_response"], [0.0209, 0.148, 0.3335, 0.5186, 0.3029, 0.0832], atol=2e-3
    )
    assert len(found.plot().axes) >= 2


def test_a_probe_that_does_not_saturate_is_warned_of():
    with pytest.warns(rn.RodNeuronWarning, match="make it brighter"):
        rn.protocols.paired_flash(rn.Cascade("gross2012"), 5, [50], probe=30)
