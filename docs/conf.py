"""Sphinx's settings for `make docs`.

The sources are read from the repository's root, so that a relative link means the same in the
repository and in the site.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

import abm

project = "abm"
release = abm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "analysis/README.md", "scenarios/README.md"]
exclude_patterns = [".*", "site"]  # so that environments are not searched
smartquotes = False
myst_heading_anchors = 4
default_role = "code"
highlight_language = "text"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_use_rtype = False

html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # to fit quoted output
html_title = f"abm {release}"
html_copy_source = html_show_copyright = html_use_index = False
html_show_search_summary = False  # it fetches each page, which a browser refuses on file://


def _contents(index: str) -> str:
    """The side bar: the index's sections, each with the pages that its table's rows begin with."""
    trees = []
    for section in index.split("\n## ")[1:]:
        pages = re.findall(r"^\| \[(.*?)\]\((.*?)\.md\)", section, re.MULTILINE)
        entries = "\n".join(f"{title} <{page}>" for title, page in pages)
        caption = section.splitlines()[0]
        trees.append(f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```")
    return "\n\n".join(trees)


def _api() -> str:
    """Every public name, from its docstring."""
    entries = []
    for name in abm.__all__:
        value = getattr(abm, name)
        if isinstance(value, type):
            # What is inherited from Mesa or from Python is documented there.
            foreign = [base for base in value.__mro__ if not base.__module__.startswith("abm.")]
            public = [base for base in value.__mro__[1:] if base.__name__ in abm.__all__]
            bases = ", ".join(base.__name__ for base in foreign + public)
            options = f"\n   :members:\n   :inherited-members: {bases}"
            entries.append(f".. autoclass:: abm.{name}{options}")
        elif callable(value):
            entries.append(f".. autofunction:: abm.{name}")
    return "```{eval-rst}\n" + "\n\n".join(entries) + "\n```"


def _add_directives(app: Sphinx, page: str, source: list[str]) -> None:
    """Sphinx's directives are added here, so that the files stay plain Markdown."""
    if page == root_doc:
        source[0] += f"\n\n{_contents(source[0])}\n"
    elif page == "docs/api":
        source[0] += f"\n\n{_api()}\n"


def _add_front_door(app: Sphinx, error: Exception | None) -> None:
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">'
    Path(app.outdir, "index.html").write_text(page, "utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_directives)
    app.connect("build-finished", _add_front_door)
