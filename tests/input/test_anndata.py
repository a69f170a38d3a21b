"""AnnData is read as its X, with its names."""

import subprocess
import sys

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from plink_files import write_bed
from problems import quietly
from scipy import sparse
from sklearn.model_selection import cross_val_score

import gofar
from gofar import metrics
from gofar._input.reading import read_training

pytestmark = pytest.mark.filterwarnings("error::UserWarning:gofar", "error::UserWarning:test_")

RNG = np.random.default_rng(0)
X = RNG.binomial(2, 0.3, (300, 8)).astype(np.float32)
Y = RNG.poisson(np.exp(np.outer(X[:, 0] - X[:, 1], [0.6, -0.6, 0.5, 0]))).astype(np.float32)
CELLS, GUIDES, GENES = [f"p{i}" for i in range(300)], list("abcdefgh"), list("wxyz")


def annotated(values, names, rows=CELLS):
    return anndata.AnnData(values, obs=pd.DataFrame(index=rows), var=pd.DataFrame(index=names))


def fit(*arguments, **options):
    return gofar.GOFAR("poisson").fit(*arguments, **options)


@pytest.fixture(scope="module")
def model():
    fitted = fit(pd.DataFrame(X, CELLS, GUIDES), pd.DataFrame(Y, CELLS, GENES))
    assert fitted.rank_ > 0
    return fitted


@pytest.mark.parametrize("kept", ["in memory", "as a view", "on disk", "as a view on disk"])
@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_the_fit_is_that_of_frames(layout, kept, model, tmp_path):
    def stored(values, names):
        adata = annotated(layout(values), names)
        if "view" in kept:
            adata = annotated(layout(np.r_[values, values[:1]]), names, [*CELLS, "other"])
        if "disk" in kept:
            adata.write_h5ad(tmp_path / f"{names[0]}.h5ad")
            adata = anndata.read_h5ad(tmp_path / f"{names[0]}.h5ad", backed="r")
        return adata[:300] if "view" in kept else adata

    guides, genes = stored(X, GUIDES), stored(Y, GENES)
    found = fit(guides, genes)
    np.testing.assert_allclose(found.coef_, model.coef_, atol=1e-5)
    assert (list(found.feature_names_in_), list(found.outcome_names_)) == (GUIDES, GENES)
    assert found.score(guides, genes) == pytest.approx(model.score(guides, genes), abs=1e-5)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
def test_its_x_may_be_a_dask_array(layout, model):
    lazy = da.from_array(Y, chunks=(100, 4)).map_blocks(layout, meta=layout(Y[:0, :0]))
    np.testing.assert_array_equal(fit(X, annotated(lazy, GENES)).coef_, model.coef_)


def test_sparse_predictors_are_not_copied():
    guides = annotated(sparse.csr_matrix(X), GUIDES)
    assert np.shares_memory(read_training(guides, Y, "poisson").X.values.data, guides.X.data)


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_matrix])
def test_new_columns_are_matched_by_name(layout, model):
    guides, genes = annotated(layout(X), GUIDES), annotated(layout(Y), GENES)
    expected = model.predict(pd.DataFrame(X, CELLS, GUIDES))
    np.testing.assert_allclose(model.predict(guides[:, ::-1]), expected)
    assert model.score(guides, genes[:, ::-1]) == model.score(guides, genes)
    with pytest.raises(ValueError, match="X lacks 'a'"):
        model.predict(guides[:, 1:])


def test_rows_in_another_order_are_refused():
    guides, genes = annotated(X, GUIDES), annotated(Y, GENES)
    for arguments in [
        {"X": guides[::-1], "y": genes},
        {"X": guides.to_df(), "y": genes[::-1]},
        {"X": guides, "y": Y, "offset": pd.Series(0.0, CELLS[::-1])},
    ]:
        with pytest.raises(ValueError, match=r"index of \w+ differs.*obs_names"):
            fit(**arguments)


def test_rows_that_are_only_numbered_go_with_a_frames_numbers(model):
    found = fit(pd.DataFrame(X, columns=GUIDES), anndata.AnnData(Y))
    np.testing.assert_array_equal(found.coef_, model.coef_)


def test_its_rows_are_aligned_to_the_people_of_genotypes(tmp_path):
    G = gofar.read_plink(write_bed(tmp_path / "x", X))
    np.testing.assert_array_equal(fit(G, annotated(Y, GENES)[::-1]).coef_, fit(G, Y).coef_)


def test_sparse_rows_are_aligned_too_and_absent_people_are_missing(tmp_path):
    G, kept = gofar.read_plink(write_bed(tmp_path / "x", X)), np.arange(280)[::-1]
    cells = annotated(sparse.csr_matrix(Y[kept]), GENES, [CELLS[i] for i in kept])
    expected = fit(G, np.where(np.arange(300)[:, None] < 280, Y, np.nan))
    np.testing.assert_allclose(quietly(fit, G, cells).coef_, expected.coef_, atol=1e-9)


def test_the_other_functions_take_it(model):
    guides, genes = annotated(sparse.csr_matrix(X), GUIDES), annotated(sparse.csr_matrix(Y), GENES)
    mean = model.predict(guides)
    assert metrics.deviance(genes, mean, "poisson") == metrics.deviance(Y, mean, "poisson")
    assert len(gofar.check_data(guides, genes, family="poisson")) == 0
    assert gofar.credible_sets(model, guides, genes).sets
    with pytest.warns(UserWarning, match="include training rows"):
        assert np.nanmin(gofar.confirm(model, guides, genes).p_value) < 1e-6
    pca = gofar.CoSparsePCA("poisson").fit(genes)
    np.testing.assert_array_equal(pca.transform(genes), pca.transform(genes.to_df()))
    labels = annotated(sparse.csr_matrix(Y > 0), GENES)
    assert list(gofar.GOFARClassifier().fit(guides, labels).outcome_names_) == GENES
    assert cross_val_score(gofar.GOFAR("poisson"), guides, genes, cv=3).min() > 0


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize("argument", ["X", "y"])
def test_what_cannot_be_read_is_named(argument, tmp_path):
    annotated(Y, GENES).write_h5ad(tmp_path / "cells.h5ad")
    closed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    closed.file.close()
    for adata, cause in [
        (annotated(None, GENES), "has no X"),
        (annotated(Y, list("wxyw")), "repeat: 'w'.*var_names_make_unique"),
        (closed, "file is closed"),
    ]:
        with pytest.raises(ValueError, match=f"{argument} is an AnnData.*{cause}"):
            fit(**{"X": X, "y": Y, argument: adata})


def test_gofar_does_not_import_it():
    code = (
        "import sys, gofar; d = gofar.datasets.make_cosparse(); gofar.GOFAR().fit(d.X, d.Y); "
        "sys.exit('anndata' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
