"""Sphinx settings."""

import os
import re
import subprocess
import sys
from pathlib import Path

from docutils import nodes
from docutils.parsers.rst import Directive

from astrofrbcount import CountsFit, __version__
from astrofrbcount.population import CampaignsFit, PopulationFit, SkyCountsFit

project = "astrofrbcount"
copyright = "2026, the astrofrbcount developers"
release = __version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_automodapi.automodapi",
    "sphinx_automodapi.smart_resolver",
]
exclude_patterns = ["_build", "_templates", "examples"]
default_role = "py:obj"

automodapi_inheritance_diagram = False
automodapi_toctreedirnm = "reference/api"
numpydoc_show_class_members = False
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
autodoc_default_options = {"show-inheritance": True}
autodoc_member_order = "bysource"
templates_path = ["_templates"]

plot_working_directory = str(Path(__file__).parent / "examples")
plot_include_source = True
plot_formats = [("png", 110)]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_pre_code = "import astropy.units as u, numpy as np, astrofrbcount as afc"

html_theme = "pydata_sphinx_theme"
html_title = "astrofrbcount"
html_show_sourcelink = False
html_theme_options = {"secondary_sidebar_items": []}  # the summaries need the width
html_static_path = ["_static"]
html_css_files = ["tables.css"]


class CommandHelp(Directive):
    """Show a command's own help, so that the reference cannot fall behind it."""

    required_arguments = 1

    def run(self):
        command = [sys.executable, "-m", "astrofrbcount", self.arguments[0], "--help"]
        text = subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "88"})
        return [nodes.literal_block(text, text, language="text")]


def hide_constructor(app, what, name, obj, options, signature, returns):
    """Leave out the arguments of a result's class, which only the package makes."""
    if what == "class" and obj.__doc__.startswith("The result of"):
        return "", None
    return None


def public_bases(app, name, obj, options, bases):
    """Name a class's nearest public ancestor in place of its private bases."""
    bases[:] = [
        next(
            base
            for base in obj.__mro__[1:]
            if not base.__name__.startswith("_")
            and not re.search(r"\._|fit_result", base.__module__)
        ),
        *(base for base in bases[1:] if issubclass(base, BaseException)),
    ]


def show_inherited_methods():
    """Copy what the results of fits share into each class, since a page lists only its own."""
    for result in (CountsFit, CampaignsFit, PopulationFit, SkyCountsFit):
        for name in dir(result.__base__):
            if not name.startswith("_"):
                setattr(result, name, getattr(result, name))


def setup(app):
    show_inherited_methods()
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-bases", public_bases)
    app.add_directive("command-help", CommandHelp)
