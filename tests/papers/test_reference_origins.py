"""Every file in tests/reference says, in the README there, how it was computed."""

import re

from tests.support import ROOT

FOLDER = ROOT / "tests" / "reference"
METHODS = (
    r"LSODA, rtol|Closed form|[Ss]olution of|ModelDB \d+.*(dt =|tolerances)|(Computed|Measured) "
)


def rows():
    """A pattern of file names, and its method, for each name in the README's tables."""
    for section in (FOLDER / "README.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        for names, method in re.findall(r"^\| (`.+?) \| .+ \| (.+) \|$", section, re.M):
            for name in re.findall("`(.+?)`", names):
                yield f"{section.split()[0]}/{name}", method


def test_each_file_has_one_row_that_names_its_method():
    described = [path for pattern, _ in rows() for path in FOLDER.glob(pattern)]
    assert sorted(described) == sorted(FOLDER.glob("*/*"))
    assert [path.name for path in FOLDER.iterdir() if path.is_file()] == ["README.md"]
    assert [pattern for pattern, method in rows() if not re.search(METHODS, method)] == []
    assert [pattern for pattern, _ in rows() if not any(FOLDER.glob(pattern))] == []
