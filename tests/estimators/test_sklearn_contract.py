"""scikit-learn's own checks, with no expected failures."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import ShuffleSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.utils import estimator_checks as checks

from hogsvd_learn import (
    HOGSVD,
    HOGSVDCV,
    DiscriminantHOGSVD,
    FactorHOGSVD,
    HOGSVDSpatialFilter,
    IncrementalHOGSVD,
)

from .. import helpers as h

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ESTIMATORS = [
    HOGSVD(),
    HOGSVD(shrinkage=0.5, center="global", class_weight="balanced"),
    HOGSVD(center="class", solver="qr", component_order="per_class"),
    HOGSVD(solver="randomized", max_rank=8, random_state=0),
    HOGSVD(contrast="one_vs_rest"),
    HOGSVD(contrast="one_vs_rest", shrinkage=0.5, class_weight="balanced"),
    IncrementalHOGSVD(contrast="one_vs_rest"),
    DiscriminantHOGSVD(),
    DiscriminantHOGSVD(scale=False),
    DiscriminantHOGSVD(shrinkage=0.3, solver="randomized", max_rank=8, random_state=0),
    FactorHOGSVD(n_permutations=19),
    IncrementalHOGSVD(),
    IncrementalHOGSVD(center="global", batch_size=7),
    HOGSVDCV(pis=["auto", 1], shrinkages=[0.5, 0.1]),
]


@checks.parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_dataframe_column_names_consistency,
        checks.check_get_feature_names_out_error,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_set_output_transform_polars,
        checks.check_global_output_transform_pandas,
    ],
)
def test_checks_that_check_estimator_leaves_out(estimator, check):
    check(type(estimator).__name__, estimator)


class TableAsTrials(HOGSVDSpatialFilter):
    """The checks feed tables, so make each row a trial of two samples."""

    @staticmethod
    def trials(X):
        return np.stack([np.asarray(X)] * 2, axis=-1)

    def fit(self, X, y, sample_weight=None):
        return super().fit(self.trials(X), y, sample_weight)

    def transform(self, X):
        return super().transform(self.trials(X))


@pytest.mark.parametrize(
    "check",
    [
        checks.check_dict_unchanged,
        checks.check_do_not_raise_errors_in_init_or_set_params,
        checks.check_dont_overwrite_parameters,
        checks.check_dtype_object,
        checks.check_estimators_dtypes,
        checks.check_estimators_fit_returns_self,
        checks.check_estimators_nan_inf,
        checks.check_estimators_overwrite_params,
        checks.check_estimators_pickle,
        checks.check_fit_check_is_fitted,
        checks.check_fit_idempotent,
        checks.check_get_params_invariance,
        checks.check_methods_sample_order_invariance,
        checks.check_methods_subset_invariance,
        checks.check_n_features_in,
        checks.check_no_attributes_set_in_init,
        checks.check_pipeline_consistency,
        checks.check_sample_weight_equivalence_on_dense_data,
        checks.check_sample_weights_not_overwritten,
        checks.check_set_output_transform_pandas,
        checks.check_set_params,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_preserve_dtypes,
        checks.check_transformers_unfitted,
    ],
)
def test_spatial_filter_checks(check):
    check("HOGSVDSpatialFilter", TableAsTrials(2))


# For each parameter, a new value and the other parameters under which it shows.
RANDOMIZED = {"solver": "randomized", "max_rank": 4, "random_state": 0}
CHANGES = {
    "n_components": (2, {}),
    "pi": (5, {}),
    "shrinkage": (0.2, {}),
    "center": ("global", {}),
    "class_weight": ({0: 4}, {}),
    "max_rank": (5, {}),
    "component_order": ("common", {}),
    "target_class": (1, {}),
    "refine": (True, {}),
    "tol": (0.4, {}),
    "rank_tol": (0.4, {}),
    "solver": ("qr", {}),
    "random_state": (1, RANDOMIZED),
    "transform_into": ("sources", {}),
    "pis": ([7], {}),
    "shrinkages": ([0.123], {}),
    "estimator": (KNeighborsClassifier(), {}),
    "cv": (ShuffleSplit(2, random_state=0), {}),
    "scoring": ("neg_log_loss", {}),
    "verbose": (True, {}),
    "contrast": ("one_vs_rest", {}),
    "batch_size": (7, {"verbose": True}),
}


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (model, name)
        for model in (
            HOGSVD(4),
            HOGSVDCV(4, pis=[1], cv=2),
            IncrementalHOGSVD(4),
            HOGSVDSpatialFilter(),
        )
        for name in model.get_params()
        if name != "n_jobs"  # which must have no effect
    ],
    ids=str,
)
def test_set_params_takes_effect(model, name, capsys):
    X, y = h.random_classes(sizes=(80, 80, 80), n=20)
    if isinstance(model, HOGSVDSpatialFilter):
        X = TableAsTrials.trials(X)

    def observe(model):
        features = model.fit(X, y).transform(X).tolist()
        bars = capsys.readouterr().err.partition("[")[0]
        scores = getattr(model, "best_score_", None)
        return features, model.solver_, len(model.common_components_), scores, bars

    value, context = CHANGES[name]
    model = clone(model).set_params(**context)
    before = observe(model)
    after = observe(model.set_params(**{name: value}))
    assert after != before
    assert after == observe(clone(model))
