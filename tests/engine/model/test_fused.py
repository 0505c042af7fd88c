"""Fused and packed cells give the numbers of ordinary sections, and draw the same noise."""

import ctypes

import numpy as np
import pytest

import rodneuron as rn
from rodneuron import machine
from rodneuron.descriptions.inputs.inputs import Inputs
from rodneuron.engine.mechanisms import compiler, fused_loops, fusion, vectorise
from rodneuron.engine.model import recipes
from rodneuron.engine.plan import fusing, planning
from rodneuron.engine.process import host
from rodneuron.engine.run import runner
from rodneuron.errors import CompileError, SimulationError, TooLargeError
from tests.support import mpi, needs_mpi, run

SHAPE = (5, 7)
RANDOM = np.random.default_rng(0).random((3, *SHAPE))
FLASH = rn.Flash(1e4, 1, 10, RANDOM[0])


def both(monkeypatch, model, *stimuli, **options):
    options = {"tstop": 40, "dt": 1 / 16, "seed": 1} | options
    with monkeypatch.context() as patch:
        patch.setattr(fusing, "FEWEST", np.inf)
        plain = rn.simulate(model, *stimuli, **options)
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


@pytest.mark.sole_cover
def test_coupled_rods_with_everything_recorded(monkeypatch):
    grid, names = rn.Grid(rn.Rod(), SHAPE, 10), ["v", "i_gap", *everything(rn.Rod())]
    both(monkeypatch, grid, FLASH, rn.Background(0.1, RANDOM[1]), record=names, threads=2)
    electrodes = (
        rn.CurrentStep(-30, 5, 10, RANDOM[2]),
        rn.VoltageClamp(-50, 3, pattern=rn.Cells([9])),
    )
    both(monkeypatch, grid.replace(cell=rn.Rod(g_h=1, drugs="TEA")), *electrodes, record="i_clamp")


@pytest.mark.slow
def test_stimuli_that_work_out_their_own_course(monkeypatch):
    hold = rn.InitialClamp(-50, 5, RANDOM[1] > 0.5)
    stimuli = rn.Photocurrent(30, 2, RANDOM[0]), hold, rn.CurrentSine(20, 30, rn.Cells([3]))
    both(monkeypatch, rn.Grid(rn.Rod("publio2006"), SHAPE, 1), *stimuli, record=["v", "i_photo"])


@pytest.mark.slow
def test_compartments_of_varying_size_and_a_synapse_that_hears_a_current(monkeypatch):
    rod = rn.Rod("mouse", compartments=3, segments={"inner": 3}, axon_length=5 + 20 * RANDOM[1])
    layers = {"rod": rn.Grid(rod, SHAPE, 0.3), "bipolar": rn.Neuron("publio2009/rod_bipolar")}
    pairs = [(cell, 0) for cell in range(9)]
    circuit = rn.Circuit(layers, [rn.Connection("rod", "bipolar", pairs, rn.Synapse("mouse"))])
    stimuli = rn.Flash(2000, 1, 10), rn.PhotonNoise(), rn.WashIn("Cs", 5, tau=10)
    both(monkeypatch, circuit, *stimuli, threads=2)
    both(monkeypatch, circuit, *stimuli, cells=[0, 34], record=["terminal.v", "i_gap", "i_ca"])


@pytest.mark.slow
def test_a_compartment_without_states(monkeypatch):
    rod = rn.Rod("mouse", compartments=3, segments={"axon": 3})
    both(monkeypatch, rn.Grid(rod, SHAPE, 0.3), FLASH, record=["v", "terminal.v"])


@pytest.mark.slow
def test_every_pair_joined_needs_more_junctions_than_a_cell_holds(monkeypatch):
    pairs = np.transpose(np.triu_indices(9, 1))
    both(monkeypatch, rn.Grid(rn.Rod(), 9, 1, bonds=pairs), rn.CurrentStep(30, 1, 9, rn.Cells([8])))


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_manuals_hardest_mix_resumes_to_the_same_numbers(monkeypatch, tmp_path, interrupted):
    rods = rn.Rod("barrow2009", g_kx=2 + RANDOM[1])
    mosaic = rn.Grid(
        rods, SHAPE, 2, lattice="hex", cone=rn.Cone(), cone_sites=RANDOM[2] > 0.8, cone_reach=33
    )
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
        near = ((grid.bonds % 15 < 4) & (grid.bonds < 60)).all(axis=1)
        corner = grid.replace(bonds=grid.bonds[near])
        rn.simulate(corner, light, tstop=50, output="one rank has no junction.h5")
    """
    mpi(2, code, tmp_path)
    shared = rn.load(tmp_path / "ranks.h5")
    assert shared.solver["fused"] and shared.solver["graded"] and shared.solver["ranks"] == 2
    for stored in map(rn.load, tmp_path.glob("*.h5")):
        assert np.abs(rn.rerun(stored)["v"] - stored["v"]).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize(
    "cell",
    [
        rn.Rod("modeldb95870"),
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


def fused_job(monkeypatch):
    monkeypatch.setattr(fusing, "WORTH", 0)
    return planning.plan(rn.Grid(rn.Rod(), (15, 15), 10), tstop=1, dt=1)


def test_the_tuned_build_does_not_quietly_fall_back_to_the_plain_one(monkeypatch):
    job = fused_job(monkeypatch).job
    kind = recipes.fused(job.network, job.inputs)[0]["inner"]
    path = compiler.library_path({kind.name: kind.text}, tuned=True)
    assert compiler.verdict_of(path) == compiler.Verdict(vectorise.instruction_set())
    assert b"hoc_Exp" not in path.read_bytes() and b"Dcai" not in path.read_bytes()


@pytest.mark.slow
def test_the_inlined_exponential_is_as_exact_as_the_librarys(tmp_path):
    code = fused_loops.MATH + 'extern "C" double inlined(double x) { return exp(x); }'
    (tmp_path / "exp.cpp").write_text(code)
    run([compiler.cxx(), "-O2", "-shared", "-fPIC", "exp.cpp", "-o", "exp.so"], tmp_path)
    inlined = ctypes.CDLL(str(tmp_path / "exp.so")).inlined
    inlined.restype, inlined.argtypes = ctypes.c_double, [ctypes.c_double]
    x = np.append(np.linspace(-700, 709.7, 20_001), np.geomspace(1e-12, 1, 999) * [[-1], [1]])
    assert np.array([*map(inlined, x)]) == pytest.approx(np.exp(x), rel=5e-16, abs=0)
    huge = [709.8, 710, *np.geomspace(710.1, 1e308, 999), np.inf]
    assert all(inlined(x) == np.inf and 0 <= inlined(-x) < 1e-300 for x in huge)
    assert np.isnan(inlined(np.nan)) and inlined(0) == 1


def test_a_pass_leaves_nothing_behind_even_if_it_diverged(monkeypatch):
    plan = fused_job(monkeypatch)
    with runner.built(plan.job, plan.solver) as model:
        first = [block.data["v"].copy() for block in model.blocks(plan.solver)]
        rn.engine.mechanisms.loader.neuron().finitialize(np.nan)
        again = [block.data["v"] for block in model.blocks(plan.solver)]
    assert np.abs(np.hstack(again) - np.hstack(first)).max() < 1e-12


@pytest.mark.slow
def test_ctrl_c_stops_a_fused_run(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    plan = fused_job(monkeypatch)
    with runner.built(plan.job, plan.solver) as model:
        blocks = model.blocks(plan.solver)
        next(blocks)
        monkeypatch.setattr(host.Addressed, "_copy", interrupt)
        monkeypatch.setattr(model, "_finite", lambda block: block)
        with pytest.raises(KeyboardInterrupt):
            next(blocks)


@pytest.mark.slow
def test_variables_that_neuron_has_moved_are_an_error_and_not_a_wrong_number(monkeypatch):
    plan = fused_job(monkeypatch)
    with runner.built(plan.job, plan.solver) as model:
        host.context().nthread(2)
        with pytest.raises(SimulationError, match="has moved"):
            next(model.blocks(plan.solver))


def test_values_do_not_change_what_is_compiled_but_their_varying_does():
    def text(**parameters):
        plan = planning.plan(rn.Grid(rn.Rod(**parameters), 2), tstop=1, dt=1)
        return recipes.fused(plan.job.network, plan.job.inputs)[0]["inner"].text

    assert text() == text(g_h=1, block="i_kv") != text(g_h=[1, 2]) == text(g_h=[3, 0])


def test_a_chain_and_any_square_lattice_share_a_compile():
    networks = (rn.Grid(rn.Rod(), shape, 1).network() for shape in (2, 9, SHAPE))
    assert len({recipes.fused(one, Inputs.none(one))[0]["inner"].text for one in networks}) == 1


def test_a_varying_conductance_is_each_cells_own_under_channel_noise():
    rods = rn.Grid(rn.Rod(g_h=[1, 2]), 2)
    job = planning.plan(rods, [rn.ChannelNoise()], tstop=1, dt=1).job
    shared = recipes.fused(job.network, job.inputs)[0]["inner"].shared
    assert not {"gbar_rn_ih", "gbar_rn_hcn"} & shared.keys()


def test_what_cannot_be_fused_or_compiled_takes_ordinary_sections(monkeypatch):
    monkeypatch.setattr(fusing, "FEWEST", 1)
    monkeypatch.setattr(fusing, "WORTH", 0)
    assert not fusion.possible(("rn_leak", "somebody_elses"))
    diffusing = rn.Rod("mouse", compartments=3, segments={"outer": 3})
    assert not rn.simulate(diffusing, tstop=5, dt=1).solver["fused"]

    def fail(*_):
        raise CompileError("no compiler")

    rn.load_mechanisms()
    monkeypatch.setattr(compiler, "_build", fail)
    with pytest.warns(rn.RodNeuronWarning, match="ordinary sections"):
        assert not rn.simulate(rn.Grid(rn.Rod(e_h=[-30, -31]), 2), tstop=5, dt=1).solver["fused"]


@pytest.mark.slow
def test_the_memory_check_prices_the_path_that_is_taken(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 2e9)
    monkeypatch.setattr(fusing, "_compiled", lambda *_: (True, ()))
    trials = rn.Rod(), [rn.PhotonNoise()]
    assert planning.plan(*trials, tstop=1, trials=300_000).job.fused
    monkeypatch.setattr(fusing, "_compiled", lambda *_: (False, ()))
    with pytest.raises(TooLargeError, match="not fused"):
        planning.plan(*trials, tstop=1, trials=300_000)


def test_a_brief_run_does_not_wait_for_a_compile():
    grid = rn.Grid(rn.Rod(e_kv=np.linspace(-75, -74, 200)), 200, 0)
    assert not rn.simulate(grid, tstop=5).solver["fused"]


def test_a_long_step_counts_as_the_short_ones_that_check_it(monkeypatch):
    monkeypatch.setattr(fusing, "FEWEST", 200)
    monkeypatch.setattr(fusing, "_compiled", lambda job, may_compile: (may_compile, ()))
    grid = rn.Grid(rn.Rod(), 1000)
    assert planning.plan(grid, tstop=1000, dt=50).job.fused
    assert not planning.plan(grid, tstop=400, dt=50).job.fused
