"""Sphinx's settings. scripts/docs builds the site."""

import gofar

project, release = "gofar", gofar.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme, html_title, html_show_copyright = "furo", f"gofar {release}", False
html_static_path, html_css_files = ["static"], ["site.css"]
myst_heading_anchors = 3
autodoc_typehints, autodoc_member_order = "none", "bysource"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = numpydoc_class_members_toctree = False
smartquotes = False  # the values of parameters are copied from the page
toc_object_entries_show_parents = "hide"
