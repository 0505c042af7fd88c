import numpy as np
import pytest
from PIL import Image

import rodneuron as rn
from rodneuron import cli
from tests.support import ROOT

TEXT = """# 10 µm apart
tstop = 60
record = ["v", "i_h"]
cells = [3, 1]

[model]
type = "Grid"
shape = [2, 3]
g_gap = 2

[model.cell]
type = "Rod"
model = "barrow2009"
drugs = { ZD7288 = 0.5 }

[[stimuli]]
type = "Flash"
intensity = 1000
start = 5
pattern = "scène.png"

[[stimuli]]
type = "CurrentStep"
amplitude = -5
start = 1
duration = 20
pattern = { type = "Cells", numbers = [0] }
"""


@pytest.fixture
def command(tmp_path):
    Image.fromarray(np.uint8([[0, 90, 255], [255, 30, 0]])).save(tmp_path / "scène.png")

    def run(content, *options):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "test.toml").write_bytes(raw)
        return cli.main(["run", f"{tmp_path}/test.toml", "-o", f"{tmp_path}/out.h5", *options])

    return run


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_gives_what_the_same_python_gives(tmp_path, command, encoding, ending):
    assert command(TEXT.replace("\n", ending).encode(encoding)) == 0
    expected = rn.simulate(
        rn.Grid(rn.Rod("barrow2009", drugs={"ZD7288": 0.5}), (2, 3), 2),
        rn.Flash(1000, 5, pattern=tmp_path / "scène.png"),
        rn.CurrentStep(-5, 1, 20, rn.Cells(0)),
        tstop=60,
        record=["v", "i_h"],
        cells=[3, 1],
    )
    result = rn.load(tmp_path / "out.h5")
    assert all(np.array_equal(result[name], expected[name]) for name in expected)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("tstop = 60", "tstpo = 60", ["'tstpo'", "Did you mean 'tstop'"]),
        ("tstop = 60", "", ["tstop is missing"]),
        ("tstop = 60", 'tstop = "60"', ["tstop must be"]),
        ("tstop = 60", "tstop = 6,0", ["TOML", "line 2"]),
        ('"i_h"', '"ih"', ["record:", "'i_h'"]),
        ("[3, 1]", "[3, 6]", ["cells names cell 6"]),
        ("g_gap = 2", "g_gap = -2", ["model: g_gap"]),
        ("g_gap = 2", "ggap = 2", ["model:", "Did you mean 'g_gap'"]),
        ("ZD7288", "ZD788", ["model.cell:", "ZD7288"]),
        ('type = "Grid"', "", ["model must be a table with a type"]),
        ('"Flash"', '"flash"', ["stimuli[0]:", "Did you mean 'Flash'"]),
        ("duration = 20", "", ["stimuli[1]:", "duration"]),
        ("[0] }", "[9] }", ["stimuli[1]:", "cell 9"]),
        ("scène", "lost", ["stimuli[0]:", "lost.png"]),
    ],
)
def test_a_mistake_names_its_key(tmp_path, command, capsys, right, wrong, words):
    assert command(TEXT.replace(right, wrong)) == 1
    message = capsys.readouterr().err
    assert all(word in message for word in words), message
    assert not (tmp_path / "out.h5").exists()


def test_an_output_is_resumed_only_by_its_own_experiment(tmp_path, command, capsys):
    assert command(TEXT, "--resume") == 0
    first = (tmp_path / "out.h5").read_bytes()
    assert command(TEXT, "--resume") == 0
    assert command(TEXT) == 1
    assert command(TEXT.replace("1000", "2000"), "--resume") == 1
    assert "another stimuli" in capsys.readouterr().err
    assert (tmp_path / "out.h5").read_bytes() == first
    assert command(TEXT.replace("60", "30"), "--overwrite") == 0
    assert rn.load(tmp_path / "out.h5").t[-1] == 30


def test_a_result_is_an_experiment_too(tmp_path):
    first = rn.simulate(rn.Rod(), rn.DarkNoise(), tstop=20)
    first.save(tmp_path / "a.h5")
    assert cli.main(["run", f"{tmp_path}/a.h5", "-o", f"{tmp_path}/b.h5"]) == 0
    assert rn.load(tmp_path / "b.h5")["v"] == pytest.approx(first["v"], abs=1e-9)
    assert cli.main(["run", f"{tmp_path}/a.h5", "-o", f"{tmp_path}/a.h5", "--overwrite"]) == 1


def test_the_manuals_experiment_runs(tmp_path, command):
    page = (ROOT / "docs" / "parallel.md").read_text(encoding="utf-8")
    assert command(page.split("```toml\n")[1].split("```")[0]) == 0
    assert 40 < rn.load(tmp_path / "out.h5")["photons"][:, -1].sum() < 90
