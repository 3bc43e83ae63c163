"""The manual's outputs are true, its links lead somewhere, and it omits no name."""

import inspect
import re
import runpy
import sys

import matplotlib.pyplot as plt
import pytest

import hogsvd_learn
from docs.examples import DOCS, EXAMPLE, PAGES, run
from hogsvd_learn import datasets, plot, theory

from .released import record

TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}
PUBLIC = {
    name: getattr(module, name)
    for module in (hogsvd_learn, datasets, plot, theory)
    for name in module.__all__
}


@pytest.mark.slow(newest_only=True)
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```python" in TEXT[page]],
    ids=lambda page: page.name,
)
def test_examples_give_the_output_and_the_figure_shown(page):
    try:
        for example, printed in run(page):
            assert printed == (example["output"] or ""), example["code"]
            assert len(plt.get_fignums()) == bool(example["figure"]), example["code"]
    except ModuleNotFoundError as error:
        if error.name not in ("anndata", "mudata"):  # which only the dev extra has
            raise
        pytest.skip("The page's last examples need anndata.")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_code_block_escapes_being_run(page):
    rest = EXAMPLE.sub("", TEXT[page])
    languages = re.findall(r"^```(.*?)\n.*?^```", rest, re.MULTILINE | re.DOTALL)
    allowed = {"README.md": "sh", "architecture.md": "sh", "index.md": "{"}
    assert not [x for x in languages if not x.startswith(allowed.get(page.name, ()))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", TEXT[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXT[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor


def test_the_index_has_every_public_name():
    methods = {name.split(".")[-1] for name in record.signatures()}
    names = PUBLIC.keys() | methods - {"get_metadata_routing"}
    assert not [name for name in names if f"`{name}`" not in TEXT[DOCS / "api.md"]]


def documented(item):
    """The names that head the entries of a docstring."""
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?$", inspect.getdoc(item), re.M)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", sorted(record.signatures().keys() & PUBLIC.keys()))
def test_docstrings_have_every_parameter(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    if name in theory.__all__:  # the paper defines their symbols
        assert inspect.getdoc(PUBLIC[name])
    else:
        assert not parameters.keys() - documented(PUBLIC[name])


def test_docstrings_have_every_fitted_attribute():
    for model in record.fitted().values():
        known = documented(type(model))
        if "all the attributes of :class:`HOGSVD`" in model.__doc__:
            known |= documented(hogsvd_learn.HOGSVD)
        fitted = {name for name in vars(model) if name[-1] == "_" != name[0]}
        assert not fitted - known, type(model)


@pytest.mark.parametrize(
    "module", sorted(set(re.findall(r"-m (benchmarks\.\w+)", "".join(TEXT.values()))))
)
def test_benchmark_commands_start(module, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    monkeypatch.delitem(sys.modules, module, raising=False)  # another may import it
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(module, run_name="__main__")
    assert "usage:" in capsys.readouterr().out
