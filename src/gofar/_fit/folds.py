"""Divides the data for cross-validation, and measures differences in held-out loss."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold

from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.data import Data

_MANY_STRATA, _SMALL_STRATUM = 20, 50  # strata; rows


@dataclass(frozen=True)
class Folds:
    """Row weights. Column 0 of ``train`` is the fit to all the data."""

    train: Array  # n × (1 + folds)
    test: Array  # n × folds
    groups: Array | None = None
    entries: Array = field(default_factory=lambda: np.empty((0, 0), np.uint8))  # fold numbers
    is_shuffled: bool = False  # whether the rows or groups were dealt out at random
    are_sampled: bool = False  # whether the weights are sampling weights, and do not count rows
    stands_for: float = 1.0  # how many times as many rows as these folds hold out

    @property
    def count(self) -> int:
        return self.test.shape[1]

    @property
    def weights(self) -> Array:
        return self.train[:, 0]

    def only(self, rows: Array) -> "Folds":
        """The same folds, in which the rows that are not marked have no weight."""
        if rows.all():
            return self
        train, test = (np.asfortranarray(part * rows[:, None]) for part in (self.train, self.test))
        return replace(self, train=train, test=test)

    def first(self, count: int) -> "Folds":
        """These folds alone, with gains as large as all the folds would give."""
        if count == self.count:
            return self
        if count not in self._firsts:
            train, test = self.train[:, : count + 1], self.test[:, :count]
            tested, of_all = (self.weights[one.any(axis=1)].sum() for one in (test, self.test))
            self._firsts[count] = replace(self, train=train, test=test, stands_for=of_all / tested)
        return self._firsts[count]

    @cached_property
    def _firsts(self) -> dict[int, "Folds"]:
        return {}

    @cached_property
    def _tested(self) -> tuple[Array, float]:
        """Each row's share of the held-out weight, and how often a row is held out."""
        weights = self.weights if self.entries.size else self.test.sum(axis=1)
        return weights / weights.sum(), weights.sum() / self.weights[weights > 0].sum()

    def gain(self, before: Array, after: Array) -> tuple[float, float]:
        """The fall in held-out loss, as if each row were held out once, and its standard error."""
        shares, repeats = self._tested
        difference = (before - after) * (self.stands_for / repeats)
        total = difference.sum()
        spread = difference - total * shares
        return float(total), float(np.sqrt(self.variance(spread[:, None])[0]))

    def variance(self, terms: Array) -> Array:
        """That of each column's sum, from its weighted terms of mean zero, one a row."""
        if self.groups is not None:
            return np.array([(np.bincount(self.groups, column) ** 2).sum() for column in terms.T])
        return self.per_count @ terms**2

    @cached_property
    def per_count(self) -> Array:
        """One over the number of rows that each row is, and 0 for a row without weight."""
        counts = np.sign(self.weights) if self.are_sampled else self.weights
        return np.divide(1, counts, np.zeros(len(counts)), where=counts > 0)


def fitting_weights(data: Data) -> Array:
    """Relative weights are scaled to Kish's effective sample size. The core then corrects each
    outcome's loss for how its weights go with its residuals."""
    weights = data.weights * data.Y.observed_rows
    if data.weights_count_rows:
        return weights
    weights /= weights.max()
    return weights * (weights.sum() / (weights @ weights))


def no_folds(weights: Array) -> Folds:
    return Folds(weights[:, None], np.empty((len(weights), 0)))


def row_folds(data: Data, weights: Array, cv: Any, random_state: Any) -> Folds:
    groups = data.groups
    if is_shuffled := isinstance(cv, Integral) or cv is None:
        groups = _small_strata(data) if groups is None else groups
        splits = _shuffled(_fold_count(cv), np.flatnonzero(weights), groups, random_state)
    elif hasattr(cv, "split") and not isinstance(cv, str):
        splits = _split_by(cv, data)
    elif isinstance(cv, Iterable) and not isinstance(cv, str):
        splits = list(cv)
    else:
        raise ValueError(
            f"cv must be a number of folds, a splitter or (train, test) pairs, but is {cv!r}."
        )
    train = np.empty((len(weights), 1 + len(splits)), order="F")
    test = np.empty((len(weights), len(splits)), order="F")
    train[:, 0] = weights
    for fold, split in enumerate(splits):
        train[:, fold + 1], test[:, fold] = _split_weights(split, weights, fold)
        if data.groups is not None:
            _require_whole_groups(data.groups, train[:, fold + 1], test[:, fold], fold)
    if not test.any():
        raise ValueError("cv holds out no row that has an observed outcome and a positive weight.")
    return Folds(train, test, groups, is_shuffled=is_shuffled)


def _small_strata(data: Data) -> Array | None:
    """Such as matched sets. To divide them would leave too few rows in their risk sets."""
    sizes = np.bincount(strata := data.follow_up.strata)
    is_small = np.count_nonzero(sizes) >= _MANY_STRATA and np.median(sizes[strata]) < _SMALL_STRATUM
    return strata if is_small else None


def entry_folds(data: Data, weights: Array, cv: Any, random_state: Any) -> Folds:
    if not isinstance(cv, Integral) or int(cv) > 255 or data.groups is not None:
        raise ValueError(
            f"Folds of entries need cv to be a number up to 255, and no groups; cv is {cv!r}."
        )
    count = _fold_count(cv)
    rng = np.random.default_rng(seed_from(random_state))
    entries = np.zeros(data.Y.shape, np.uint8, order="F")
    for k in range(data.Y.shape[1]):
        observed = np.flatnonzero(~np.isnan(data.Y.column(k)) & (weights > 0))
        entries[observed, k] = (rng.permutation(len(observed)) + k) % count
    train = np.asfortranarray(np.tile(weights[:, None], count + 1))
    return Folds(train, train[:, 1:], None, entries)


def seed_from(random_state: Any) -> int:
    if isinstance(random_state, Integral):
        return int(random_state) % 2**32
    source = np.random.default_rng() if random_state is None else random_state
    return int.from_bytes(source.bytes(4), "little")


def _fold_count(cv: Any) -> int:
    if cv is not None and cv < 2:
        raise ValueError(f"cv must be at least 2 folds, but is {cv!r}.")
    return 5 if cv is None else int(cv)


def _shuffled(count: int, rows: Array, groups: Array | None, random_state: Any) -> list[Any]:
    groups = None if groups is None else groups[rows]
    units, noun = (len(rows), "usable rows") if groups is None else (len(set(groups)), "groups")
    if units < 2:
        raise ValueError(f"Cross-validation needs at least 2 {noun}, but there is 1 sample.")
    if units < count:
        what, done = f"There are only {units} {noun}.", f"cv uses {units} folds and not {count}."
        Finding("few rows", Where("cv"), what, done, f"Pass cv={units} or fewer.").warn()
    kind = KFold if groups is None else GroupKFold
    splitter = kind(min(count, units), shuffle=True, random_state=seed_from(random_state))
    return [(rows[train], rows[test]) for train, test in splitter.split(rows, groups=groups)]


def _split_by(splitter: Any, data: Data) -> list[Any]:
    y = data.Y.column(0) if data.schema.outcomes.one_dimensional else data.Y.values
    try:
        with np.errstate(invalid="ignore"):
            return list(splitter.split(data.X.values, y, data.groups))
    except (ValueError, TypeError):  # a stratified splitter takes one dense outcome, without gaps
        if (strata := _strata(data)) is None:
            raise
    return list(splitter.split(data.X.values, strata, data.groups))


def _strata(data: Data) -> Array | None:
    """The only outcome, or the rarest yes/no one, with its commonest value in the gaps."""
    binary = data.schema.outcomes.having("is_yes_no")
    if data.Y.shape[1] > 1 and not len(binary):
        return None
    fewest = np.array([min(np.sum(y == 0), np.sum(y == 1)) for y in map(data.Y.column, binary)])
    # An outcome with a single case cannot be divided.
    y = data.Y.column(binary[np.where(fewest > 1, fewest, np.inf).argmin()] if binary else 0)
    values, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    return np.where(np.isnan(y), values[counts.argmax()], y) if len(values) else None


def _split_weights(split: Any, weights: Array, fold: int) -> tuple[Array, Array]:
    if not isinstance(split, Iterable) or len(split := list(split)) != 2:
        raise ValueError(f"cv must give (train, test) pairs, but item {fold} is not one.")
    n, counts = len(weights), []
    for rows in map(np.asarray, split):
        if rows.dtype == bool and rows.shape == (n,):
            rows = np.flatnonzero(rows)
        if rows.size and not (
            rows.dtype.kind in "iu" and rows.ndim == 1 and 0 <= rows.min() <= rows.max() < n
        ):
            held = f"{rows.min()} to {rows.max()}" if rows.dtype.kind in "iu" else rows.dtype
            raise ValueError(
                f"cv's split {fold} must hold a list of row numbers from 0 to {n - 1}, but has "
                f"{held}."
            )
        counts.append(np.bincount(rows.astype(np.intp), minlength=n) * weights)
    train, test = counts
    if not train.any():
        raise ValueError(f"cv's split {fold} has no usable training row.")
    if len(shared := np.flatnonzero(train * test)):
        raise ValueError(f"cv's split {fold} both trains and tests on row {shared[0]}.")
    return train, test


def _require_whole_groups(groups: Array, train: Array, test: Array, fold: int) -> None:
    if len(rows := np.flatnonzero(np.isin(groups, groups[train > 0]) & (test > 0))):
        raise ValueError(
            f"cv's split {fold} has rows of one of the groups on both sides, such as row "
            f"{rows[0]}. Pass a number of folds, or a splitter that uses groups."
        )
