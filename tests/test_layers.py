"""Which parts of the package may know of which others."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import hogsvd_learn

PACKAGE = Path(hogsvd_learn.__file__).parent
BUILT_ON_THE_CORE = ("_discriminant", "_spatial", "_factor_models")
BENEATH_THE_CORE = ("_linalg", "_input", "_once", "_progress", "_warn")
THEIR_WORDS = "discrimin|pooling|means_apart|refine|spatial|trial|covariate|adjusted"


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts)


TREES = {name_of(p): ast.parse(p.read_text("utf-8")) for p in PACKAGE.rglob("*.py")}


def imported_by(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            here = f"top.{module}".rpartition(".")[0]
            base = resolve_name("." * node.level + (node.module or ""), here)
            names = {base, *(f"{base}.{alias.name}" for alias in node.names)}
            yield from {name.removeprefix("top.") for name in names} & TREES.keys()


def reached_from(start):
    waiting, seen = [m for m in TREES if f"{m}.".startswith(f"{start}.")], set()
    assert waiting
    while waiting:
        new = set(imported_by(waiting.pop())) - seen
        seen |= new
        waiting += new
    return seen


def test_no_package_imports_itself_by_way_of_others():
    imports = {}
    for module in TREES:
        own, others = module.split(".")[0], imported_by(module)
        imports.setdefault(own, set()).update({m.split(".")[0] for m in others} - {own})
    TopologicalSorter(imports).prepare()  # raises an error that names any circle


def test_the_core_imports_only_what_is_beneath_it():
    packages = {module.split(".")[0] for module in reached_from("_core")}
    assert packages == {"_core", *BENEATH_THE_CORE}


@pytest.mark.parametrize(
    ("start", "unknown"),
    [
        ("_estimators.hogsvd", BUILT_ON_THE_CORE),
        ("_functions", BUILT_ON_THE_CORE),
        ("_significance", (*BUILT_ON_THE_CORE, "_estimators")),
        ("_discriminant", ("_spatial", "_factor_models", "_estimators")),
        ("_spatial", ("_discriminant", "_factor_models", "_estimators")),
        ("_factor_models", ("_discriminant", "_spatial", "_estimators")),
        ("_core.method", ("_core.extensions", "_core.passes", "_core.routes")),
        (
            "_factor_models.signal",
            ("_significance", "_factor_models.classes", "_factor_models.views"),
        ),
        ("_factor_models.classes", ("_factor_models.views",)),
        ("_factor_models.views", ("_factor_models.classes",)),
    ],
)
def test_a_part_never_reaches(start, unknown):
    assert not [module for module in reached_from(start) if module.startswith(unknown)]


def test_the_core_has_no_word_of_what_is_built_on_it():
    for path in (PACKAGE / "_core").rglob("*.py"):
        text = path.read_text("utf-8")
        assert not re.findall(rf"(?i)(?<![a-z])(?:{THEIR_WORDS})", text), path
