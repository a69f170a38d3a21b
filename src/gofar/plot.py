"""Figures of a fit. Each function takes a matplotlib ``ax`` and returns it.

They need the ``plot`` extra. Coefficients are drawn per standard deviation of each predictor, and
of each Gaussian outcome, so that they can be compared.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common import messages
from gofar._common.types import Array
from gofar._estimators.stability import Stability
from gofar._fit.record import BayesianFit, CoSparseFit, Fit, Model, fit_of
from gofar._fit.tuning import UnitRankPath
from gofar._inference.sets import CredibleSet, CredibleSets
from gofar._input.tables import frames
from gofar._report import drawing, genome, tables

__all__ = [
    "chromosomes",
    "coefficients",
    "component",
    "cross_validation",
    "genetic_correlation",
    "heritability",
    "inclusion",
    "paths",
    "rank",
    "stability",
]

_UNNAMED = {"s": 22, "facecolors": "none", "edgecolors": "0.2", "linewidths": 0.6}


def cross_validation(model: Model | UnitRankPath, step: int = 0, *, ax: Any = None) -> Any:
    """The held-out loss along one component's path, with the chosen λ.

    Bars are one standard error of the difference from the chosen λ.

    Parameters
    ----------
    model : fitted estimator or UnitRankPath
    step : int
        Which of ``paths_``, which are in the order of extraction.
    """
    path = _path(model, step)
    folds = path.cv_loss.shape[1]
    if folds == 0:
        raise ValueError("This path was not cross-validated.")
    differences = path.cv_loss - path.cv_loss[[path.chosen]]
    ax = drawing.axes(ax, 6.5, 4)
    errors = differences.std(axis=1) / np.sqrt(max(1, folds - 1))
    ax.errorbar(path.lambdas, path.cv_loss.mean(axis=1), errors, fmt="o-", markersize=4, capsize=2)
    drawing.lambda_axis(ax, path)
    ax.set(ylabel="held-out loss per entry", title=f"Cross-validation, extraction step {step}")
    ax.legend()
    return ax


def rank(model: Model, *, ax: Any = None) -> Any:
    """The held-out gain of whole models against their rank, with the chosen one marked.

    Each kind of shrinkage has a line, through the best model that it proposed at each rank. Bars
    are one standard error of the difference from the chosen model.
    """
    seen = fit_of(model).candidates
    if seen is None:
        raise ValueError(
            "There is no held-out gain by rank: the model has no factors, had no folds, or was "
            "saved by an earlier release."
        )
    ax = drawing.axes(ax, 6.5, 4)
    [chosen] = np.flatnonzero(seen["chosen"])
    for kind in dict.fromkeys(seen["kind"][seen["rank"] > 0]):
        own = np.flatnonzero(seen["kind"] == kind)
        if 1 in seen["rank"][own]:
            own = np.append(own, 0)  # the model of rank 0
        own = own[np.lexsort((-seen["gain"][own], ~seen["chosen"][own], seen["rank"][own]))]
        best = own[np.unique(seen["rank"][own], return_index=True)[1]]
        points = seen["rank"][best], seen["gain"][best], seen["error"][best]
        ax.errorbar(*points, fmt="o-", markersize=4, capsize=2, label=kind)
    style = {"markersize": 13, "markerfacecolor": "none", "color": "black", "label": "chosen"}
    ax.plot(seen["rank"][chosen], seen["gain"][chosen], "o", **style)
    ax.set_xticks(np.arange(0, seen["rank"].max() + 1, 1 + seen["rank"].max() // 20))
    ax.set(xlabel="rank", ylabel="held-out gain in log-likelihood", title="Choice of the model")
    ax.legend()
    return ax


def heritability(model: Model, *, ax: Any = None) -> Any:
    """A ``BayesianGOFAR``'s heritabilities, with bars of two posterior standard deviations."""
    fit = _bayesian(model)
    ax = drawing.axes(ax, 6.5, 1.5 + 0.25 * min(len(fit.family), 50))
    value, error = fit.heritability, 2 * fit.heritability_error
    bars = np.minimum(error, [value, 1 - value])
    ax.errorbar(value, np.arange(len(value)), xerr=bars, fmt="o", markersize=4, capsize=2)
    ax.set_yticks(*drawing.some_names(fit.outcome_names))
    ax.set(xlim=(0, 1), ylim=(len(value) - 0.5, -0.5), xlabel="heritability")
    ax.grid(axis="x", color="0.9")
    return ax


def genetic_correlation(model: Model, *, ax: Any = None) -> Any:
    """A heat map of a ``BayesianGOFAR``'s genetic correlations.

    With up to twelve outcomes, each cell has its value and its error. With more, a dot marks those
    that are over two errors from 0.
    """
    fit = _bayesian(model)
    side = 4 + 0.16 * min(len(fit.family), 50)
    ax = drawing.axes(ax, side + 1, side)
    image = ax.imshow(fit.genetic_correlation, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    ax.set_xticks(*drawing.some_names(fit.outcome_names), rotation=90)
    ax.set_yticks(*drawing.some_names(fit.outcome_names))
    if fit.genetic_correlation_error is not None:
        drawing.mark_errors(ax, fit.genetic_correlation, fit.genetic_correlation_error)
    ax.figure.colorbar(image, ax=ax, label="genetic correlation", shrink=0.8)
    drawing.fit_labels(ax)
    return ax


def _bayesian(model: Model) -> BayesianFit:
    if not isinstance(fit := fit_of(model), BayesianFit):
        raise ValueError("Only a BayesianGOFAR has heritabilities and genetic correlations.")
    return fit


def paths(
    model: Model | UnitRankPath, step: int = 0, *, side: str = "u", top: int = 8, ax: Any = None
) -> Any:
    """The paths of ``d u`` (side "u") or ``d v`` (side "v"), naming the ``top`` largest.

    ``model`` and ``step`` are as for ``cross_validation``.
    """
    if side not in ("u", "v"):
        raise ValueError(f"side must be 'u' or 'v', but is {side!r}.")
    path = _path(model, step)
    values = sparse.csr_array(path.U if side == "u" else path.V)
    used = np.flatnonzero(np.diff(values.indptr))
    lines = values[used].toarray() * path.d
    names = np.array([f"{'x' if side == 'u' else 'y'}{i}" for i in used])
    if not isinstance(model, UnitRankPath):
        fit = fit_of(model)
        names = (fit.predictor_names if side == "u" else fit.outcome_names)[used]
        lines *= (fit.predictor_scale if side == "u" else 1 / fit.outcome_scale)[used, None]
    ax = drawing.axes(ax, 8.5, 4.5)
    leading = tables.ranked(lines[:, path.chosen])[:top]
    ax.plot(path.lambdas, np.delete(lines, leading, axis=0).T, color="0.75", linewidth=0.6)
    named = {ax.plot(path.lambdas, lines[i])[0]: names[i] for i in leading}
    drawing.lambda_axis(ax, path)
    ax.set(ylabel=f"d {side}", title=f"Paths of d {side}, extraction step {step}")
    drawing.legend(ax, named, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    return ax


def coefficients(
    model: Model,
    *,
    predictor_groups: Any = None,
    outcome_groups: Any = None,
    max_predictors: int | None = 60,
    max_outcomes: int | None = 45,
    ax: Any = None,
) -> Any:
    """A heat map of C without any background, with outcomes in rows and predictors in columns.

    Both are ordered by their leading factor, so that each factor is a block.

    Parameters
    ----------
    model : fitted estimator
    predictor_groups, outcome_groups : list or dict by name, optional
        A label for each column. Groups are drawn together, between lines.
    max_predictors, max_outcomes : int or None
        Only so many of the strongest are drawn, so that their names stay readable. None draws all
        that are in the model, with as many names as fit.
    """
    fit = fit_of(model)
    values = tables.sparse_coefficients(fit)
    sides = _sides(fit, predictor_groups, outcome_groups, max_predictors, max_outcomes)
    return drawing.heat_map(
        tables.standardized_coefficients(fit, values), *sides, "Coefficients", ax
    )


def component(
    model: Model,
    k: int = 0,
    *,
    predictor_groups: Any = None,
    outcome_groups: Any = None,
    max_predictors: int | None = 60,
    max_outcomes: int | None = 45,
    ax: Any = None,
) -> Any:
    """A heat map of factor ``k``'s part of C. The options are those of ``coefficients``."""
    fit = fit_of(model)
    if not 0 <= k < fit.rank:
        raise ValueError(f"There is no factor {k}: the model has rank {fit.rank}.")
    values = tables.sparse_coefficients(fit, k)
    sides = _sides(fit, predictor_groups, outcome_groups, max_predictors, max_outcomes, k)
    return drawing.heat_map(
        tables.standardized_coefficients(fit, values), *sides, f"Factor {k}", ax
    )


def stability(
    result: Stability,
    *,
    what: str = "predictors",
    top: int = 30,
    threshold: float = 0.8,
    ax: Any = None,
) -> Any:
    """The ``top`` selection frequencies of "predictors" or "outcomes", or a map of "pairs"."""
    if what == "pairs":
        sides = (
            drawing.Side(result.predictor_names, None, top),
            drawing.Side(result.outcome_names, None, top),
        )
        return drawing.heat_map(result.pairs, *sides, "Selection frequency", ax, frequencies=True)
    if what not in ("predictors", "outcomes"):
        raise ValueError(f"what must be 'predictors', 'outcomes' or 'pairs', but is {what!r}.")
    frequencies, names = getattr(result, what), getattr(result, f"{what[:-1]}_names")
    # Many are always selected; those that are in the most pairs come first.
    involvement = np.ravel(result.pairs.sum(axis=0 if what == "predictors" else 1))
    shown = np.lexsort((-involvement, -frequencies))[: min(top, np.count_nonzero(frequencies))]
    ax = drawing.axes(ax, 7, 1.3 + 0.2 * len(shown))
    colours = ["C0" if frequency >= threshold else "0.7" for frequency in frequencies[shown]]
    ax.barh(np.arange(len(shown)), frequencies[shown], color=colours)
    ax.set_yticks(np.arange(len(shown)), map(drawing.shortened, names[shown]), fontsize=8)
    ax.axvline(threshold, color="0.2", linestyle="--", linewidth=1)
    stable = np.count_nonzero(frequencies >= threshold)
    ax.set(xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel="selection frequency")
    ax.set_title(f"{stable} of {len(names)} {what} reach {threshold:g}")
    return ax


def chromosomes(source: Model | Stability, *, top: int = 5, ax: Any = None) -> Any:
    """A model of genotypes along the chromosomes, naming the ``top`` highest variants.

    Parameters
    ----------
    source : fitted estimator or Stability
        Each factor has a colour, and a variant's height is the length of its effects through that
        factor. Direct effects count as one more, and so do the outcomes' own.
        For a ``Stability`` it is the selection frequency.
    """
    if isinstance(source, Stability):
        variants, names, label = source._variants, source.predictor_names, "selection frequency"
        heights = {"": source.predictors}
    else:
        fit = fit_of(source)
        variants, names = fit.schema.predictors.variants, fit.predictor_names
        on_predictors, on_outcomes = tables.standardized_factors(fit)
        sizes = np.abs(on_predictors) * np.linalg.norm(on_outcomes, axis=0)
        heights, label = {f"factor {k}": own for k, own in enumerate(sizes.T)}, "size of effect"
        if fit.direct_coef is not None:
            direct = tables.standardized_coefficients(fit, fit.direct_coef)
            heights["direct"] = np.sqrt(np.bincount(direct.col, direct.data**2, len(names)))
        if fit.background_coef is not None:
            squares = fit.outcome_scale**-2.0 @ fit.background_coef**2
            heights["own"] = np.sqrt(squares) * fit.predictor_scale
    if variants is None:
        raise ValueError("There are no chromosomes: X was not read with read_plink.")
    return genome.draw(variants, names, heights, label, top, ax)


def inclusion(result: CredibleSets, *, top: int = 9, ax: Any = None) -> Any:
    """Inclusion probabilities along the predictors, or the chromosomes, with the sets marked.

    Parameters
    ----------
    result : CredibleSets
    top : int
        So many sets have a mark of their own, and are named by their likeliest member. The others
        are all rings.
    """
    heights, ax = result.inclusion, drawing.axes(ax, 9, 3.8)
    if result._variants is not None:
        positions = genome.lay_out(ax, result._variants)
    else:
        positions = np.arange(len(heights))
        ax.set_xlabel("predictor")
        if len(heights) <= 40:
            names = map(drawing.shortened, result.predictor_names)
            ax.set_xticks(positions, names, rotation=90, fontsize=8)
    ax.scatter(positions, heights, 8, color="0.65", rasterized=len(heights) > 5000)
    # The strongest set of each factor or outcome comes before the second of any. Factors come
    # first, and then the outcomes whose likeliest predictor is surest.
    owners = [(one.factor, one.outcome) for one in result.sets]
    ranks = [owners[:position].count(owner) for position, owner in enumerate(owners)]
    sureness = [one.probabilities[0] if one.factor is None else 2 for one in result.sets]
    chosen, named = np.lexsort((-np.array(sureness), np.array(ranks)))[:top].tolist(), {}
    for number, one in enumerate(result.sets):
        style = drawing.style(sorted(chosen).index(number)) if number in chosen else _UNNAMED
        points = ax.scatter(positions[one.predictors], heights[one.predictors], **style)
        if number in chosen:
            named[points] = _set_label(result, one)
    if others := len(result.sets) - len(chosen):
        named[ax.scatter([], [], **_UNNAMED)] = messages.counted(others, "other set")
    ax.set(ylim=(-0.03, 1.05), ylabel="inclusion probability")
    ax.set_title(f"{100 * result.coverage:g}% credible sets: {len(result.sets)}")
    if named:
        drawing.legend(
            ax,
            named,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            fontsize=8,
            frameon=False,
            ncols=-(-len(named) // 16),
        )
    return ax


def _set_label(result: CredibleSets, one: CredibleSet) -> str:
    owner = f"factor {one.factor}" if one.outcome is None else result.outcome_names[one.outcome]
    more = f" +{len(one.predictors) - 1}" * (len(one.predictors) > 1)
    return f"{owner}: {result.predictor_names[one.predictors[0]]}{more}"


def _path(model: Model | UnitRankPath, step: int) -> UnitRankPath:
    if isinstance(model, UnitRankPath):
        return model
    fit = fit_of(model)
    kept = fit.paths if isinstance(fit, CoSparseFit) else []
    if not 0 <= step < len(kept):
        raise ValueError(f"There is no extraction step {step}: the model has {len(kept)} paths.")
    return kept[step]


def _sides(
    fit: Fit,
    predictor_groups: Any,
    outcome_groups: Any,
    predictors: int | None,
    outcomes: int | None,
    factor: int | None = None,
) -> tuple[drawing.Side, drawing.Side]:
    chosen = slice(None) if factor is None else [factor]
    U, V = (side[:, chosen] for side in tables.standardized_factors(fit))
    evidence = tables.outcome_evidence(fit)[:, chosen]
    is_whole = factor is not None or fit.direct_coef is None  # direct effects have no evidence
    return (
        drawing.Side(
            fit.predictor_names,
            _groups(predictor_groups, fit.predictor_names),
            predictors,
            tables.order_by_factor(U * np.linalg.norm(V, axis=0)),
        ),
        drawing.Side(
            fit.outcome_names,
            _groups(outcome_groups, fit.outcome_names),
            outcomes,
            tables.order_by_factor(V),
            evidence.sum(axis=1) if is_whole else None,
        ),
    )


def _groups(groups: Any, names: Array) -> list[str] | None:
    if groups is None:
        return None
    groups = frames.dict_if_named(groups)
    if isinstance(groups, Mapping):
        groups = [groups.get(name, groups.get(name.partition("=")[0], "other")) for name in names]
    if len(groups) != len(names):
        raise ValueError(f"There are {len(groups)} group labels for {len(names)} columns.")
    return [str(group) for group in groups]
