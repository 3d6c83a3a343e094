"""The manual as a site, which `make docs` builds.

The project's root is the source folder, so that a link to a report or to a source file is the
same relative path on the site as in plain Markdown.
"""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "Headrace"
release = metadata.version("headrace")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "plain_pages"]

root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "reports/**.md", "research/**.md"]
exclude_patterns = [".*", "site", "outputs", "multirun", "mlartifacts"]
myst_heading_anchors = 4
myst_fence_as_directive = ["math"]
highlight_language = "text"

default_role = "literal"  # what single backticks mean in a docstring
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"Headrace {release}"
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
