"""The manual's code runs, its links lead somewhere, and it lists every public name."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from .released.record import signatures

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in TEXT[page]], ids=lambda page: page.name
)
def test_code_blocks_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in BLOCK.findall(TEXT[page]):
        if (page.name, language) != ("README.md", "sh"):  # .ci/run runs those
            assert language == "python"
            exec(compile(code, page.name, "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", TEXT[page]):
        assert (page.parent / target).exists(), target


def test_the_api_page_has_every_public_name():
    page = TEXT[ROOT / "docs" / "api.md"]
    names = {name.split(".")[-1] for name in signatures()} - {"get_metadata_routing"}
    assert not [name for name in names if name not in page]


@pytest.mark.parametrize(
    "module", sorted(set(re.findall(r"-m (benchmarks\.\w+)", "".join(TEXT.values()))))
)
def test_benchmark_commands_start(module, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    monkeypatch.delitem(sys.modules, module, raising=False)  # another may import it
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(module, run_name="__main__")
    assert "usage:" in capsys.readouterr().out
