"""Fused and packed cells give the numbers of ordinary sections, and draw the same noise."""

import numpy as np
import pytest

import rodneuron as rn
from rodneuron.engine.mechanisms import compiler, fusion
from rodneuron.engine.model import recipes
from rodneuron.engine.plan import fusing
from rodneuron.errors import CompileError
from tests.support import mpi, needs_mpi

SHAPE = (5, 7)
RANDOM = np.random.default_rng(0).random((3, *SHAPE))
FLASH = rn.Flash(1e4, 1, 10, RANDOM[0])


def both(monkeypatch, model, *stimuli, **options):
    options = {"tstop": 40, "dt": 1 / 16, "seed": 1} | options
    plain = rn.simulate(model, *stimuli, **options)
    with monkeypatch.context() as patch:
        patch.setattr(fusing, "FEWEST", 1)
        patch.setattr(fusing, "WORTH", 0)
        fused = rn.simulate(model, *stimuli, **options)
    assert fused.solver["fused"] and not plain.solver["fused"]
    for name in plain:
        assert np.abs(fused[name] - plain[name]).max() < 1e-6, name
    assert np.ptp(plain[next(iter(plain))]) > 0.01
    return fused


def everything(cell):
    return [*cell.currents, *(v.name for m in cell.mechanisms for v in m.variables)]


pytestmark = pytest.mark.filterwarnings("ignore:dt=.* too coarse")


def test_coupled_rods_with_everything_recorded(monkeypatch):
    grid, names = rn.Grid(rn.Rod(), SHAPE, 10), ["v", "i_gap", *everything(rn.Rod())]
    both(monkeypatch, grid, FLASH, rn.Background(0.1, RANDOM[1]), record=names, threads=2)
    electrodes = (
        rn.CurrentStep(-30, 5, 10, RANDOM[2]),
        rn.VoltageClamp(-50, 3, pattern=rn.Cells([9])),
    )
    both(monkeypatch, grid.replace(cell=rn.Rod(g_h=1, drugs="TEA")), *electrodes, record="i_clamp")


def test_every_pair_joined_needs_more_junctions_than_a_cell_holds(monkeypatch):
    pairs = np.transpose(np.triu_indices(9, 1))
    both(monkeypatch, rn.Grid(rn.Rod(), 9, 1, bonds=pairs), rn.CurrentStep(30, 1, 9, rn.Cells([8])))


def test_noisy_mouse_rods_in_trials(monkeypatch):
    noise = rn.PhotonNoise(variable=True), rn.DarkNoise()
    both(
        monkeypatch,
        rn.Rod("mouse"),
        rn.Flash(300),
        *noise,
        trials=20,
        record=["v", "photons"],
        dt=1,
    )


def test_the_manuals_hardest_mix_resumes_to_the_same_numbers(monkeypatch, tmp_path, interrupted):
    rods = rn.Rod("barrow2009", g_kx=2 + RANDOM[1])
    mosaic = rn.Grid(rods, SHAPE, 2, lattice="hex", cone=rn.Cone(), cone_sites=RANDOM[2] > 0.8)
    stimuli = [
        rn.Movie(RANDOM, 3000, 10),
        rn.PhotonNoise(),
        rn.DarkNoise(),
        rn.ChannelNoise(channels=50),
        rn.WashIn("Cs", 5, tau=10, pattern=RANDOM[0]),
        rn.Change("g_gap", 4, 10, duration=10),
    ]
    whole = both(monkeypatch, mosaic, *stimuli, dt=0.25, record=["v", "i_h"])
    monkeypatch.setattr(fusing, "FEWEST", 1)
    interrupted(lambda: rn.rerun(whole, output=tmp_path / "run.h5", checkpoint=0))
    resumed = rn.resume(tmp_path / "run.h5", threads=2)
    assert resumed.solver["fused"] and np.abs(resumed["v"] - whole["v"]).max() < 1e-9


@needs_mpi
def test_ranks_agree_with_one_process(tmp_path):
    code = """
        import rodneuron as rn
        from rodneuron.engine.plan import fusing
        fusing.WORTH = 0
        grid, light = rn.Grid(rn.Rod(), (15, 15), 10), rn.Flash(1000, 0, 20, rn.Spot(50))
        rn.simulate(grid, light, tstop=200, output="ranks.h5")
    """
    mpi(2, code, tmp_path)
    shared = rn.load(tmp_path / "ranks.h5")
    assert shared.solver["fused"] and shared.solver["graded"] and shared.solver["ranks"] == 2
    assert np.abs(rn.rerun(shared)["v"] - shared["v"]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        *map(rn.Rod, ["publio2006", "modeldb95870"]),
        rn.Rod("mouse", cascade="invergo2014"),
        rn.Rod(cascade="chen2024/mouse_rod"),
        rn.Cascade("hamer2000/fig9"),
    ],
    ids=lambda cell: cell.label,
)
def test_the_other_published_cells(monkeypatch, cell):
    light = FLASH if cell.cascade else rn.Photocurrent(30, 0, RANDOM[0])
    names = ["v"] * (cell.kind != "cascade") + everything(cell)
    both(monkeypatch, rn.Grid(cell, SHAPE), light, record=names)


@pytest.mark.slow
def test_a_retina(monkeypatch):
    retina = rn.Retina(seed=0)
    both(monkeypatch, retina, retina.photocurrent(50, start=0), tstop=20, dt=0.1)


def test_values_do_not_change_what_is_compiled_but_their_varying_does():
    def text(**parameters):
        plan = rn.engine.plan.planning.plan(rn.Grid(rn.Rod(**parameters), 2), tstop=1, dt=1)
        return recipes.fused(plan.job.network, plan.job.inputs)[0]["inner"].text

    assert text() == text(g_h=1, block="i_kv") != text(g_h=[1, 2]) == text(g_h=[3, 0])


def test_a_varying_conductance_is_each_cells_own_under_channel_noise():
    rods = rn.Grid(rn.Rod(g_h=[1, 2]), 2)
    job = rn.engine.plan.planning.plan(rods, [rn.ChannelNoise()], tstop=1, dt=1).job
    shared = recipes.fused(job.network, job.inputs)[0]["inner"].shared
    assert not {"gbar_rn_ih", "gbar_rn_hcn"} & shared.keys()


def test_what_cannot_be_fused_or_compiled_takes_ordinary_sections(monkeypatch):
    monkeypatch.setattr(fusing, "FEWEST", 1)
    monkeypatch.setattr(fusing, "WORTH", 0)
    assert not fusion.possible(("rn_leak", "somebody_elses"))

    def fail(*_):
        raise CompileError("no compiler")

    rn.load_mechanisms()
    monkeypatch.setattr(compiler, "_build", fail)
    with pytest.warns(rn.RodNeuronWarning, match="ordinary sections"):
        assert not rn.simulate(rn.Grid(rn.Rod(e_h=[-30, -31]), 2), tstop=5, dt=1).solver["fused"]


def test_a_brief_run_does_not_wait_for_a_compile():
    grid = rn.Grid(rn.Rod(e_kv=np.linspace(-75, -74, 200)), 200, 0)
    assert not rn.simulate(grid, tstop=5).solver["fused"]
