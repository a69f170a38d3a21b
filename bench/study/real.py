"""Public data sets, which are not in the project. docs/data.md has their sources and layout."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.model_selection import GroupShuffleSplit

from gofar import metrics

LEAGUE = ["wheat", "mice_hs", "gdsc", "spi", "kieskompas", "rand_hie", "kelp_cover"]
_ROOT = Path(__file__).resolve().parents[2]
_PER_ROW = ("X", "Y", "controls", "offset", "groups", "times", "entry", "strata")


@dataclass(frozen=True)
class Sample:
    family: list[str]
    X: Any
    Y: np.ndarray
    controls: np.ndarray | None
    offset: np.ndarray | None
    groups: np.ndarray | None
    trials: int | None = None
    times: np.ndarray | None = None
    entry: np.ndarray | None = None
    strata: np.ndarray | None = None

    def where(self, marks: np.ndarray) -> "Sample":
        given = (name for name in _PER_ROW if getattr(self, name) is not None)
        return replace(self, **{name: getattr(self, name)[np.flatnonzero(marks)] for name in given})


def path(name: str) -> Path:
    """Raises FileNotFoundError, which says where it looked."""
    given = os.environ.get("GOFAR_DATA")
    folders = [Path(given)] if given else [_ROOT / "data", _ROOT.parent / "shared" / "data"]
    for folder in folders:
        if (found := folder / f"{name}.npz").exists():
            return found
    raise FileNotFoundError(f"{name}.npz is not in {folders[0]}: see docs/data.md.")


def load(name: str) -> Sample:
    with np.load(path(name)) as file:
        parts = {key: file.get(key) for key in _PER_ROW}
        if parts["X"] is None:
            parts["X"] = sparse.csr_array((file["X_data"], file["X_indices"], file["X_indptr"]))
        return Sample(
            file["family"].tolist() if "family" in file else ["survival"] * parts["Y"].shape[1],
            **parts,
            trials=int(file["trials"]) if "trials" in file else None,
        )


def split(name: str, index: int = 0) -> tuple[Sample, Sample]:
    """The training rows and the test rows."""
    whole = load(name)
    with np.load(path(name)) as file:
        marks = file.get("test")
    rows = np.arange(len(whole.Y))
    if marks is None:
        splitter = GroupShuffleSplit(1, test_size=0.25, random_state=index)
        _, test = next(splitter.split(rows, groups=rows if whole.groups is None else whole.groups))
    is_test = np.isin(rows, test) if marks is None else marks[index]
    return whole.where(~is_test), whole.where(is_test)


def league_split(name: str, index: int) -> tuple[Sample, Sample]:
    """With every outcome as Gaussian, so that every peer can run: skewed ones by their logs."""

    def as_gaussian(sample: Sample) -> Sample:
        family, Y = np.array(sample.family), sample.Y.copy()
        has_zeros = np.isin(family, ["binomial", "poisson", "negative_binomial", "tweedie"])
        Y[:, has_zeros], Y[:, family == "gamma"] = (
            np.log1p(Y[:, has_zeros]),
            np.log(Y[:, family == "gamma"]),
        )
        return replace(sample, Y=Y, family=["gaussian"] * len(family))

    train, test = split(name, index)
    return as_gaussian(train), as_gaussian(test)


def baseline(sample: Sample) -> np.ndarray:
    """The intercept's column and the controls."""
    controls = [] if sample.controls is None else [sample.controls]
    return np.column_stack([np.ones(len(sample.Y)), *controls])


def r_squared(train: Sample, test: Sample, predicted: np.ndarray) -> float:
    """Beyond a least-squares fit of the controls; a mean over the outcomes that vary."""
    Z, seen = baseline(train), ~np.isnan(train.Y)
    slopes = [
        np.linalg.lstsq(Z[rows], y[rows], None)[0]
        for y, rows in zip(train.Y.T, seen.T, strict=True)
    ]
    ours, plain = (
        np.nansum((test.Y - guess) ** 2, axis=0)
        for guess in (predicted, baseline(test) @ np.transpose(slopes))
    )
    varies = np.nanstd(test.Y, axis=0) > 0
    return float(np.mean(1 - ours[varies] / plain[varies]))


def scores(test: Sample, mean: np.ndarray) -> dict[str, float]:
    """The mean deviance of all observed entries, and the mean AUC of the binary outcomes."""
    binary = np.array(test.family) == "bernoulli"
    return {
        "deviance": metrics.deviance(test.Y, mean, test.family),
        "auc": metrics.auc(test.Y[:, binary], mean[:, binary]) if binary.any() else np.nan,
    }
