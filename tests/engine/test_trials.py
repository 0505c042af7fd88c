"""`trials` repeats a noisy run, and everything that takes a result takes that axis."""

import numpy as np
import pytest

import rodneuron as rn

ROD, FLASH = rn.Rod("barrow2009"), rn.Flash(photons=20, start=5, duration=5)


def noisy(model=ROD, **options):
    return rn.simulate(model, FLASH, rn.PhotonNoise(), **{"tstop": 40, "seed": 1} | options)


@pytest.mark.parametrize("model", [ROD, rn.Grid(ROD, (2, 3), 2)], ids=["rod", "grid"])
def test_a_trial_does_not_depend_on_how_many_there_are(model):
    few, many, plain = (noisy(model, trials=trials) for trials in (2, 70, None))
    assert many["v"].shape == (70, len(plain.cells), 41) and many.solver == few.solver
    assert np.abs(many["v"][:2] - few["v"]).max() < 1e-9
    assert np.abs(many["v"][0] - plain["v"]).max() < 1e-9
    assert len(np.unique(many["v"][:, 0, -1])) > 60


def test_counts_over_trials_are_poisson_in_each_cell():
    grid, light = rn.Grid(ROD, (3,), 1), FLASH.replace(pattern=[0.1, 0, 1])
    result = rn.simulate(
        grid, light, rn.PhotonNoise(0), tstop=12, trials=600, seed=0, record="photons", cells=[2, 0]
    )
    counts = result["photons"][..., -1]
    assert counts.mean(axis=0) == pytest.approx([20, 2], rel=0.08)
    assert counts.var(axis=0) == pytest.approx([20, 2], rel=0.2)


def test_trials_are_saved_streamed_exported_and_run_again(tmp_path):
    result = noisy(rn.Grid(ROD, (2,), 1), trials=3, cells=[1, 0])
    result.save(tmp_path / "saved.h5")
    streamed = rn.rerun(tmp_path / "saved.h5", output=tmp_path / "streamed.h5")
    for other in rn.load(tmp_path / "saved.h5"), streamed:
        assert other.trials == 3 and np.abs(other["v"] - result["v"]).max() < 1e-9
    result.to_csv(tmp_path / "table.csv")
    table = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert table["v_mV_trial2_cell0"] == pytest.approx(result["v"][2, 1])


def test_each_trial_has_its_own_spikes(tmp_path):
    layers = {"rod": ROD, "ganglion": rn.Neuron("publio2009/ganglion")}
    drive = rn.CurrentStep(60, 0, 60, rn.Cells([1]))
    result = rn.simulate(
        rn.Circuit(layers, []), drive, rn.PhotonNoise(), tstop=60, trials=2, cells=0
    )
    result.save(tmp_path / "spikes.h5")
    first, second = rn.load(tmp_path / "spikes.h5").spikes[1]
    assert first.size and first == pytest.approx(second)


def test_plots_show_the_mean_and_spread():
    result = noisy(rn.Grid(ROD, (2, 2), 1), trials=5)
    ax = result.plot(cells=[3]).axes[0]
    assert ax.lines[0].get_ydata() == pytest.approx(result["v"][:, 3].mean(axis=0))
    lowest = (result["v"][:, 3].mean(axis=0) - result["v"][:, 3].std(axis=0, ddof=1)).min()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(lowest)
    assert result.frame(40).ravel() == pytest.approx(result["v"][..., -1].mean(axis=0))
    assert result.plot_map().axes and result.plot_spacetime().axes


def test_measures_and_sweeps_keep_the_trial_axis():
    result = noisy(trials=3, tstop=1500, sample=5)
    found = rn.analysis.flash_response(result.t, result["v"], start=5)
    assert found.axes["peak"] == ("trial", "trace") and found.plot().axes
    assert found["peak"] == pytest.approx(np.ptp(result["v"], axis=2), rel=0.05)
    options = {"tstop": 20, "trials": 3, "seed": 1}
    swept = rn.protocols.sweep(ROD, [FLASH, rn.PhotonNoise()], {"g_h": [1]}, **options)
    assert swept.axes["v"] == ("g_h", "trial", "t")
    assert swept.plot().axes[0].lines[0].get_ydata() == pytest.approx(swept["v"][0].mean(axis=0))


def test_an_exponential_is_fitted_to_every_trace_of_every_trial():
    t, taus = np.arange(100.0), np.arange(5.0, 11).reshape(3, 2)
    found = rn.analysis.exponential_fit(t, np.exp(-t / taus[..., None]))
    assert found["time_constant"] == pytest.approx(taus, rel=1e-4) and found.plot().axes


@pytest.mark.parametrize(
    ("stimuli", "trials", "message"),
    [
        ((), 5, "trials needs noise"),
        ((rn.PhotonNoise(),), 0, "trials"),
        ((rn.PhotonNoise(),), 10**12, "GB|TB|memory"),
    ],
)
def test_bad_trials_are_refused(stimuli, trials, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        rn.simulate(ROD, *stimuli, tstop=10, trials=trials)
