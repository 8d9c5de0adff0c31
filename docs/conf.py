"""Sphinx settings. docs/architecture.md has the command that builds the manual."""

from mitp_pyomo import __version__

project = "mitp_pyomo"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]

myst_heading_anchors = 4  # so that links like planning.md#lead-times work as they do on GitHub
default_role = "code"  # docstrings mark code with single backticks
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most arguments take many forms, which the text describes
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = False
