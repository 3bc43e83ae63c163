"""The notebooks as committed, and their image loaders. CI also executes them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from notebooks.images import load_cifar, load_crops

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
LABELS = [1, 3, 8, 9, 0, 3, 5]
PIXELS = np.random.default_rng(0).integers(256, size=(7, 3072), dtype=np.uint8)


def test_notebooks_are_small_and_hold_the_outputs_of_one_clean_run():
    assert len(NOTEBOOKS) == 8
    for path in NOTEBOOKS:
        cells = json.loads(path.read_bytes())["cells"]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        outputs = [output for cell in code for output in cell["outputs"]]
        assert path.stat().st_size < 1e6
        assert [cell["execution_count"] for cell in code] == [*range(1, len(code) + 1)]
        assert outputs
        assert not any("traceback" in o or o.get("name") == "stderr" for o in outputs)


def write_batch(path):
    batch = {"data": PIXELS, "labels": LABELS}
    if path.suffix == ".bin":
        np.column_stack([np.uint8(LABELS), PIXELS]).tofile(path)
    elif path.suffix == ".mat":
        savemat(path, batch, oned_as="column")
    else:
        # The original was written by Python 2, whose strings load as bytes or as text.
        data = pickle.dumps(batch, protocol=2)
        for key in (b"data", b"labels"):
            size = bytes([len(key)])
            data = data.replace(b"X" + size + b"\0\0\0" + key, b"U" + size + key)
        assert set(pickle.loads(data, encoding="bytes")) == {b"data", b"labels"}
        path.write_bytes(data)


@pytest.mark.parametrize("suffix", ["", ".bin", ".mat"])
def test_each_edition_of_cifar_loads(tmp_path, suffix):
    path = tmp_path / f"data_batch_1{suffix}"
    write_batch(path)
    for classes in (load_cifar(path), load_cifar(str(tmp_path))):
        assert list(classes) == ["automobile", "cat", "ship", "truck"]
        assert_array_equal(classes["cat"], PIXELS[[1, 5]] / 255)
        assert_array_equal(classes["truck"], PIXELS[[3]] / 255)


@pytest.mark.parametrize("suffix", ["", ".bin", ".mat"])
def test_a_wrong_path_or_file_is_named(tmp_path, suffix):
    with pytest.raises(FileNotFoundError, match="data_batch_1"):
        load_cifar(tmp_path)
    (tmp_path / f"data_batch_1{suffix}").write_bytes(b"\x1f\x8b an archive" * 20)
    with pytest.raises(ValueError, match="not a CIFAR-10 batch"):
        load_cifar(tmp_path)


def test_the_stand_in_has_the_papers_proportions():
    shapes = [rows.shape for rows in load_crops().values()]
    assert shapes == [(round(m / 4), 3072 // 4) for m in (974, 1016, 1025, 981)]
