"""A fitted model, described for a reader."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import Any

import numpy as np

from gofar._input import messages
from gofar._report import tables
from gofar._types import Array

_MOST_OUTCOMES = 50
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


def summarise(model: Any, top: int) -> Summary:
    sections = [_overview(model), *(_factor(model, k, top) for k in range(model.rank_))]
    if model.direct_coef_ is not None:
        sections.append(_direct_effects(model, 2 * top))
    sections.append(_outcomes(model))
    sources = (_missed_signal, _dense_factors, _correlated_factors, _left_out)
    if notes := [note for source in sources for note in source(model)]:
        sections.insert(1, _Section("\n".join(notes)))
    summary = Summary("\n\n".join(section.text() for section in sections))
    summary._html = "".join(section.html() for section in sections)
    return summary


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _left_noun(model: Any) -> str:
    return "predictor" if hasattr(model, "predict") else "row"


def _overview(model: Any) -> _Section:
    families = ", ".join(f"{count} {name}" for name, count in Counter(model.family_).items())
    sizes = [_counted(model.n_samples_, "row"), _counted(len(model.V_), "outcome")]
    if hasattr(model, "predict"):
        sizes.insert(1, _counted(len(model.U_), "predictor"))
    lines = [
        f"{type(model).__name__}: {', '.join(sizes)}",
        f"Families: {families}. Missing: {model.missing_share_.mean():.1%} of their entries.",
    ]
    if len(model.control_names_):
        lines.append(f"Controls: {', '.join(model.control_names_)}")
    state = "The fit converged." if model.converged_ else "The fit did NOT converge."
    if hasattr(model, "transform"):
        state = f"Rank {model.rank_}{': no factor was found' * (model.rank_ == 0)}. {state}"
    lines.append(state)
    if model.background_coef_ is not None:
        count = int(model.background_coef_.any(axis=1).sum())
        lines.append(
            f"Background: small effects of all the predictors, on {_counted(count, 'outcome')}."
        )
    if model.cv_score_ is not None and not np.isnan(model.cv_score_).all():
        lines.append(
            f"Cross-validated deviance explained: {np.nanmean(model.cv_score_):.1%} in the mean."
        )
    if model.rank_ or model.direct_coef_ is not None:
        lines.append("Weights are per standard deviation, and were selected on these rows.")
    if hasattr(model, "predict") and (model.rank_ or model.direct_coef_ is not None):
        tests = ", and gofar.confirm tests the factors on new rows" * bool(model.rank_)
        lines.append(f"gofar.credible_sets says which predictors to believe{tests}.")
    return _Section("\n".join(lines))


def _dense_factors(model: Any) -> Iterator[str]:
    if (getattr(model, "refinement_", None) or {}).get("dense_level"):
        yield (
            "Small effects of all the predictors predict best, so some factors are dense. For "
            "fewer predictors, try selection='1se' or max_predictors."
        )


def _missed_signal(model: Any) -> Iterator[str]:
    if not hasattr(model, "background"):
        return
    options = {
        "single": ("direct_effects", "single predictors", "effects on one outcome each"),
        "diffuse": ("background", "many predictors together", "many small effects"),
    }
    unused = {kind: texts for kind, texts in options.items() if not getattr(model, texts[0])}
    if model.rank_ == 0:
        tries = " or ".join(f"{option}=True for {use}" for option, _, use in unused.values())
        yield "Rank 0 does not show that X is unrelated to y." + f" Try {tries}." * bool(tries)
    for kind, (option, source, _) in unused.items() if model.leftover_ else ():
        if len(names := model.outcome_names_[model.leftover_[kind]]):
            yield (
                f"The factors leave signal from {source} in {messages.listed(names)}. "
                f"Try {option}=True{', or a larger max_rank' * (model.rank_ == model.max_rank)}."
            )


def _correlated_factors(model: Any) -> Iterator[str]:
    if model.factor_correlation_ is None:
        return
    upper = np.triu(model.factor_correlation_, 1)
    high = np.argwhere(np.abs(upper) >= _HIGH_CORRELATION)
    pairs = sorted(map(tuple, high), key=lambda pair: -abs(upper[pair]))
    if pairs:
        shown = ", ".join(f"{k} and {m} ({upper[k, m]:.2f})" for k, m in pairs[:3])
        more = f", and {_counted(len(pairs) - 3, 'more pair')}" * (len(pairs) > 3)
        yield f"Highly correlated factors: {shown}{more}. Read them together, not one by one."


def _left_out(model: Any) -> Iterator[str]:
    for argument, places in (model.wild_values_ or {}).items():
        if len(places):
            yield f"Left out: {_counted(len(places), 'wild value')} of {argument} (wild_values_)."


def _leading(names: Array, values: Array, top: int) -> list[tuple[str, str]]:
    order = tables.ranked(values)
    rows = [(str(names[i]), f"{values[i]:+.3f}") for i in order[:top]]
    return rows + [(f"({len(order) - top} more)", "")] * (len(order) > top)


def _factor(model: Any, k: int, top: int) -> _Section:
    u, v = (side[:, k] for side in tables.standardized_factors(model))
    title = (
        f"Factor {k}: strength {model.d_[k]:.3g}, explains {model.explained_deviance_[k]:.1%} of "
        f"the deviance; {_counted(int(np.count_nonzero(u)), _left_noun(model))}, "
        f"{_counted(int(np.count_nonzero(v)), 'outcome')}"
    )
    sides = _leading(model.predictor_names_, u, top), _leading(model.outcome_names_, v, top)
    rows = tuple(left + right for left, right in zip_longest(*sides, fillvalue=("", "")))
    return _Section(title, (_left_noun(model), "weight", "outcome", "effect"), rows)


def _direct_effects(model: Any, top: int) -> _Section:
    effects = tables.standardized_coefficients(model, model.direct_coef_)
    rows = tuple(
        (
            model.predictor_names_[effects.col[i]],
            model.outcome_names_[effects.row[i]],
            f"{effects.data[i]:+.3f}",
        )
        for i in tables.ranked(effects.data)[:top]
    )
    return _Section(f"Direct effects: {effects.nnz:,}", ("predictor", "outcome", "effect"), rows)


def _outcomes(model: Any) -> _Section:
    """Past the first rows, only the outcomes whose coding the reader cannot guess."""
    scores = np.full(len(model.family_), np.nan) if model.cv_score_ is None else model.cv_score_
    codings = [family.described() for family in model._families()]
    rows = tuple(
        (
            name,
            model.family_[k],
            f"{model.missing_share_[k]:.0%}",
            "" if np.isnan(scores[k]) else f"{scores[k]:.1%}",
            "" if model.dispersion_[k] == 1 else f"{model.dispersion_[k]:.3g}",
            codings[k],
        )
        for k, name in enumerate(model.outcome_names_)
        if k < _MOST_OUTCOMES or codings[k].startswith("1 =")
    )
    if hidden := len(model.family_) - len(rows):
        rows += ((f"({hidden} more)", "", "", "", "", ""),)
    scored = "" if model.cv_score_ is None else "cv score"
    coding = "coding" if any(codings) else ""
    return _Section(
        "Outcomes", ("outcome", "family", "missing", scored, "dispersion", coding), rows
    )
