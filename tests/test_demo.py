import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hogsvd_learn import HOGSVD, __main__
from hogsvd_learn.plot._overview import draw_overview

PATTERNS = """
  isolated to 0      isolated to 1      isolated to 7      isolated to 1
  ......####......   ........##......   ......######....   ......##........
  ....########....   ......####......   ....########....   ......##........
  ....##....##....   ......####......   ..........##....   ................
  ....##....##....   ....######......   ........####....   ..........--....
"""


def demo(folder, *arguments, hidden=()):
    """Run it in a new process, in which the ``hidden`` modules cannot be imported."""
    script = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({hidden}));"
        "runpy.run_module('hogsvd_learn', run_name='__main__')"
    )
    paths = [str(folder / name) if name[0] != "-" else name for name in arguments]
    # Importing matplotlib 3.8 gives deprecations that are UserWarnings too.
    filters = ["-Werror::UserWarning", "-Wignore::DeprecationWarning"]
    command = [sys.executable, *filters, "-c", script, *paths]
    return subprocess.run(command, capture_output=True, text=True)


def test_it_prints_the_patterns_and_the_search_without_matplotlib(tmp_path):
    done = demo(tmp_path, hidden=["matplotlib"])
    assert done.returncode == 0, done.stderr
    assert PATTERNS in done.stdout
    assert "GridSearchCV over pi" in done.stdout
    *ours, pca = map(float, re.findall(r"accuracy (0\.\d+)", done.stdout))
    assert len(ours) == 5
    assert min(ours) + 0.05 < max(ours) > pca > 0.9


def test_it_saves_the_picture_under_the_name_given(tmp_path):
    done = demo(tmp_path, "--plot", "picture")
    assert str(tmp_path / "picture") in done.stdout
    assert (tmp_path / "picture").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "hidden", "cause"),
    [
        ("a.png", ["matplotlib"], "pip install matplotlib"),
        ("absent/a.png", [], "No such file or directory"),
        ("a.docx", [], "'docx' is not supported"),
    ],
)
def test_a_picture_that_cannot_be_saved_is_explained(
    tmp_path, name, hidden, cause, monkeypatch, capsys
):
    monkeypatch.setattr(sys, "argv", ["demo", "--plot", str(tmp_path / name)])
    for module in hidden:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(SystemExit, match="2"):
        __main__._main()
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_each_line_of_the_picture_shows_one_class_and_its_patterns(digits):
    X, y = (part[np.isin(digits[1], [0, 1, 7])] for part in digits)
    model = HOGSVD(max_rank="auto", tol=0.2).fit(X, y)
    figure = draw_overview(model, X, y, (8, 8))
    examples, patterns = (np.reshape(half.axes, (3, -1)) for half in figure.subfigs)
    for i, label in enumerate([0, 1, 7]):
        own = model.isolated_components_[model.isolated_classes_ == label]
        drawn = [ax for ax in [*examples[i], *patterns[i]] if ax.axison]
        assert examples[i, 0].get_ylabel() == f"digit {label}"
        for ax, row in zip(drawn, [*X[y == label][:5], *own], strict=True):
            shown = 2 * ax.images[0].get_array().ravel() - 1
            assert_allclose(shown, row / np.abs(row).max(), atol=1e-12)
