"""No folder of the package imports itself by way of others."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import hogsvd_learn

PACKAGE = Path(hogsvd_learn.__file__).parent


def imported_by(folder):
    return {
        node.module.split(".")[0]
        for path in folder.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module
    }


def test_the_folders_form_layers():
    imports = {p.name: imported_by(p) for p in PACKAGE.iterdir() if p.is_dir()}
    TopologicalSorter(imports).prepare()  # raises an error that names any circle
    assert not imports["_significance"] & {"_factors", "_views", "_estimators"}
    assert not imports["_signal"] & {"_significance", "_factors", "_views"}
    assert "_factors" not in imports["_views"]
    assert {"_significance", "_signal"} <= imports["_factors"] & imports["_views"]
