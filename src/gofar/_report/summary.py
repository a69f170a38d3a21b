"""A fitted model, described for a reader."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import Any

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.messages import counted
from gofar._common.types import Array
from gofar._fit.record import BayesianFit, CoSparseFit, Fit
from gofar._report import tables

_MOST_OUTCOMES = 50
_READABLE = 20  # predictors in one factor
_HIGH_CORRELATION = 0.7  # two factors then share half of their variance


@dataclass(frozen=True)
class _Section:
    title: str
    header: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()

    def text(self) -> str:
        table = [self.header, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([self.title, *lines])

    def html(self) -> str:
        def line(tag: str, row: tuple[str, ...]) -> str:
            cells = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)
            return f"<tr>{''.join(cells)}</tr>"

        title = f"<p><b>{escape(self.title)}</b></p>".replace("\n", "<br>")
        body = "".join(line("td", row) for row in self.rows)
        return f"{title}<table>{line('th', self.header)}{body}</table>" if body else title


class Summary(str):
    """Text that a notebook shows as tables."""

    _html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def summarise(fit: Fit, estimator: str, parameters: Mapping[str, Any], top: int) -> Summary:
    sections = [_overview(fit, estimator), *(_factor(fit, k, top) for k in range(fit.rank))]
    if fit.direct_coef is not None:
        sections.append(_direct_effects(fit, 2 * top))
    sections.append(_outcomes(fit))
    if isinstance(fit, BayesianFit) and len(fit.family) > 1:
        sections.append(_genetic_correlations(fit, 2 * top))
    notes = [*_missed_signal(fit, parameters), *_dense_factors(fit, parameters)]
    if notes := [*notes, *_correlated_factors(fit), *_left_out(fit)]:
        sections.insert(1, _Section("\n".join(notes)))
    summary = Summary("\n\n".join(section.text() for section in sections))
    summary._html = "".join(section.html() for section in sections)
    return summary


def _left_noun(fit: Fit) -> str:
    return "predictor" if fit.schema.has_predictors else "row"


def _overview(fit: Fit, estimator: str) -> _Section:
    families = ", ".join(f"{count} {name}" for name, count in Counter(fit.family).items())
    sizes = [counted(fit.n_samples, "row"), counted(len(fit.V), "outcome")]
    if fit.schema.has_predictors:
        sizes.insert(1, counted(len(fit.U), "predictor"))
    lines = [
        f"{estimator}: {', '.join(sizes)}",
        f"Families: {families}. Missing: {fit.missing_share.mean():.1%} of their entries.",
    ]
    if len(fit.control_names):
        lines.append(f"Controls: {', '.join(fit.control_names)}")
    state = "The fit converged." if fit.converged else "The fit did NOT converge."
    if fit.has_factors:
        state = f"Rank {fit.rank}{': no factor was found' * (fit.rank == 0)}. {state}"
    lines.append(state)
    if isinstance(fit, BayesianFit):
        lines.append(f"Heritability: {fit.heritability.mean():.2f} in the mean.")
        lines.append("Weights are posterior means, per standard deviation.")
        return _Section("\n".join(lines))
    if fit.background_coef is not None:
        count = int(fit.background_coef.any(axis=1).sum())
        lines.append(
            f"Background: small effects of all the predictors, on {counted(count, 'outcome')}."
        )
    if fit.cv_score is not None and not np.isnan(fit.cv_score).all():
        lines.append(
            f"Cross-validated deviance explained: {np.nanmean(fit.cv_score):.1%} in the mean."
        )
    if fit.hidden_rank:
        least = "at least " * (fit.hidden_rank == _core.most_hidden_factors)
        lines.append(
            f"The outcomes seem to share {least}{counted(fit.hidden_rank, 'hidden factor')} "
            "that the model does not explain."
        )
    if fit.rank or fit.direct_coef is not None:
        lines.append("Weights are per standard deviation, and were selected on these rows.")
    if fit.schema.has_predictors and (fit.rank or fit.direct_coef is not None):
        tests = ", and gofar.confirm tests the factors on new rows" * bool(fit.rank)
        lines.append(f"gofar.credible_sets says which predictors to believe{tests}.")
    return _Section("\n".join(lines))


def _dense_factors(fit: Fit, parameters: Mapping[str, Any]) -> Iterator[str]:
    if not (isinstance(fit, CoSparseFit) and fit.refinement):
        return
    largest = int(np.count_nonzero(fit.U, axis=0).max(initial=0))
    selection = parameters.get("selection")
    smaller = (
        "selection=0.9 gives the smallest model that keeps 90% of the held-out gain."
        if isinstance(selection, str)
        else "A lower selection, or max_predictors, gives a smaller model."
    )
    if fit.refinement.get("dense_level"):
        reason = "Small effects of all the predictors predict best"
        yield f"{reason}, so some factors are dense. {smaller}"
    elif largest > _READABLE and selection in ("auto", "min"):
        yield f"The factors are dense, with up to {counted(largest, 'predictor')}. {smaller}"


def _missed_signal(fit: Fit, parameters: Mapping[str, Any]) -> Iterator[str]:
    if "background" not in parameters:
        return
    options = {
        "single": ("direct_effects", "single predictors", "effects on one outcome each"),
        "diffuse": ("background", "many predictors together", "many small effects"),
    }
    unused = {kind: texts for kind, texts in options.items() if _is_off(parameters[texts[0]])}
    if fit.rank == 0:
        tries = " or ".join(f"{option}=True for {use}" for option, _, use in unused.values())
        yield "Rank 0 does not show that X is unrelated to y." + f" Try {tries}." * bool(tries)
    is_capped = fit.rank == parameters["max_rank"]
    for kind, flags in (fit.leftover or {}).items():
        if kind in unused and len(names := fit.outcome_names[np.asarray(flags)]):
            option, source, _ = unused[kind]
            yield (
                f"The factors leave signal from {source} in {messages.listed(names)}. "
                f"Try {option}=True{', or a larger max_rank' * is_capped}."
            )


def _is_off(option: Any) -> bool:
    return isinstance(option, bool | np.bool_) and not option


def _correlated_factors(fit: Fit) -> Iterator[str]:
    if fit.factor_correlation is None:
        return
    upper = np.triu(fit.factor_correlation, 1)
    high = np.argwhere(np.abs(upper) >= _HIGH_CORRELATION)
    pairs = sorted(map(tuple, high), key=lambda pair: -abs(upper[pair]))
    if pairs:
        shown = ", ".join(f"{k} and {m} ({upper[k, m]:.2f})" for k, m in pairs[:3])
        more = f", and {counted(len(pairs) - 3, 'more pair')}" * (len(pairs) > 3)
        yield f"Highly correlated factors: {shown}{more}. Read them together, not one by one."


def _left_out(fit: Fit) -> Iterator[str]:
    if (wild := fit.wild_values) is not None:
        for argument, count in (("X", len(wild["X"])), ("y", len(wild["y"]))):
            if count:
                yield f"Left out: {counted(count, 'wild value')} of {argument} (wild_values_)."


def _leading(names: Array, values: Array, order: Array, top: int) -> list[tuple[str, str]]:
    rows = [(str(names[i]), f"{values[i]:+.3f}") for i in order[:top]]
    return rows + [(f"({len(order) - top} more)", "")] * (len(order) > top)


def _factor(fit: Fit, k: int, top: int) -> _Section:
    u, v = (side[:, k] for side in tables.standardized_factors(fit))
    title = (
        f"Factor {k}: strength {fit.d[k]:.3g}, explains {fit.explained_deviance[k]:.1%} of "
        f"the deviance; {counted(int(np.count_nonzero(u)), _left_noun(fit))}, "
        f"{counted(int(np.count_nonzero(v)), 'outcome')}"
    )
    predictors, outcomes = tables.members(fit, k)
    sides = (
        _leading(fit.predictor_names, u, predictors, top),
        _leading(fit.outcome_names, v, outcomes, top),
    )
    rows = tuple(left + right for left, right in zip_longest(*sides, fillvalue=("", "")))
    return _Section(title, (_left_noun(fit), "weight", "outcome", "effect"), rows)


def _direct_effects(fit: Fit, top: int) -> _Section:
    effects = tables.standardized_coefficients(fit, fit.direct_coef)
    rows = tuple(
        (
            fit.predictor_names[effects.col[i]],
            fit.outcome_names[effects.row[i]],
            f"{effects.data[i]:+.3f}",
        )
        for i in tables.ranked(effects.data)[:top]
    )
    return _Section(f"Direct effects: {effects.nnz:,}", ("predictor", "outcome", "effect"), rows)


def _genetic_correlations(fit: BayesianFit, top: int) -> _Section:
    largest = zip(*(own[:top] for own in tables.genetic_correlations(fit).values()), strict=True)
    rows = tuple(
        (one, other, f"{value:+.2f}" + ("" if np.isnan(error) else f" ± {error:.2f}"))
        for one, other, value, error in largest
        if value
    )
    return _Section("The largest genetic correlations", ("outcome", "with", "correlation"), rows)


def _scores(fit: Fit) -> tuple[str, list[str]]:
    """How well each outcome is explained, under a heading."""
    if isinstance(fit, BayesianFit):
        pairs = zip(fit.heritability, fit.heritability_error, strict=True)
        return "heritability", [f"{value:.3f} ± {error:.3f}" for value, error in pairs]
    if fit.cv_score is None:
        return "", [""] * len(fit.family)
    return "cv score", ["" if np.isnan(score) else f"{score:.1%}" for score in fit.cv_score]


def _outcomes(fit: Fit) -> _Section:
    """Of many, the best predicted, and then those whose coding the reader cannot guess."""
    scored, scores = _scores(fit)
    codings, order, title = (
        [f.described() for f in fit.families()],
        np.arange(len(scores)),
        "Outcomes",
    )
    values = fit.heritability if isinstance(fit, BayesianFit) else fit.cv_score
    if len(order) > _MOST_OUTCOMES and values is not None:
        order, title = np.argsort(-values, kind="stable"), f"Outcomes, by their {scored}"
    rows = tuple(
        (
            fit.outcome_names[k],
            fit.family[k],
            f"{fit.missing_share[k]:.0%}",
            scores[k],
            "" if fit.dispersion[k] == 1 else f"{fit.dispersion[k]:.3g}",
            codings[k],
        )
        for position, k in enumerate(order)
        if position < _MOST_OUTCOMES or codings[k].startswith("1 =")
    )
    if hidden := len(fit.family) - len(rows):
        rows += ((f"({hidden} more)", "", "", "", "", ""),)
    coding = "coding" if any(codings) else ""
    return _Section(title, ("outcome", "family", "missing", scored, "dispersion", coding), rows)
