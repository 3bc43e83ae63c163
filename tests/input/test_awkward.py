"""Tables and tensors as spreadsheets and deep-learning libraries give them."""

import io

import dask.array as da
import ml_dtypes
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from hogsvd_learn import (
    HOGSVD,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
    hogsvd,
)

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
X, y = h.random_classes()


class Tensor:
    """What we use of PyTorch's, which is too large to install for a test."""

    __module__ = "torch"

    def __init__(self, values, is_attached=True):
        self._values, self._is_attached = np.asarray(values), is_attached
        self.dtype = f"torch.{self._values.dtype}"

    shape = property(lambda self: self._values.shape)

    def detach(self):
        return Tensor(self._values, is_attached=False)

    def cpu(self):
        return self

    def float(self):
        return Tensor(self._values.astype(np.float32), self._is_attached)

    def item(self):
        return self._values.item()

    def numpy(self):
        assert not self._is_attached
        assert "bfloat16" not in self.dtype
        return self._values


def with_text(text, dtype=object):
    table = X.astype(str).astype(dtype)
    table[3, 1] = text
    return table


@pytest.mark.parametrize("text", ["(0.618)", " (2) ", "1_000", "j", "-J", b"1_0"])
def test_text_that_is_not_plainly_a_number_is_refused(text):
    for fit in (lambda A: HOGSVD().fit(A, y), lambda A: hogsvd([A, A])):
        with pytest.raises(ValueError, match="column 1 is not numeric"):
            fit(with_text(text))


def test_the_remedy_for_brackets_gives_the_negative_number():
    table = pd.DataFrame(with_text("(0.618)"))
    with pytest.raises(ValueError, match="negative") as caught:
        HOGSVD().fit(table, y)
    mended = eval(str(caught.value).partition("them: ")[2][:-1], {"X": table})
    h.assert_same_fit(HOGSVD().fit(mended, y), HOGSVD().fit(with_text(-0.618), y))


@pytest.mark.parametrize("text", ["1+2j", "(1+2j)", " -1.5e3 ", "2.j"])
def test_plain_numbers_are_still_read(text):
    found = hogsvd([with_text(text), X]).reconstruct(0, "other")[3, 1]
    assert found == pytest.approx(complex(text.strip()))


@pytest.mark.parametrize("separator", [";", "\t"])
def test_another_separator_is_suggested(separator):
    table = pd.read_csv(io.StringIO("a;b;y\n1;2;x\n2;5;z\n".replace(";", separator)))
    for rows in (table.iloc[:, :-1], table):
        with pytest.raises(ValueError, match="sep="):
            HOGSVD().fit(rows, table.iloc[:, -1])


@pytest.mark.parametrize("wrap", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize(
    "model", [HOGSVD(), DiscriminantHOGSVD(), IncrementalHOGSVD(), FactorHOGSVD()]
)
def test_every_column_with_a_missing_value_is_counted(model, wrap):
    X, y = h.random_classes(n=12)
    X[np.arange(8) * 9, np.arange(8) + 2], X[5, 11] = np.nan, np.inf
    message = (
        r"column 2, 3, 4, 5, 6, \.\.\. \(8 columns in all\), and infinity in column 11"
    )
    if isinstance(model, FactorHOGSVD) and wrap is np.asarray:  # which takes NaN
        message = "X contains infinity in column 11"
    with pytest.raises(ValueError, match=message) as refusal:
        model.fit(wrap(X), y)
    assert "impute" not in str(refusal.value).lower()


def test_so_are_those_of_a_matrix():
    with pytest.raises(ValueError, match=r"column 0, 1 \(2 columns in all"):
        hogsvd([X, np.where(np.eye(2, 6), np.nan, 1)])


@pytest.mark.parametrize("kind", [HOGSVD, DiscriminantHOGSVD, IncrementalHOGSVD])
@pytest.mark.parametrize("stray", ["Total", "b\0b"])
def test_a_class_of_one_row_warns(kind, stray):
    labels = [*np.array(list("abc"))[y], stray]
    with pytest.warns(UserWarning, match="only one row") as caught:
        kind().fit(np.vstack([X, X.mean(axis=0)]), labels)
    assert repr(stray) in str(caught[0].message)


def test_single_rows_among_small_classes_are_quiet():
    X, y = h.random_classes(sizes=[1, 3, 4] * 4, n=3)
    assert len(HOGSVD().fit(X, y).classes_) == 12


def low_rank_updates():
    rng = np.random.default_rng(0)
    updates = [h.gaussian(rng, 64, 4) @ h.gaussian(rng, 4, 48) / 50 for _ in range(3)]
    return [W.astype(ml_dtypes.bfloat16) for W in updates]


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
@pytest.mark.parametrize(
    "wrap", [np.asarray, Tensor, da.from_array, list, lambda W: list(map(Tensor, W))]
)
def test_bfloat16_rounding_is_not_rank(wrap):
    updates = low_rank_updates()
    assert hogsvd(list(map(wrap, updates))).rank == 12
    rows, labels = h.labelled(updates)
    model = HOGSVD().fit(wrap(rows), labels)
    assert model.rank_ == 12
    assert np.asarray(model.transform(wrap(rows))).dtype == np.float32


@pytest.mark.filterwarnings("ignore::hogsvd_learn.AllIsolatedWarning")
@pytest.mark.parametrize("wrap", [np.asarray, Tensor])
def test_nor_in_trials(wrap):
    trials = np.array([W.T for W in low_rank_updates()])
    assert HOGSVDSpatialFilter().fit(wrap(trials), [0, 1, 2]).rank_ == 12


@pytest.mark.parametrize("scalar", [Tensor, np.array])
@pytest.mark.parametrize("holder", [list, lambda items: np.fromiter(items, object)])
def test_labels_may_be_tensors_of_one_value(scalar, holder):
    model = HOGSVD(class_weight={0: 2}).fit(Tensor(X), holder(map(scalar, y)))
    assert model.classes_.dtype.kind == "i"
    h.assert_same_fit(model, HOGSVD(class_weight={0: 2}).fit(X, y))


@pytest.mark.parametrize(
    "title", ["Wine study,,,", "Wine study,2024,,", ",Wine study,,", ",,,"]
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_title_above_the_header_is_suggested(title, first):
    table = pd.read_csv(io.StringIO(f"{title}\ny,a,b,c\np,1,2,3\nq,2,1,5\n"))
    with pytest.raises(ValueError, match=r"title above its header.*skiprows"):
        HOGSVD().fit(table.iloc[:, first:], table.iloc[:, 0])


def test_the_sentences_of_an_error_are_apart():
    model = HOGSVD().fit(pd.DataFrame(X).add_prefix("a"), y)
    with pytest.raises(ValueError, match=r"input\. X has column"), pytest.warns():
        model.transform(pd.DataFrame(X[:, :3]))
