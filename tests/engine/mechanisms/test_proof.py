"""No library is used before it has given the right numbers, and no fall back is silent."""

import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest

import rodneuron as rn
from rodneuron.cli import main
from rodneuron.descriptions.stimuli.resolution import network_for, resolve
from rodneuron.engine.mechanisms import (
    compiler,
    fused_loops,
    fusion,
    nmodl,
    proof,
    sources,
    vectorise,
)
from rodneuron.engine.model import recipes
from rodneuron.errors import CompileError
from tests.support import python

# Small, so that it compiles quickly, and yet with a state, an exp and a junction.
SMALL = fusion.Recipe(("rn_kx",), 4, (), frozenset({"gbar_rn_kx"}))


def translated(kind):
    with compiler.BuildFolder({kind.name: kind.text}) as build:
        return build.translate(kind.name, tuned=False)


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """An empty cache, but for links to what a small fused cell is compared with."""
    usual = compiler.libraries([*map(proof.ordinary, ["RnGap", "rn_kx"]), proof.support()])
    monkeypatch.setenv("RODNEURON_CACHE", str(tmp_path))
    compiler.builds_folder().mkdir()
    for path in usual:
        (compiler.builds_folder() / path.parents[1].name).symlink_to(path.parents[1])


@pytest.mark.slow
def test_a_fused_cell_that_disagrees_is_never_used_nor_built_again(own_cache, monkeypatch, capsys):
    monkeypatch.setattr(fused_loops, "MATH", fused_loops.MATH.replace("(1./6)", "(1./5)"))
    with pytest.raises(CompileError, match="fused cells differ from ordinary ones"):
        proof.fused_libraries([fusion.fuse(SMALL)])
    assert not list(compiler.builds_folder().glob("RnFused*/*/*.so"))
    monkeypatch.setattr(compiler, "_build", None)
    with pytest.raises(CompileError, match=r"fused cells differ .* CXX"):
        proof.fused_libraries([fusion.fuse(SMALL)])
    main(["info"])
    assert "fused cells: 1 rejected" in capsys.readouterr().out


@pytest.mark.slow
def test_fast_arithmetic_in_cxx_is_switched_off(own_cache, monkeypatch):
    kind = fusion.fuse(SMALL)
    ordinary = compiler.libraries([*map(proof.ordinary, ["RnGap", "rn_kx"])])
    support = compiler.libraries([proof.support()])
    monkeypatch.setenv("CXX", f"{compiler.cxx()} -ffast-math")
    library = compiler.library({kind.name: kind.text}, tuned=True)
    assert compiler.verdict_of(library) == compiler.Verdict(vectorise.instruction_set())
    found = proof._Trial(SMALL, kind.name).run([*support, library])
    assert found == pytest.approx(proof._Trial(SMALL).run(ordinary), rel=1e-10)


@pytest.mark.slow
def test_a_wrong_tuned_mechanism_gives_way_to_the_plain_one(tmp_path, monkeypatch, capsys):
    annotate = vectorise.annotate
    monkeypatch.setenv("RODNEURON_CACHE", str(tmp_path))
    monkeypatch.setattr(
        vectorise, "annotate", lambda *both: annotate(*both).replace("_rhs = i;", "_rhs = 1.01*i;")
    )
    for _ in ("as it is built", "whenever it is loaded"):
        with pytest.warns(rn.RodNeuronWarning, match="slower, plain one"):
            (library,) = compiler.libraries([proof.ordinary("rn_leak")])
    found = proof._Trial(proof._alone("rn_leak")).run([library])
    assert found == pytest.approx(proof._known_values()[proof._fingerprint("rn_leak")], rel=1e-9)
    main(["info"])
    printed = capsys.readouterr().out
    assert "mechanisms: 1 plain" in printed and "rn_leak gives wrong numbers" in printed


def test_a_tuned_build_that_fails_is_not_replaced_in_silence(tmp_path):
    def build(path, tuned):
        if tuned:
            raise CompileError("g++: fatal error: Killed signal terminated program cc1plus")
        path.write_bytes(b"plain")

    with pytest.warns(rn.RodNeuronWarning, match="slower, plain one"):
        path = compiler.cached(tmp_path / "libnrnmech.so", build, True, "mechanisms")
    verdict = compiler.verdict_of(path)
    assert verdict.build == "plain" and "Killed signal" in verdict.problem


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("for (size_t _iml = 0;", "for (std::size_t _iml = 0;"),
        ("static void nrn_cur(", "void nrn_cur("),
        ("#define dt _nt->_dt", "#define dt (_nt->_dt)"),
        ("hoc_register_prop_size(_mechtype, ", "hoc_register_prop_size(_mechtype,"),
        ("#define _g_columnindex ", "#define _g_columnindex  "),
        ("static int states (", "static  int states ("),
    ],
)
def test_cpp_of_another_form_is_not_half_rewritten(old, new):
    code = translated(fusion.fuse(SMALL))
    assert old in code and "RN_INDEPENDENT" in fused_loops.rewrite(code)
    with pytest.raises(CompileError, match="not of the form"):
        fused_loops.rewrite(code.replace(old, new))


def test_only_marked_lines_are_left_out_of_a_fused_cell(monkeypatch):
    text = sources.ours()["RnInject"].replace("g = 0", "g = 0 + 0*slope")
    junction = sources.ours()["RnGap"].replace("(vm - vgap[3])", "(-vgap[3] + vm)")
    monkeypatch.setitem(sources.ours(), "RnInject", text)
    monkeypatch.setitem(sources.ours(), "RnGap", junction)
    assert "0*slope" in fusion.fused_code("RnInject") and "pass" not in fusion.fused_code(
        "RnInject"
    )
    with pytest.raises(CompileError, match="not of the form"):
        fusion.fuse.__wrapped__(SMALL)


def test_fused_cells_get_their_own_loops_on_any_processor(monkeypatch):
    monkeypatch.setattr(vectorise, "processor_features", set)
    monkeypatch.setattr(fused_loops, "rewrite", lambda code: "rewritten")
    assert vectorise.annotate("", fused=True).endswith("rewritten")
    assert "avx" not in " ".join(vectorise.flags(tuned=True, fused=True))


@pytest.mark.slow
@pytest.mark.skipif(not vectorise.has_avx2(), reason="the usual build is then the portable one")
def test_cxx_can_forbid_avx_and_fused_cells_still_agree_with_ordinary_ones(own_cache, monkeypatch):
    monkeypatch.setenv("CXX", f"{compiler.cxx()} -mno-avx")
    assert "avx" not in " ".join(vectorise.flags(tuned=True, fused=True))
    (library,) = proof.fused_libraries([fusion.fuse(SMALL)])
    assert compiler.verdict_of(library) == compiler.Verdict("portable")


@pytest.mark.slow
def test_every_mechanism_gets_its_tuned_build():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        paths = compiler.libraries([*map(proof.ordinary, sources.ours())])
    assert {compiler.verdict_of(path).build for path in paths} == {vectorise.instruction_set()}


NOISY = """
    import numpy as np
    import rodneuron as rn
    from rodneuron.engine.mechanisms import loader, sources

    if FIRST == "smooth":
        rn.simulate(rn.Rod("mouse"), tstop=1)
        print(*loader.loaded_code(sources.ours()))
    else:
        loader.load_ours()
    noise = rn.PhotonNoise(variable=True), rn.DarkNoise()
    result = rn.simulate(rn.Rod("mouse"), rn.Flash(300, 1, 10), *noise, tstop=60, dt=1, seed=1)
    np.save(FIRST, result["v"])
"""


@pytest.mark.slow
def test_a_run_loads_what_it_needs_and_the_order_of_loading_changes_nothing(tmp_path):
    loaded = python(NOISY.replace("FIRST", '"smooth"'), tmp_path).stdout.split()
    assert "rn_gross" in loaded and len(loaded) <= 7 and "rn_absorb" not in loaded
    python(NOISY.replace("FIRST", '"everything"'), tmp_path)
    late, at_once = (np.load(tmp_path / f"{name}.npy") for name in ("smooth", "everything"))
    assert np.array_equal(late, at_once) and np.ptp(late) > 0.1


@pytest.mark.slow
def test_ctrl_c_while_compiling_leaves_no_verdict(tmp_path, monkeypatch):
    def interrupted(build, *_):
        build.run(sys.executable, "-c", "raise KeyboardInterrupt")

    monkeypatch.setenv("RODNEURON_CACHE", str(tmp_path))
    monkeypatch.setattr(compiler.BuildFolder, "make", interrupted)
    with pytest.raises(KeyboardInterrupt):
        compiler.libraries([library := proof.ordinary("rn_leak")])
    assert compiler.verdict_of(library.path) is None


def every_kind_of_cell():
    for kind in (rn.Rod, rn.Cone, rn.Cascade, rn.Neuron):
        yield from (kind(name) for name in rn.models.names(kind.kind))
    yield from (rn.Rod("mouse", cascade=name) for name in rn.models.names("cascade"))
    yield rn.Rod("mouse", compartments=3, segments={"axon": 3}, bleached=0.5)


@pytest.mark.slow
def test_every_cell_can_be_rewritten_and_has_a_trial_that_stays_finite():
    """Otherwise it would be refused on users' machines. Compiling them all would take minutes."""
    kinds = {}
    for cell in every_kind_of_cell():
        noises = [[], [rn.PhotonNoise(variable=True), rn.DarkNoise()], [rn.ChannelNoise()]]
        for stimuli in noises:
            with suppress(rn.RodNeuronError):  # not every cell has every noise
                network = network_for(rn.Grid(cell, 2), stimuli)
                found = recipes.fused(network, resolve(stimuli, network, 1)) or []
                kinds |= {kind.name: kind for own in found for kind in own.values()}
    assert len(kinds) > 30
    for kind in kinds.values():
        fused_loops.rewrite(translated(kind))
        for tail, name in kind.recipe.parts:
            pointers = nmodl.listed(sources.ours()[name], "POINTER")
            assert {pointer + tail for pointer in pointers} <= dict(kind.recipe.pointers).keys()
        ordinary = [proof.ordinary(name) for name in sorted(dict(kind.recipe.parts).values())]
        found = proof._Trial(kind.recipe).run(compiler.libraries(ordinary))
        assert np.isfinite(list(found.values())).all(), kind.recipe
