"""The files and pickles of every release open whole, and give that release's numbers again."""

import copy
import json
import pickle
import re
import shutil
import warnings
from dataclasses import fields, replace

import numpy as np
import pytest

import rodneuron as rn
from rodneuron import cli
from rodneuron.cli import _experiments as experiments
from rodneuron.descriptions import base
from tests.releases import RELEASES, examples
from tests.releases.pin import instances
from tests.support import python

# At a given step and seed only the resting state's tolerance and rounding may show.
SAME = {"rel": 1e-5, "abs": 1e-4}
NOT_MODELS = {"names", "fit"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


@pytest.fixture
def numbers(release):
    return dict(np.load(release / "numbers.npz"))


@pytest.fixture
def objects(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


def assert_same(result, expected):
    assert result.t == pytest.approx(expected.t) and result.units == expected.units
    for name in expected:
        assert result[name] == pytest.approx(expected[name], **SAME), name


def stored_descriptions(release):
    with pytest.warns(rn.RodNeuronWarning, match="incomplete"):
        results = [rn.load(path) for path in release.glob("*.h5")]
    return [
        [base.from_data(result.description) for result in results],
        [rn.load_model(path) for path in release.rglob("*.json") if path.stem not in NOT_MODELS],
        experiments.read(release / "experiment.toml"),
    ]


def test_the_files_and_the_pickle_each_hold_every_class_of_description(release, objects):
    released = re.findall(r"(?m)^class (\w+)", (release / "python/rodneuron.pyi").read_text())
    kinds = {getattr(rn, name) for name in released}
    wanted = {kind for kind in kinds if issubclass(kind, base.Description)}
    assert len(wanted) >= 31
    assert wanted <= set(map(type, instances(stored_descriptions(release))))
    assert wanted <= set(map(type, instances(objects)))


def test_no_file_names_a_folder_of_the_machine_that_wrote_it(release):
    for path in filter(lambda path: path.is_file(), release.rglob("*")):
        assert not re.search(rb"(?<!\w)/(home|tmp|root|work|Users)/", path.read_bytes()), path


def test_a_result_opens_whole_and_runs_again(release, objects):
    result, (_, pickled) = rn.load(release / "result.h5"), objects["runs"]["mosaic"]
    assert_same(result, pickled)
    for name in ("solver", "seed", "versions", "notes", "lattice", "complete", "parameters"):
        assert base.digest(getattr(result, name)) == base.digest(getattr(pickled, name)), name
    assert result["photons"][:, -1].sum() > 100
    assert_same(rn.rerun(result), result)
    result.save(release / "again.h5")
    assert_same(rn.load(release / "again.h5"), result)


def test_other_results_open_whole_and_hold_what_was_pickled(release, objects):
    for path in release.glob("*.h5"):
        if path.stem in objects["runs"]:
            (model, stimuli, _), pickled = objects["runs"][path.stem]
            result = rn.load(path)
            stored = base.from_data(result.description)
            assert (stored["model"], list(stored["stimuli"])) == (model, stimuli)
            assert_same(result, pickled)


def test_an_interrupted_result_opens_and_is_finished(release, numbers):
    path = release / "interrupted.h5"
    with pytest.warns(rn.RodNeuronWarning, match="incomplete"):
        part = rn.load(path)
    assert 2 < len(part.t) < numbers["interrupted"].shape[1]
    assert part["v"] == pytest.approx(numbers["interrupted"][:, : len(part.t)], abs=1e-9)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "neuron changed since .* so it starts afresh")
        whole = rn.resume(path)
    assert whole.complete and not list(release.glob("*.checkpoint"))
    assert whole["v"] == pytest.approx(numbers["interrupted"], abs=0.01)
    assert len(numbers["spikes"]) > 2
    assert np.concatenate(list(whole.spikes.values())) == pytest.approx(numbers["spikes"], abs=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:neuron changed since .* so it starts afresh")
def test_interrupted_dark_noise_goes_on_with_the_same_random_numbers(tmp_path):
    """Two noisy mouse rods, whose checkpoint holds no kicks that were drawn ahead."""
    folder = shutil.copytree(RELEASES[1] / "dark_noise", tmp_path / "release")
    whole = rn.resume(folder / "interrupted.h5")
    assert whole["v"] == pytest.approx(np.load(folder / "whole.npy"), **SAME)


def test_a_model_opens_and_runs(release, numbers):
    result = examples.probe(rn.load_model(release / "model.json"))
    assert result["v"] == pytest.approx(numbers["model"], **SAME)


def test_an_experiment_runs(release, numbers):
    output = release / "experiment.h5"
    assert cli.main(["run", str(release / "experiment.toml"), "-o", str(output)]) == 0
    # It leaves the step to the release, and each is within 0.05 mV of the truth.
    assert rn.load(output)["v"] == pytest.approx(numbers["experiment"], abs=0.1)


def test_a_fit_runs_again_from_its_files_and_writes_all_that_it_wrote(release):
    summary = json.loads((release / "fit/fit.json").read_text())
    model = rn.load_model(release / "fit/model.json")
    assert summary["parameters"].items() <= model.parameters.items()
    t, data, fitted = np.loadtxt(release / "fit/fitted_traces.csv", delimiter=",", skiprows=1).T
    (flash,) = base.from_data(summary["stimuli"][0])
    flash = flash.replace(start=flash.start + summary["stimulus_origin"])
    trace = rn.simulate(model, flash, tstop=t[-1], sample=t[1])["i_photo"][0]
    assert summary["gain"] * trace + summary["offset"] == pytest.approx(fitted, abs=0.1)

    options = {name: summary[name] for name in ("error", "restarts", "seed", "bounds")}
    recording = rn.data.Recording(t, data, summary["unit"])
    start, free = model.replace(**summary["start"]), list(summary["parameters"])
    rn.fit.fit(start, recording, stimuli=[flash], free=free, **options).save(release / "again")
    again = json.loads((release / "again/fit.json").read_text())
    assert {key: type(value) for key, value in summary.items()}.items() <= {
        key: type(value) for key, value in again.items()
    }.items()
    for name, value in summary["parameters"].items():
        assert again["parameters"][name] == pytest.approx(value, abs=summary["errors"][name])


def test_pickled_descriptions_run_again(objects):
    assert "own_rod" not in rn.models.names("rod")
    for name, (run, result) in objects["runs"].items():
        if name != "mosaic":  # It equals the stored result's, which is run above.
            assert_same(examples.simulate(*run), result)


def test_pickled_descriptions_are_made_anew_from_their_arguments(release, objects):
    (grid, stimuli, _), result = objects["runs"].pop("mosaic")
    stored = base.from_data(result.description)
    assert (grid, stimuli) == (stored["model"], list(stored["stimuli"]))
    del objects["runs"]["own"]
    for item in instances([objects, grid, stimuli]):
        if isinstance(item, base.Description):
            fresh = vars(item.replace())
            assert {k: type(v) for k, v in vars(item).items()} == {
                k: type(v) for k, v in fresh.items()
            }
            assert vars(item).get("model") is fresh.get("model")


def test_other_pickled_objects_are_whole(release, objects, monkeypatch):
    attributes = json.loads((release / "names.json").read_text())["attributes"]
    result = objects["runs"]["mosaic"][1]
    for item in instances(objects):
        for name in attributes[type(item).__name__]:
            getattr(item, name)
    for item in (result, objects["model"], *objects["model"].mechanisms):
        assert vars(item).keys() >= {field.name for field in fields(item)}
    for item in (result, objects["recording"], objects["measurement"], objects["fit"]):
        assert repr(item) and item.plot().axes
    result.save(release / "again.h5")
    assert objects["measurement"].to_csv(release) and objects["fit"].save(release / "fit")
    assert len(objects["recording"].subtract_baseline().downsample(40).t) > 10
    monkeypatch.setattr(rn.models, "_registered", {})
    rn.models.register(objects["model"])
    assert rn.Rod("own_rod", cascade="forti1989").parameters["g_shunt"] == 0.3


@pytest.mark.slow
def test_pickled_tools_of_the_erg_work(tmp_path):
    for folder in RELEASES[1:]:  # The first release had none.
        objects = pickle.loads((folder / "objects.pickle").read_bytes())
        a_wave, eye = rn.analysis.AWave("human", t_eff=2.5), objects["eye"]
        assert objects["a_wave"].response([5, 10], 1000) == pytest.approx(
            a_wave.response([5, 10], 1000)
        )
        assert eye.photons(1) == pytest.approx(1.5 * np.pi * 1501 * 0.7 * 0.87 * 2 / 18)
        assert objects["filter"].delay == rn.Bessel(30, 4).delay
        fit = objects["a_wave_fit"]
        assert fit.parameters["amplification"] == pytest.approx(8, rel=0.1)
        assert repr(eye) and repr(fit) and fit.plot().axes and fit.save(tmp_path / folder.name)


@pytest.mark.slow
def test_a_pickle_loads_before_the_package_is_imported(tmp_path):
    python(r"import pickle; pickle.loads(b'crodneuron.descriptions.grid\nGrid\n.')", tmp_path)


class Pair(rn.Flash):
    def __init__(self, gap):
        self.gap = gap
        super().__init__(10, start=gap)


def test_pickles_of_this_release_will_load_in_the_next(monkeypatch):
    monkeypatch.setattr(rn.models, "_registered", {})
    # A user's model keeps its place even if a later release publishes one of its name.
    own = replace(rn.models.get("barrow2009"), name="publio2006", citation="")
    with rn.models.offering(own):
        made = [rn.Rod("publio2006"), Pair(5), examples.own_rod(), examples.circuit()]
    stored = pickle.dumps(made)
    monkeypatch.setattr(rn.models, "_registered", {})
    monkeypatch.setattr(base, "__version__", "next")
    loaded = pickle.loads(stored)
    assert loaded == made and loaded[1].gap == 5
    assert loaded[0].model == own and not rn.models.registered()


def test_workers_get_descriptions_without_their_being_made_again(monkeypatch):
    grid = rn.Grid(rn.Rod(), (3, 3))
    for kind in (rn.Grid, rn.Rod):
        monkeypatch.setattr(kind, "__init__", None)
    for twin in (pickle.loads(pickle.dumps(grid)), copy.copy(grid)):
        assert twin == grid and vars(twin).keys() == vars(grid).keys()
