"""The site: `envs/run sphinx-build --fail-on-warning docs build/site`."""

import re

from sphinx.application import Sphinx

import multiproduct

project, release = "multiproduct", multiproduct.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"multiproduct {release}", False
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"  # the tests run the notebook
default_role = "literal"
autodoc_typehints = "none"
autodoc_class_signature = "separated"  # users construct none of the classes
autodoc_default_options = {"exclude-members": "__init__, __new__"}
napoleon_use_ivar = True

# Pages link to these files where they are, so that the links also work without the site.
INCLUDED = {
    "CONTRIBUTING.md": "/contributing.md",
    "config/README.md": "/reference/configuration.md",
    "results/reference/claims.md": "/reference/claims.md",
}


def link_to_included_pages(app: Sphinx, name: str, source: list[str]) -> None:
    for file, page in INCLUDED.items():
        source[0] = re.sub(rf"\]\((\.\./)+{re.escape(file)}", f"]({page}", source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", link_to_included_pages)
