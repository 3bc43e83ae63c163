"""Builds the pages, the notebooks and the docstrings into one site.

The pages are plain Markdown, so that they also read well in the repository. What a
site needs beyond that is generated here.
"""

import inspect
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import hogsvd_learn

project = "hogsvd_learn"
release = hogsvd_learn.__version__
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
html_title = project
# The widest printed tables then fit the page.
html_theme_options = {"light_css_variables": {"code-font-size": "74%"}}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
nitpicky = True
myst_heading_anchors = 3
nb_execution_mode = "off"  # they are committed with their outputs, and CI runs them
toc_object_entries_show_parents = "hide"  # or the contents break long names
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

DOCS = Path(__file__).resolve().parent
PUBLIC = {name: getattr(hogsvd_learn, name) for name in hogsvd_learn.__all__}
# Each name as the pages write it, and where it is documented.
TARGETS = {name: f"hogsvd_learn.{name}" for name in PUBLIC} | {
    written: f"hogsvd_learn.{module}.{name}"
    for module in PUBLIC
    for name in getattr(PUBLIC[module], "__all__", ())
    for written in (name, f"{module}.{name}")
}


def kind_of(item: object) -> str:
    if inspect.ismodule(item):
        return "module"
    return "class" if inspect.isclass(item) else "function"


def reference_page(name: str, item: object) -> str:
    kind = kind_of(item)
    page = f"{name}\n{'=' * len(name)}\n\n.. auto{kind}:: hogsvd_learn.{name}\n"
    if kind == "module":
        return f"{page}   :members:\n"
    # What scikit-learn supplies is documented there.
    methods = [
        method
        for method, function in inspect.getmembers(item, inspect.isfunction)
        if method[0] != "_" and function.__module__.startswith("hogsvd_learn")
    ]
    return f"{page}   :members: {', '.join(methods)}\n" if methods else page


def generate_sources(_: Sphinx) -> None:
    for folder in ("notebooks", "reference"):
        shutil.rmtree(DOCS / folder, ignore_errors=True)
        (DOCS / folder).mkdir()
    for notebook in (DOCS.parent / "notebooks").glob("*.ipynb"):
        shutil.copy(notebook, DOCS / "notebooks")
    for name, item in PUBLIC.items():
        # The kind keeps HOGSVD from hogsvd where file names ignore case.
        path = DOCS / "reference" / f"{kind_of(item)}-{name}.rst"
        path.write_text(reference_page(name, item))


def relink(_: Sphinx, __: str, source: list[str]) -> None:
    """In the site, the notebooks are below the pages and not beside them."""
    source[0] = source[0].replace("](../notebooks/", "](notebooks/")
    source[0] = source[0].replace("](../docs/", "](../")


def link_public_names(app: Sphinx, doctree: nodes.document) -> None:
    for node in list(doctree.findall(nodes.literal)):
        is_linked = isinstance(
            node.parent, pending_xref | nodes.reference | nodes.title
        )
        if (target := TARGETS.get(node.astext())) and not is_linked:
            where: dict[str, Any] = {"refdoc": app.env.docname, "reftarget": target}
            link = pending_xref("", refdomain="py", reftype="obj", **where)
            node.replace_self(link)
            link.append(node)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", generate_sources)
    app.connect("source-read", relink)
    app.connect("doctree-read", link_public_names)
