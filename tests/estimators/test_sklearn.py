import dataclasses
import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import sklearn
from problems import run_python
from sklearn.base import clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import gofar

ESTIMATORS = [
    gofar.GOFAR(),
    gofar.GOFARClassifier(),
    gofar.BayesianGOFAR(n_sweeps=16),
    gofar.MixedRRR(),
    gofar.MarginalGLM(),
    gofar.CoSparsePCA(),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(ESTIMATORS)
def test_scikit_learns_own_checks(estimator, check):
    is_old = sklearn.__version__.startswith("1.6")
    if is_old and is_classifier(estimator) and "weight_equivalence" in check.func.__name__:
        pytest.skip("scikit-learn 1.6 gives the check's two fits different classes")
    check(estimator)


def test_pipeline_and_search_with_gaps_in_y(data, fitted):
    pipeline = make_pipeline(StandardScaler(), gofar.GOFAR(data.family))
    np.testing.assert_allclose(
        pipeline.fit(data.X, data.Y).predict(data.X), fitted.predict(data.X), 1e-6
    )
    search = GridSearchCV(pipeline, {"gofar__fixed_lambda": [1e9, None]}, cv=3, error_score="raise")
    assert search.fit(data.X, data.Y).best_params_ == {"gofar__fixed_lambda": None}


def test_metadata_routing(data):
    rng = np.random.default_rng(0)
    extras = {"controls": rng.standard_normal((150, 2)), "offset": 0.1 * rng.standard_normal(150)}
    groups = np.arange(150) // 3
    expected = []
    for train, test in GroupKFold(3).split(data.X, groups=groups):
        model = gofar.GOFAR(data.family)
        model.fit(
            data.X[train],
            data.Y[train],
            groups=groups[train],
            **{k: v[train] for k, v in extras.items()},
        )
        expected.append(
            model.score(data.X[test], data.Y[test], **{k: v[test] for k, v in extras.items()})
        )
    with sklearn.config_context(enable_metadata_routing=True):
        model = gofar.GOFAR(data.family).set_fit_request(controls=True, offset=True, groups=True)
        model.set_score_request(controls=True, offset=True)
        scores = cross_val_score(
            model,
            data.X,
            data.Y,
            cv=GroupKFold(3),
            params=extras | {"groups": groups},
            error_score="raise",
        )
    np.testing.assert_allclose(scores, expected)


def test_clone_pickle_and_set_output(data, fitted):
    assert (
        clone(gofar.GOFAR.as_published(cv=3)).get_params()
        == gofar.GOFAR.as_published(cv=3).get_params()
    )
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(fitted)).predict(data.X), fitted.predict(data.X)
    )
    X = pd.DataFrame(data.X, np.arange(150) + 5).add_prefix("x")
    factors = (
        gofar.GOFAR(data.family, max_rank=2, cv=KFold(3))
        .set_output(transform="pandas")
        .fit_transform(X, data.Y)
    )
    assert list(factors.columns) == ["factor0", "factor1"]
    assert factors.index.equals(X.index)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda one: type(one).__name__)
def test_other_libraries_do_not_take_a_fitted_model_for_its_parameters(estimator):
    X = np.random.default_rng(0).normal(size=(60, 4))
    given = [(X[rows], X[rows, 0] + X[rows, 1] ** 3 > 0) for rows in (slice(40), slice(20, 60))]
    count = 1 if isinstance(estimator, gofar.CoSparsePCA) else 2
    models = [clone(estimator).fit(*own[:count]) for own in given]
    intercept = dask.delayed(lambda model: model.intercept_, pure=True)
    found = dask.compute(*map(intercept, models))
    assert not np.array_equal(*found)
    np.testing.assert_array_equal(found, [model.intercept_ for model in models])
    study = dataclasses.make_dataclass("Study", ["model"])(models[0])
    np.testing.assert_array_equal(dataclasses.asdict(study)["model"].intercept_, found[0])


def test_a_search_with_an_offset_scores_each_split_with_its_own_rows(data):
    offset = np.random.default_rng(0).standard_normal(150)
    Y = data.Y[:, ::3] + offset[:, None]
    with sklearn.config_context(enable_metadata_routing=True):
        model = gofar.GOFAR("gaussian").set_fit_request(offset=True).set_score_request(offset=True)
        search = GridSearchCV(model, {"fixed_lambda": [1e9, None]}, cv=3, error_score="raise")
        search.fit(data.X, Y, offset=offset)
    first = gofar.GOFAR("gaussian").fit(data.X[50:], Y[50:], offset=offset[50:])
    assert search.best_params_ == {"fixed_lambda": None}
    assert search.cv_results_["split0_test_score"][1] == pytest.approx(
        first.score(data.X[:50], Y[:50], offset=offset[:50])
    )


def test_no_optional_package_is_needed_or_asked_for():
    """They are hidden, since scikit-learn itself loads pandas where it can."""
    asked = run_python("""
        import sys
        OPTIONAL = {"matplotlib", "pandas", "polars", "pyarrow", "dask", "distributed"}
        asked = set()
        class Hide:
            def find_spec(self, name, *_):
                if name in OPTIONAL:
                    frame = sys._getframe(1)
                    while "importlib" in frame.f_globals["__name__"]:
                        frame = frame.f_back
                    if frame.f_globals["__name__"].startswith("gofar"):
                        asked.add(name)
                    raise ModuleNotFoundError(name)
        sys.meta_path.insert(0, Hide())
        import gofar
        data = gofar.datasets.make_cosparse()
        gofar.GOFAR(data.family).fit(data.X, data.Y).summary()
        print(asked)
    """)
    assert asked == "set()"


def test_numbered_columns_in_a_column_transformer(data):
    step = ColumnTransformer([("g", gofar.GOFAR(data.family), list(range(1, data.X.shape[1])))])
    assert step.fit(pd.DataFrame(data.X), data.Y).get_feature_names_out()[0] == "g__factor0"
