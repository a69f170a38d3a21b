"""The trials of binomial outcomes, whose columns of Y become shares of successes."""

import numpy as np

from gofar._common.findings import Finding, Where
from gofar._common.types import Array
from gofar._input.outcomes.coding import OutcomeCoding
from gofar._input.tables.outcome_table import OutcomeTable

_PERCENT = 100


def divide(
    Y: OutcomeTable, given: dict[int, Array], coding: OutcomeCoding, learn: bool
) -> tuple[OutcomeTable, Array]:
    """Y as shares, and the trials: n × 0, 1 or q, and at least 1 where they are not used."""
    outcomes = coding.having("has_trials")
    if not outcomes:
        return Y, np.empty((len(Y), 0))
    constant, tried = list(coding.trials or [None] * Y.shape[1]), {}
    for k in outcomes:
        if k not in given and constant[k] is None:
            raise ValueError(
                f"{coding.where([k])} had its own trials in each row, so trials= is needed here "
                "too."
            )
        tried[k] = given[k] if k in given else np.broadcast_to(constant[k] or 0.0, len(Y))
    wholes, counts = _wholes(Y, tried, coding), Y

    def usable(trials: Array) -> Array:
        return np.where((trials > 0) & np.isfinite(trials), trials, 1)

    def shares(k: int) -> Array:
        y, trials = np.array(counts.column(k)), tried[k]
        _require_enough(y * (k not in wholes), trials, coding.where([k]))
        y[trials == 0] = np.nan
        used = np.unique(trials[~np.isnan(y)])
        constant[k] = float(used[0]) if len(used) == 1 else None
        return y / wholes.get(k, usable(trials))

    Y = counts.with_columns((k, shares(k)) for k in outcomes)
    if learn:
        coding.trials, coding.proportions = constant, [k for k in wholes if wholes[k] == 1]
        coding.percentages = [k for k in wholes if wholes[k] == _PERCENT]
    first = usable(tried[outcomes[0]])
    if all(np.array_equal(usable(trials), first) for trials in tried.values()):
        return Y, first[:, None]
    table = np.ones(Y.shape, order="F")
    for k, trials in tried.items():
        table[:, k] = usable(trials)
    return Y, table


def _wholes(Y: OutcomeTable, tried: dict[int, Array], coding: OutcomeCoding) -> dict[int, int]:
    """1 for the columns of proportions, and 100 for those of percentages. The rest are counts.

    A scarce outcome's own values cannot tell which it is, so the table decides for all of them.
    """
    top = np.fmax(Y.summary.highest, 0)
    fitted = {k: whole for k in tried if (whole := coding.whole(k)) and top[k] <= whole}
    rest = [k for k in tried if k not in fitted]
    fractional = [k for k in rest if not np.isnan(Y.summary.fraction[k])]
    large, small = [k for k in fractional if top[k] > 1], [k for k in fractional if top[k] <= 1]
    is_news = coding.trials is None
    if large and max(top[k] for k in rest) <= _PERCENT:
        is_plain = all((tried[k][~np.isnan(Y.column(k))] == _PERCENT).all() for k in rest)
        is_over = any((Y.column(k) > tried[k]).any() for k in large)
        if (
            is_plain
            or is_over
            or (is_news and all(_fit_percent(Y.column(k), tried[k]) for k in large))
        ):
            if not is_plain:
                _report(
                    coding.at(large),
                    "fractions above 1 are no counts of successes.",
                    "The binomial columns are read as percentages.",
                    "Divide them by 100 to silence this warning.",
                )
            return fitted | dict.fromkeys(rest, _PERCENT)
    if large:
        if is_news:
            _report(
                coding.at(large),
                "some values are fractions.",
                "They are read as counts of successes, like the other binomial columns.",
                "If they are percentages, divide them by 100.",
            )
        return fitted
    counts = [k for k in rest if top[k] > 1]
    if small and not counts:
        return fitted | dict.fromkeys(rest if is_news or not fitted else small, 1)
    if small and is_news:
        _report(
            coding.at(small),
            f"fractions, though the whole numbers of {coding.where(counts)} are read as counts.",
            "They are read as proportions.",
            "If all are percentages, divide them by 100. Or give them all in one way.",
        )
    return fitted | dict.fromkeys(small, 1)


def _report(where: Where, what: str, done: str, cure: str) -> None:
    Finding("successes", where, f"{where}: {what}", done, cure).warn()


def _fit_percent(y: Array, trials: Array) -> bool:
    """Whether whole numbers of successes could give these percentages, once rounded."""
    seen = ~np.isnan(y + trials)
    y, trials = y[seen], trials[seen]
    digits = next((d for d in range(1, 5) if np.allclose(y, y.round(d), 1e-6, 0)), 5)
    successes = y * trials / _PERCENT
    slack = (0.5 * 10.0**-digits + 1e-5) * trials / _PERCENT
    return bool((np.abs(successes - successes.round()) <= slack).all())


def _require_enough(successes: Array, trials: Array, where: str) -> None:
    if (bad := ~np.isnan(successes) & ~(np.isfinite(trials) & (trials >= 0))).any():
        row = bad.argmax()
        raise ValueError(
            f"trials must be finite and 0 or more, but is {trials[row]:g} in row {row}, for "
            f"{where}. Where they are unknown, make y NaN."
        )
    if (bad := successes > trials).any():
        row = bad.argmax()
        raise ValueError(
            f"{where} is binomial, but has {successes[row]:g} successes in {trials[row]:g} trials, "
            f"in row {row}. Correct its trials, or divide percentages by 100. Counts that have no "
            "upper bound need 'poisson' or 'negative_binomial'."
        )
