"""Sphinx's settings for `make docs`. The Markdown pages are the only source, and the README is the front page."""

import re
from posixpath import normpath

from pygments.lexers.special import TextLexer

import rrqr

project = "rrqr"
release = rrqr.__version__

# The last one copies MathJax and its fonts into the site, so that the formulas need no network.
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "sphinx-mathjax-offline"]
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

# The site's navigation, as pages of docs/. The build fails if a page is in no group.
GROUPS = {
    "Tutorials": ["tutorial", "own-algorithm"],
    "Guides": ["sweeps", "studies", "maximize", "refute", "hydra", "library", "recipes", "low-rank", "files"],
    "The mathematics": ["conjecture", "algorithms", "proofs", "proofs-condition", "rounding"],
    "Reference": ["results", "api", "performance", "architecture", "../CONTRIBUTING"],
}


def add_contents(app, name, source):
    if name == root_doc:
        for caption, names in GROUPS.items():
            pages = [page for page in (normpath(f"docs/{each}") for each in names) if page in app.env.found_docs]
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])


def caption_files(app, name, source):
    """Show a block that is titled with a file's name under that name. Git hosts ignore the title."""
    source[0] = re.sub(r'^```(\w+) title="(.+)"$', r"```{code-block} \1\n:caption: \2\n", source[0], flags=re.MULTILINE)


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("source-read", caption_files)
    for language in ("csv", "refutation"):
        app.add_lexer(language, TextLexer)
