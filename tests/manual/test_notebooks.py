"""The notebooks are stored without output, and run cleanly in Jupyter."""

import copy
import re

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
# These hold NEURON objects or show every kind of display; repeating the rest adds only time.
REPEATED = ("first_rod", "embedding")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_each_figure_once(path, tmp_path, monkeypatch, h):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)

    repeats = 2 if path.stem.endswith(REPEATED) else 1
    notebook.cells = [copy.deepcopy(cell) for cell in code for _ in range(repeats)]
    for number, cell in enumerate(notebook.cells):
        cell.id = str(number)
    (tmp_path / "empty").mkdir()
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path / "empty")

    figures = []
    for cell in notebook.cells:
        assert not any(re.search(r"\wWarning", output.get("text", "")) for output in cell.outputs)
        shown = [output.get("data", {}).get("image/png") for output in cell.outputs]
        figures.append(list(filter(None, shown)))
        assert len(figures[-1]) <= 1
    assert any(figures) and figures[::repeats] == figures[repeats - 1 :: repeats]
