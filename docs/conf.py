"""Sphinx's settings for the manual."""

import argparse
import os

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import oscitrack
from oscitrack.cli.main import build_parser

project = "oscitrack"
author = "The oscitrack developers"
project_copyright = author
release = oscitrack.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give types as users meet them
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
html_theme = "furo"

os.environ["COLUMNS"] = "90"  # the width of the commands' help
os.environ["NO_COLOR"] = "1"


class CommandHelp(SphinxDirective):
    """A section for each command, with what its ``--help`` prints."""

    def run(self) -> list[nodes.Node]:
        actions = build_parser()._actions
        (commands,) = (a.choices for a in actions if isinstance(a, argparse._SubParsersAction))
        sections: list[nodes.Node] = []
        for name, parser in commands.items():
            text = nodes.literal_block(text=parser.format_help(), language="text")
            sections.append(nodes.section("", nodes.title(text=name), text, ids=[name]))
        return sections


def setup(app: Sphinx) -> None:
    app.add_directive("command-help", CommandHelp)
