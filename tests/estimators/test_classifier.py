"""GOFARClassifier, beyond scikit-learn's own checks."""

import numpy as np
import pandas as pd
import pytest
from problems import one_factor
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score

import gofar
from gofar import GOFAR, GOFARClassifier

pytestmark = pytest.mark.filterwarnings("error")

X, SCORES, FACTOR = one_factor()
Y = (SCORES + FACTOR[:, None] > 0) * 1


@pytest.mark.parametrize("outcomes", ["g0", ["g0"], ["g0", "g1"], ["g0", "g1", "g2"]], ids=str)
@pytest.mark.parametrize("scoring", ["roc_auc", "average_precision", "accuracy"])
def test_a_search_chooses_by_its_score(outcomes, scoring):
    grid = {"fixed_lambda": [1e9, None]}
    search = GridSearchCV(GOFARClassifier(), grid, scoring=scoring, cv=3, error_score="raise")
    assert search.fit(X, Y[outcomes]).best_params_ == {"fixed_lambda": None}


def test_it_is_gofar_with_other_methods():
    gaps = Y.mask(np.random.default_rng(0).random(Y.shape) < 0.1)
    model, plain = GOFARClassifier().fit(X, gaps), GOFAR().fit(X, gaps)
    np.testing.assert_array_equal(model.predict_proba(X), plain.predict(X))
    np.testing.assert_array_equal(model.predict(X), plain.predict(X) > 0.5)
    is_right = ((model.predict(X) == gaps) | gaps.isna()).all(axis=1)
    assert model.score(X, gaps) == pytest.approx(is_right[gaps.notna().any(axis=1)].mean())
    assert cross_val_predict(model, X, Y, cv=2, method="predict_proba").shape == Y.shape


@pytest.mark.parametrize("labels", [("Case", "control"), (-1, 1), (1, 2), (False, True)], ids=str)
def test_any_two_labels(labels, tmp_path):
    y = pd.Series(np.array(labels)[Y.g0], name="ill")
    GOFARClassifier().fit(X, y).save(tmp_path / "model")
    model = gofar.load(tmp_path / "model")
    assert model.classes_.tolist() == list(labels)
    assert np.mean(model.predict(X) == y) == model.score(X, y) > 0.75
    assert roc_auc_score(y, model.predict_proba(X)[:, 1]) > 0.85
    assert cross_val_score(model, X, y, cv=2, scoring="neg_log_loss").mean() > -0.5
    assert gofar.credible_sets(model, X, y).inclusion[:2].min() > 0.95


def test_each_outcome_may_have_labels_of_its_own():
    y = Y.assign(g0=np.where(Y.g0, "yes", "no"))
    assert np.mean(GOFARClassifier().fit(X, y).predict(X) == y.to_numpy()) > 0.75


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("auto", Y.g0 + Y.g1, "Only binary .* 3 classes: 0, 1, 2"),
        ("auto", SCORES, "column 'g0' is continuous"),
        ("poisson", Y, "family is 'bernoulli'"),
    ],
)
def test_other_outcomes_are_refused(family, y, message):
    with pytest.raises(ValueError, match=message):
        GOFARClassifier(family).fit(X, y)
