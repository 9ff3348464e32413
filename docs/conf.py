"""The settings of the docs site. CONTRIBUTING.md says how to build it."""

import sys
from pathlib import Path

import spacetime

DOCS = Path(__file__).resolve().parent
sys.path[:0] = [str(DOCS / "_extensions"), str(DOCS.parent / "scripts")]

from gallery import sphinx_gallery_settings  # noqa: E402

project = "spacetime"
author = copyright = "The spacetime developers"
release = spacetime.__version__

# None of these uses the network, either in the build or in the reader's browser.
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
    "mathml",
    "pages",
]
exclude_patterns = ["_build", "sg_execution_times.rst", "**/sg_execution_times.rst"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False

# In docstrings, single backticks mark columns as well as names, so they make no links.
default_role = "literal"
autosummary_generate = False
autodoc_member_order = "groupwise"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_google_docstring = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = sphinx_gallery_settings()

html_theme = "furo"
html_title = f"spacetime {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_math_renderer = "mathml"
