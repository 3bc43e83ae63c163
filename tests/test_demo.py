import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

from hogsvd_learn import HOGSVD
from hogsvd_learn.datasets import make_shapes
from hogsvd_learn.plot._overview import draw_overview

SHAPES = """
  isolated to A     isolated to B     isolated to C     common to all
  .............     .............     .............     .............
  .............     .............     .............     .###########.
  .............     .............     .............     .#.........#.
  ......#......     ...#.....#...     ......#......     .#.........#.
  ......#......     ....#...#....     .....#.#.....     .#.........#.
  ......#......     .....#.#.....     ....#...#....     .#.........#.
  ...#######...     ......#......     ...#.....#...     .#.........#.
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


def test_it_prints_the_shapes_and_the_search_without_matplotlib(tmp_path):
    done = demo(tmp_path, hidden=["matplotlib"])
    assert done.returncode == 0, done.stderr
    assert SHAPES in done.stdout
    assert "GridSearchCV over pi" in done.stdout
    scores = re.findall(r"(?:HOGSVD|PCA) +([01]\.\d+)", done.stdout)
    assert len(scores) == 2
    assert min(map(float, scores)) > 0.9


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
def test_a_picture_that_cannot_be_saved_is_explained(tmp_path, name, hidden, cause):
    done = demo(tmp_path, "--plot", name, hidden=hidden)
    assert done.returncode == 2
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_each_line_of_the_picture_shows_one_class_and_its_patterns():
    X, y = make_shapes(random_state=0)
    model = HOGSVD().fit(X, y)
    figure = draw_overview(model, X, y, (13, 13))
    examples, patterns = (np.reshape(half.axes, (3, -1)) for half in figure.subfigs)
    plt.close(figure)
    for i, label in enumerate("ABC"):
        own = model.isolated_components_[model.isolated_classes_ == label][0]
        rows = [*X[y == label][:5], own, model.common_components_[0]]
        assert examples[i, 0].get_ylabel() == f"class {label}"
        for ax, row in zip([*examples[i], *patterns[i]], rows, strict=True):
            shown = 2 * ax.images[0].get_array().ravel() - 1
            assert_allclose(shown, row / np.abs(row).max(), atol=1e-12)
