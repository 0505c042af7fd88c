"""Retina draws the connections that the paper describes, or takes them as given."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rodneuron as rn
from rodneuron.descriptions.base import from_data, to_data
from rodneuron.papers.publio2009 import deposit_network


def pairs(retina, name):
    return set(map(tuple, retina.wiring[name].tolist()))


def test_the_defaults_are_the_papers_1630_cells():
    retina = rn.Retina(seed=0)
    assert isinstance(retina, rn.Circuit) and retina.size == 1630
    assert [len(retina.cells(layer)) for layer in retina.layers] == [1500, 16, 100, 4, 9, 1]
    assert [len(retina.wiring[name]) for name in retina.ribbons] == [1500, 16, 100, 4]
    assert sorted(retina.wiring["rod-rod_bipolar"][:, 0]) == list(range(1500))


def test_certain_coupling_gives_every_junction_and_none_gives_none():
    full, bare = (rn.Retina(p_rod=p, p_aii=p, seed=1) for p in (1, 0))
    assert [len(full.wiring[name]) for name in full.g_gap] == [2920, 16, 12, 8]
    assert full.network().g.sum() == pytest.approx(0.5 * (2920 + 16 + 8) + 2 * 12)
    assert not bare.network().bonds.size


def test_the_two_links_between_pathways_can_be_set_apart():
    retina = rn.Retina(p_rod=0, p_aii=0, p_rod_cone=1, p_aii_cone_bipolar=1, seed=1)
    assert [len(retina.wiring[name]) for name in retina.g_gap] == [0, 16, 0, 8]
    assert sorted(retina.wiring["rod-cone"][:, 1]) == list(range(16))


@settings(max_examples=10)
@given(seed=st.integers(0, 2**40), p=st.floats(0.05, 0.9))
def test_more_coupling_only_adds_junctions(seed, p):
    less, more = (rn.Retina(p_rod=chance, seed=seed) for chance in (p, p + 0.1))
    assert abs(len(less.wiring["rod-rod"]) - 2920 * p) < 5 * np.sqrt(2920 * p * (1 - p))
    for name in less.wiring:
        assert pairs(less, name) <= pairs(more, name)
        assert name in ("rod-rod", "rod-cone") or pairs(less, name) == pairs(more, name)


def test_divergences_shapes_and_strengths_reach_the_network():
    retina = rn.Retina(
        shapes={"rod": (20, 10), "aii": 5},
        p_rod=1,
        divergences={"rod-rod_bipolar": 2, "rod_bipolar-aii": 3, "rod-cone": 4},
        g_gap={"rod-rod": 0, "rod-cone": 3, "aii-aii": 0, "aii-cone_bipolar": 0},
        ribbons={"rod_bipolar-aii": rn.Ribbon(1, -37, inverting=False)},
        seed=2,
    )
    network = retina.network()
    assert network.g.tolist() == [3] * 64
    assert [len(group.pre) for group in network.synapses] == [400, 16, 300, 4]
    assert network.synapses[2].synapse.conductance == 1
    assert set(network.synapses[2].post) == set(retina.cells("aii"))
    assert set(np.bincount(retina.wiring["rod-rod_bipolar"][:, 0])) == {2}


def test_a_retina_keeps_its_seed_through_copies_and_storage():
    retina = rn.Retina(rod=rn.Rod("publio2009", g_h=1), shapes={"rod": (6, 5)})
    listed = rn.Retina(shapes={"rod": (6, 5)}, wiring=retina.wiring)
    copies = [from_data(to_data(r)) for r in (retina, listed)]
    assert copies == [retina, listed]
    for other in (*copies, pickle.loads(pickle.dumps(retina)), retina.replace(rod=None)):
        assert all(pairs(other, name) == pairs(retina, name) for name in retina.wiring)
    assert pairs(rn.Retina(seed=1), "rod-rod") != pairs(rn.Retina(seed=2), "rod-rod")


def test_the_flash_lights_more_rods_as_it_grows():
    retina = rn.Retina(seed=3)
    dim, bright, blinding = (retina.photocurrent(a).pattern for a in (10, 50, 1e9))
    for lit, draws in ((dim, 151), (bright, 451)):
        assert lit.sum() == pytest.approx(1500 * (1 - (1 - 1 / 1500) ** draws), abs=20)
    assert (dim <= bright).all() and blinding.all()


def test_wiring_without_a_kind_of_synapse_is_pointed_out():
    with pytest.warns(rn.RodNeuronWarning, match="no rod-rod_bipolar synapses"):
        rn.Retina(wiring=dict.fromkeys(list(rn.Retina().ribbons)[1:], ()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p_rod": 50}, "p_rod must be between 0 and 1"),
        ({"p_rods": 1}, "Did you mean 'p_rod'"),
        ({"rod": (10, 10)}, "Sizes go in shapes"),
        ({"aii": rn.Rod()}, "aii must be a Neuron"),
        ({"shapes": (10, 10)}, "shapes must be a dict"),
        ({"shapes": {"rods": 5}}, "Did you mean 'rod'"),
        ({"shapes": {"aii": 0}}, "the layer 'aii'"),
        ({"divergences": {"rod-rod": 2}}, "key of divergences"),
        ({"divergences": {"rod-cone": 1.5}}, "whole number"),
        ({"divergences": {"rod-rod_bipolar": 10**10}}, "smaller divergence"),
        ({"g_gap": {"rod-rod": -1}}, "zero or more"),
        ({"ribbons": {"rod-rod_bipolar": 2}}, "must be a Ribbon"),
        ({"wiring": {}, "p_rod": 1}, "p_rod cannot apply"),
        ({"wiring": {"rod-cone": [[3, 16]]}}, "layer 'cone'.*0 to 15"),
        ({"wiring": {"rod-cone": [3, 4, 5]}}, "pairs of cell numbers"),
        ({"wiring": rn.Retina(seed=0).wiring | {"aii-aii": [[0, 1], [1, 0]]}}, "aii-aii.*twice"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(rn.RodNeuronError, match=message):
        rn.Retina(**arguments)


def test_the_deposits_tables_give_its_network():
    retina, flash = deposit_network()
    assert [len(listed) for listed in retina.wiring.values()] == [1506, 10, 4, 1, 1500, 16, 100, 4]
    assert (1427, 2) in pairs(retina, "rod-cone") and (0, 30) in pairs(retina, "rod-rod")
    assert flash.pattern.sum() == 392 and flash.pattern[26, 11] and not flash.pattern[26, 10]


LINKS = "kind,from_type,from_index,to_type,to_index\n"


def test_tables_are_read_as_people_write_them(tmp_path):
    links, rods = tmp_path / "links.csv", tmp_path / "rods.tsv"
    text = LINKS.title() + "Gap,Cone,2,Rod,7\r\n\r\nsynapse, Rod bipolar ,3.0,AII,1\r\n"
    links.write_text(text.replace(",", ";"), encoding="utf-8-sig")
    rods.write_text("rod\tgap_to_rod_plus_4\tRBC\n0\t1\t5\n1\t\t\n2\t0\t6\n")
    assert {name: found.tolist() for name, found in rn.data.read_wiring(links, rods).items()} == {
        "rod-cone": [[7, 2]],
        "rod_bipolar-aii": [[3, 1]],
        "rod-rod_bipolar": [[0, 5], [2, 6]],
        "rod-rod": [[0, 4]],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "needs the columns"),
        (LINKS + "gap,rod,0,cone,1\ngap,rod,1,horizontal,2\n", "line 3: unknown to_type"),
        (LINKS + "synapse,aii,1,rbc,2\n", "line 2: the retina has no synapse from aii"),
        (LINKS + "gap,rod,1.5,rod,2\n", "line 2: from_index must be a whole number"),
        (LINKS + "gap,rod,0,rod,1\ngap,rod,1,rod,\n", "line 3: to_index must be a whole number"),
        ("rod,rbc,gap_to_rod_plus_1\n0,1,2\n", "from 0 to 1; got '2'"),
        ("rod,rbc,gap_right\n0,1,1\n", "should be like"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "wiring.csv").write_text(text)
    with pytest.raises(rn.RodNeuronError, match=f"wiring.csv.*{message}"):
        rn.data.read_wiring(tmp_path / "wiring.csv")


def test_a_circuit_takes_its_connections_in_any_form_and_refuses_other_layers():
    layers, link = {"a": rn.Rod(), "b": rn.Rod()}, rn.Connection("a", "b", [(0, 0)], 2)
    for connections in (link, [link], iter([link])):
        assert rn.Circuit(layers, connections).network().g.tolist() == [2]
    for wrong in (rn.Rod(), [1, 2], "ab", {}):
        with pytest.raises(rn.RodNeuronError, match="layers must map"):
            rn.Circuit(wrong)
