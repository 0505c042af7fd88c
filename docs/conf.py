"""Sphinx's settings for the site. `make docs` builds it into build/site."""

import sys
from importlib.metadata import distribution
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from rodneuron import __version__

project = "rodneuron"
author = "The rodneuron developers"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "docs.tools.generated",
    "docs.tools.docstrings",
]
source_suffix = {".md": "markdown"}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# Dashes in flags and quotes in names must stay as typed.
smartquotes = False
highlight_language = "none"

autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"rodneuron {release}"
html_show_copyright = False
html_copy_source = False
# Excerpts would have to be fetched, which a browser refuses for local files.
html_show_search_summary = False
# This one file draws the mathematics with no network and no fonts.
mathjax_path = "tex-svg.js"
_mathjax = distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline")
html_static_path = ["tools/site.css", f"{_mathjax}/static/mathjax/{mathjax_path}"]
html_css_files = ["site.css"]
