"""Writes notebooks/ from the tutorial and the how-to pages: `python -m docs.tools.notebooks`."""

import os
import re
from pathlib import Path
from typing import Any

from docs.tools import pages

FOLDER = pages.ROOT / "notebooks"
_KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}


def path(page: Path) -> Path:
    return FOLDER / f"{page.stem}.ipynb"


def _prose(text: str, page: Path) -> str:
    """Text without the pictures that the notebook draws, and with links that work from there."""

    def moved(link: re.Match[str]) -> str:
        target = (page.parent / link[1]).resolve()
        target = path(target) if target in pages.LESSONS else target
        return f"]({Path(os.path.relpath(target, FOLDER)).as_posix()}"

    for name in pages.drawn_by(page):
        text = re.sub(rf"(?m)^!\[.*/{name}\)\n+", "", text)
    return re.sub(r"\]\(([\w./-]+)(?=[#)])", moved, text).strip()


def text(page: Path) -> str:
    """The notebook of a page, as JSON."""
    import nbformat

    make: Any = nbformat.v4
    source, cells, position = pages.read(page), [], 0
    for block in pages.examples(source):
        cells.append(make.new_markdown_cell(_prose(source[position : block.start()], page)))
        cells.append(make.new_code_cell(block["code"].strip()))
        position = block.end()
    cells.append(make.new_markdown_cell(_prose(source[position:], page)))
    cells = [cell for cell in cells if cell.source]
    for number, cell in enumerate(cells):
        cell.id = str(number)
    origin = {"written_from": page.relative_to(pages.ROOT).as_posix()}
    return f"{make.writes(make.new_notebook(cells=cells, metadata=_KERNEL | origin))}\n"


if __name__ == "__main__":
    for lesson in pages.LESSONS:
        path(lesson).write_text(text(lesson), encoding="utf-8")
