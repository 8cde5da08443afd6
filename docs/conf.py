"""The site: python -m sphinx -W docs docs/_build"""

import direg_geo  # noqa: F401 (registers the accessors that the reference describes)

project = "direg-geo"
author = "The direg-geo developers"
copyright = f"2026, {author}"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_title = project
default_role = "literal"
myst_heading_anchors = 3
add_module_names = False
autodoc_typehints = "none"
napoleon_use_param = False  # which would repeat the text of "x, y" for each
napoleon_use_rtype = False
