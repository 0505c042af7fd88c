"""The rules that every NMODL file keeps."""

import re

import pytest

from rodneuron.engine.mechanisms import sources
from tests.support import ROOT, run

FILES = sorted((ROOT / "mod").glob("*.mod"))


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_units_agree(path):
    done = run(["modlunit", path.name], path.parent, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_modlunit_would_notice(tmp_path):
    text = sources.expanded(ROOT / "mod/rn_leak.mod")
    (tmp_path / "wrong.mod").write_text(text.replace("(S/cm2)", "(uS/cm2)"))
    done = run(["modlunit", "wrong.mod"], tmp_path, check=False)
    assert done.returncode and "conversion factor" in done.stdout + done.stderr


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_mechanism_can_share_a_process_and_its_threads(path):
    text = sources.expanded(path)
    code = re.sub(r"(?s)COMMENT.*?ENDCOMMENT|:[^\n]*", "", text)
    assert re.match(r"rn_[a-z]|Rn[A-Z]", sources.name_of(text))
    assert text.startswith("TITLE") and "THREADSAFE" in code
    assert not re.search(r"VERBATIM|UNITSOFF|\bGLOBAL\b|\bcelsius\b", code)


def test_every_included_file_is_used():
    text = "".join(path.read_text() for path in (ROOT / "mod").glob("rn_*"))
    assert set(re.findall(r'INCLUDE "(.+)"', text)) == {p.name for p in ROOT.glob("mod/*.inc")}
