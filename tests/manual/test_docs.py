"""The manual's examples run, print what they say, and its links lead somewhere."""

import re
import sys
from urllib.parse import unquote

import pytest

import rodneuron as rn
from docs import write_api
from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r"^(?P<skip>[ ]*<!-- not run: .+ -->\n+)?(?P<indent>[ ]*)```(?P<language>\w*)\n"
    r"(?P<code>(?:.*\n)*?)[ ]*```$",
    re.MULTILINE,
)


def named(page):
    return str(page.relative_to(ROOT))


def script(text):
    """The Python blocks of a page, each on the lines that it has there."""
    code = ""
    for block in FENCE.finditer(text):
        if block["language"] == "python" and not block["skip"]:
            code += "\n" * (text.count("\n", 0, block.start("code")) - code.count("\n"))
            code += re.sub(rf"(?m)^{block['indent']}", "", block["code"])
    return code


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    for target in targets:
        if not re.match(r"[a-z]+:", target):
            path, _, anchor = unquote(target).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_blocks_are_found_and_keep_their_lines():
    text = "a\n```python\nx = 1\n```\n<!-- not run: no -->\n```python\ny\n```\n```sh\nz\n```\n"
    assert script(text + "- b\n  ```python\n  x\n  ```\n") == "\n\nx = 1\n" + "\n" * 10 + "x\n"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if script(page.read_text(encoding="utf-8"))], ids=named
)
def test_examples_run(page, tmp_path):
    code = script(page.read_text(encoding="utf-8"))
    source, folder = tmp_path / f"page_{page.stem}.py", tmp_path / "empty"
    source.write_text(code, encoding="utf-8")
    folder.mkdir()
    printed = run([sys.executable, source], folder, MPLBACKEND="Agg").stdout
    for promised in re.findall(r"# prints (.+)", code):
        assert promised in printed


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_resolve(page):
    for target, anchor in links(page):
        assert target.exists(), f"{named(page)} links to {target}"
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target)


def test_the_readme_leads_to_every_page_and_picture():
    def linked(*pages):
        return {target for page in pages for target, _ in links(page)}

    docs = ROOT / "docs"
    assert set(docs.glob("*.md")) <= linked(ROOT / "README.md")
    assert set(docs.glob("models/*.md")) <= linked(docs / "models.md")
    assert set(docs.glob("pictures/*")) <= linked(*PAGES)


def test_the_api_reference_is_current():
    assert write_api.PAGE.read_text(encoding="utf-8") == write_api.page(), "run `make docs`"


def test_the_citation_file_has_this_version_and_every_models_doi():
    citation = (ROOT / "CITATION.cff").read_text()
    assert f"\nversion: {rn.__version__}\n" in citation
    for kind in ("rod", "cone", "cascade", "neuron"):
        for name in rn.models.names(kind):
            for doi in re.findall(r"doi:([\w./]+\w)", rn.models.get(name, kind).citation):
                assert f"doi: {doi}\n" in citation
