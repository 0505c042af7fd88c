"""A Sphinx extension that fills in two kinds of comment, so that the pages stay plain Markdown.

<!-- navigation: Caption -->     The pages of the list or table below it join the side bar.
<!-- api: rodneuron.fit -->      That module's public names, from their docstrings.
"""

import re
from typing import Any

from pygments.lexers.c_cpp import CLexer


def navigation(caption: str, listing: str) -> str:
    found = (re.search(r"\]\(([\w/-]+)\.md\)", line) for line in listing.splitlines())
    names = "\n".join(dict.fromkeys(link[1] for link in found if link))
    option = f":caption: {caption}\n" if caption else ""
    return f"```{{toctree}}\n:hidden:\n{option}\n{names}\n```\n\n{listing}"


def filled(text: str) -> str:
    """A page with its comments replaced."""
    text = re.sub(
        r"(?m)^<!-- navigation:? ?(.*?) ?-->\n+((?:.+\n)+)", lambda m: navigation(m[1], m[2]), text
    )
    return re.sub(r"(?m)^<!-- api: (.+) -->$", lambda m: _api(*m[1].split()), text)


def _api(module: str, *members: str) -> str:
    only = f"   :members: {', '.join(members)}\n" if members else ""
    return f"```{{eval-rst}}\n.. automodule:: {module}\n{only}```"


def _on_read(app: Any, name: str, source: list[str]) -> None:
    source[0] = filled(source[0])


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _on_read)
    app.add_lexer("hoc", CLexer)
    return {"parallel_read_safe": True}
