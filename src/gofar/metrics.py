"""The paper's measures of estimation, selection and prediction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.stats import rankdata

from gofar._common.types import Array
from gofar._families import family_named
from gofar._families.follow_up import RiskSets
from gofar._input.outcomes import by_outcome, kinds, powers, splitting
from gofar._input.outcomes import times as times_of
from gofar._input.outcomes import trials as trials_of
from gofar._input.outcomes import values as outcome_values
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.rows.pairing import paired_with_predictions
from gofar._input.tables import arrays, frames
from gofar._input.tables.outcome_table import OutcomeTable

__all__ = [
    "auc",
    "coef_error",
    "concordance",
    "deviance",
    "excess_signal",
    "support_errors",
    "theta_error",
]


def _alike(one: Any, other: Any, names: list[str] | None = None) -> tuple[Array, Array]:
    """Frames that have the same columns are paired by name. ``names`` replace ``one``'s."""
    first, second = (arrays.quiet(arrays.numeric(x, "an argument")) for x in (one, other))
    if first.shape != second.shape:
        raise ValueError(f"The shapes {first.shape} and {second.shape} differ.")
    first, second = (x.reshape(len(x), -1) for x in (first, second))
    names, others = names or _names(one), _names(other)
    if names and sorted(names) == sorted(others):
        second = second[:, list(map(others.index, names))]
    return first, second


def _events(y: Any, family: str) -> tuple[Array, OutcomeCoding]:
    """Yes/no columns as 0 and 1, with any labels read as a fit reads them. It keeps y's shape."""
    split = splitting.into_columns(y, None)
    columns, is_single = split.columns, split.one_dimensional
    coding = OutcomeCoding(split.names, [family] * len(columns), [None] * len(columns), is_single)
    coding = kinds.recognised(columns, [family_named(family)] * len(columns), coding)
    coded = outcome_values.coded(columns, coding).to_numpy()
    return coded[:, 0] if is_single else coded, coding


def _names(values: Any) -> list[str]:
    try:
        frame = frames.as_frame(values, "an argument")
    except ValueError:  # names that repeat can pair nothing
        return []
    return [] if frame is None else frames.names_of(frame)


def coef_error(true: Any, estimated: Any) -> float:
    """Er(C) as the paper's tables print it: 10⁴ times the mean squared error."""
    true, estimated = paired_with_predictions(true=true, estimated=estimated).values()
    return 1e4 * float(np.mean(np.subtract(*_alike(true, estimated)) ** 2))


def theta_error(true: Any, estimated: Any) -> float:
    """Er(Θ) as the paper's tables print it: 10² times the mean squared error."""
    return coef_error(true, estimated) / 1e2


def support_errors(true_U: Any, true_V: Any, U: Any, V: Any) -> tuple[float, float]:
    """The false positive and false negative rates of the supports, in percent.

    Each true component is compared with the estimated one most like it, one to one. Estimated
    components beyond the true rank are not counted: ``excess_signal`` measures those.
    """
    cosines = np.ones((np.shape(true_U)[1], np.shape(U)[1]))
    for true, estimated in ((true_U, U), (true_V, V)):
        lengths = np.outer(np.linalg.norm(true, axis=0), np.linalg.norm(estimated, axis=0))
        cosines *= np.abs(np.transpose(true) @ estimated) / np.where(lengths > 0, lengths, 1)
    truth, estimate = np.vstack([true_U, true_V]) != 0, np.vstack([U, V]) != 0
    pairs = list(zip(*linear_sum_assignment(cosines, maximize=True), strict=True))
    hits = sum(np.sum(truth[:, i] & estimate[:, j]) for i, j in pairs)
    false = sum(np.sum(~truth[:, i] & estimate[:, j]) for i, j in pairs)
    positives, negatives = int(truth.sum()), int((~truth).sum())
    return 100 * float(false) / max(1, negatives), 100 * float(positives - hits) / max(1, positives)


def excess_signal(d: Any, true_rank: int) -> float:
    """R%: the share of Σ d² in the components beyond the true rank, in percent."""
    squares = np.sort(np.square(d))[::-1]
    return 100 * float(squares[true_rank:].sum() / squares.sum()) if squares.any() else 0.0


def deviance(
    y: Any,
    mean: Any,
    family: Any,
    dispersion: Any = None,
    *,
    trials: Any = None,
    tweedie_power: Any = None,
    probabilities: Any = None,
) -> float:
    """The mean deviance of the observed entries of ``y``. The Gaussian's is the squared error.

    Parameters
    ----------
    y, mean : array of shape (n, q) or (n,)
        ``mean`` is as ``predict`` gives it.
    family : str, or one for each column
    dispersion : float or array of shape (q,), optional
        Only negative binomial columns use it, and they need it.
    trials : number, or array of shape (n,) or (n, q), optional
        For binomial columns, which are counts of successes, or proportions.
    tweedie_power : float or array of shape (q,), optional
        Tweedie columns need it.
    probabilities : dict or list of arrays of shape (n, levels), optional
        Ordinal columns need it, as ``level_probabilities`` gives it. Their levels in ``y`` are
        numbered from 0, or else all occur.
    """
    y, mean, trials = paired_with_predictions(y=y, mean=mean, trials=trials).values()
    y, mean = _alike(y, mean)
    q = y.shape[1]
    names = [family] * q if isinstance(family, str) else list(family)
    if len(names) != q:
        raise ValueError(f"family has {len(names)} entries, but y has {q} columns.")
    names = [family_named(name).name for name in names]
    if "survival" in names:
        raise ValueError(
            "A survival outcome's deviance is no sum over its entries. Use the model's score, or "
            "metrics.concordance."
        )
    for name, argument, value in (
        ("negative_binomial", "dispersion", dispersion),
        ("tweedie", "tweedie_power", tweedie_power),
    ):
        if value is None and name in names:
            name = name.replace("_", " ")
            raise ValueError(f"The {name} deviance needs {argument}, such as {argument}_.")
    coding = OutcomeCoding(None, names, [None] * q, False)
    given = by_outcome.each(1 if trials is None else trials, "trials", len(y), coding)
    shares, tried = trials_of.divide(OutcomeTable.of(y), given, coding, learn=False)
    y = shares.to_numpy()
    power = powers.given_powers("auto" if tweedie_power is None else tweedie_power, coding)
    phi = np.broadcast_to(1.0 if dispersion is None else dispersion, q)
    tables, total = _by_ordinal_column(probabilities, names), 0.0
    for k, own in enumerate(coding.bound(phi, [power.get(k, []) for k in range(q)])):
        rows = ~np.isnan(y[:, k])
        if k in tables:
            values = own.deviance(
                _level_numbers(y[rows, k], tables[k].shape[1], k), tables[k][rows]
            )
        else:
            values = own.deviance(y[rows, k], mean[rows, k])
        total += values @ tried[rows, k % tried.shape[1]] if own.has_trials else values.sum()
    return float(total / np.count_nonzero(~np.isnan(y)))


def _by_ordinal_column(probabilities: Any, names: list[str]) -> dict[int, Array]:
    given = probabilities.values() if isinstance(probabilities, Mapping) else probabilities
    tables = [np.asarray(table) for table in (() if given is None else given)]
    for wanted in (("ordinal",), ("ordinal", "bernoulli")):
        columns = [k for k, name in enumerate(names) if name in wanted]
        if len(columns) == len(tables):
            return {k: one for k, one in zip(columns, tables, strict=True) if names[k] == wanted[0]}
    raise ValueError(
        "The ordinal deviance needs probabilities=model.level_probabilities(X), with one array for "
        f"each ordinal column, but there are {len(tables)}."
    )


def _level_numbers(y: Array, levels: int, column: int) -> Array:
    distinct, positions = np.unique(y, return_inverse=True)
    if len(distinct) != levels and not np.isin(distinct, np.arange(levels)).all():
        raise ValueError(f"y column {column} is ordinal: number its {levels} levels from 0.")
    return positions if len(distinct) == levels else y


def auc(y: Any, score: Any) -> float:
    """The area under the ROC curve, over observed entries, averaged over 0/1 columns.

    Columns with only one class are left out.
    """
    y, score = paired_with_predictions(y=y, score=score).values()
    names = _names(y)
    if names or np.asarray(y).dtype.kind in "OUT":
        y = _events(y, "bernoulli")[0]
    y, score = _alike(y, score, names)
    if family_named("bernoulli").is_invalid(y).any():
        raise ValueError("y must hold only 0, 1 and NaN. Pass the binary columns alone.")
    areas = []
    for labels, values in zip(y.T, score.T, strict=True):
        cases, others = values[labels == 1], values[labels == 0]
        if len(cases) and len(others):
            mean_rank = rankdata(np.concatenate([cases, others]))[: len(cases)].mean()
            areas.append((mean_rank - (len(cases) + 1) / 2) / len(others))
    return float(np.mean(areas)) if areas else float("nan")


def concordance(
    y: Any, score: Any, times: Any = None, *, entry: Any = None, strata: Any = None
) -> Array:
    """Harrell's concordance, for each outcome.

    It is the share of pairs of rows in which the one with the earlier event has the higher score.
    An event is earlier than a censoring at the same time, and equal scores count a half.

    Parameters
    ----------
    y : array or data frame of shape (n, q) or (n,)
        1 for an event, 0 for a censored row, and NaN for one that is left out; or labels that
        ``fit`` takes.
    score : array of the same shape
        The hazards of ``predict``, or anything that rises with them.
    times, entry, strata
        As for ``fit``. An event is compared only with the rows of its stratum that have entered.

    Returns
    -------
    ndarray of shape (q,)
        NaN for an outcome that has no such pair.
    """
    y, score, *timing = paired_with_predictions(
        y=y, score=score, times=times, entry=entry, strata=strata
    ).values()
    y, given = times_of.unpacked(y, times_of.Given(*timing))
    events, coding = _events(y, "survival")
    y, score = _alike(events, score, coding.names)
    follow_up = times_of.replay(OutcomeTable.of(y), given, coding)
    if np.isnan(score[~np.isnan(y)]).any():
        raise ValueError("score has NaN where y is observed.")
    risk_sets = (RiskSets.of(own, follow_up.outcomes(k)) for k, own in enumerate(y.T))
    return np.array(list(map(_concordance, risk_sets, score.T)))


def _concordance(risk_sets: RiskSets, score: Array) -> float:
    """An event's rivals are the rows that end later, less those that enter later. The rows of later
    strata are among both."""
    used = np.flatnonzero(risk_sets.exit)
    exits, is_event, starts = risk_sets.exit[used], risk_sets.is_event[used], risk_sets.starts
    entries = np.maximum(risk_sets.entry[used], starts[np.searchsorted(starts, exits) - 1])
    ranks = np.unique(score[used], return_inverse=True)[1]
    events = 2 * exits[is_event], ranks[is_event]
    wins, pairs = np.subtract(
        _outranked(2 * exits + ~is_event, ranks, *events),
        _outranked(2 * entries + 1, ranks, *events),
    )
    return float(wins / pairs) if pairs else float("nan")


def _outranked(keys: Array, ranks: Array, bounds: Array, own: Array) -> tuple[float, float]:
    """Among the rows whose keys exceed each bound, how many its own rank beats, and how many there
    are. Those rows are a first stretch in the order of falling keys. That is made of blocks whose
    sizes are powers of two, and each size takes one sort."""
    order, wins, n = np.argsort(-keys), 0.0, len(keys)
    stretches, ranks = np.searchsorted(-keys[order], -bounds), ranks[order]
    for power in range(int(stretches.max(initial=0)).bit_length()):
        keys, has = np.sort((np.arange(n) >> power) * n + ranks), stretches >> power & 1 == 1
        block = (stretches[has] >> power) - 1
        below, up_to = (np.searchsorted(keys, block * n + own[has] + more) for more in (0, 1))
        wins += np.sum((below + up_to) / 2 - (block << power))
    return wins, float(stretches.sum())
