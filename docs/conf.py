"""Sphinx's settings for `make docs`. The Markdown pages are the only source, and the README is the front page."""

import re

from pygments.lexers.special import TextLexer

import rrqr

project = "rrqr"
release = rrqr.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types.
numpydoc_show_class_members = False

html_theme = "furo"
html_show_copyright = False


def add_contents(app, name, source):
    """Make the site's navigation from the README's table of pages."""
    if name == root_doc:
        pages = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", source[0], re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```"])


def caption_files(app, name, source):
    """Show a block that is titled with a file's name under that name. Git hosts ignore the title."""
    source[0] = re.sub(r'^```(\w+) title="(.+)"$', r"```{code-block} \1\n:caption: \2\n", source[0], flags=re.MULTILINE)


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", caption_files)
    for language in ("csv", "refutation"):
        app.add_lexer(language, TextLexer)
