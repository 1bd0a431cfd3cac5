"""Settings of the manual's site. Nothing here uses the network."""

import sys
from pathlib import Path

import dpqkd_optics

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "dpqkd_optics"
release = dpqkd_optics.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "mathml",
    "rows",
]
exclude_patterns = ["_site"]
templates_path = ["_site/templates"]
highlight_language = "text"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most arguments take several forms, which the docstrings explain
# These keep together the names that share a description.
napoleon_custom_sections = [("Args", "params_style"), ("Attributes", "params_style")]
# `Reach` and `reach` must not share a file where names ignore case.
autosummary_filename_map = {
    f"dpqkd_optics.{name}": f"dpqkd_optics.{name}-class"
    for name in dpqkd_optics.__all__
    if name != name.lower() and name.lower() in dpqkd_optics.__all__
}

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
copybutton_prompt_text = r"\$ |>>> "
copybutton_prompt_is_regexp = True
