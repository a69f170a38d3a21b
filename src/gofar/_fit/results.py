"""A finished problem as a Fit, in the user's units."""

from dataclasses import dataclass, replace

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._families.base import Family
from gofar._families.baselines import RiskTable
from gofar._families.survival import Survival
from gofar._fit.effects import Effects, centred_effects
from gofar._fit.problem import Problem
from gofar._fit.record import Fit
from gofar._fit.scoring import likelihoods


@dataclass(frozen=True)
class Baseline:
    """All but the effects of X, in the core's units."""

    beta: Array
    dispersion: Array
    parameters: list[list[float]]


def collect(
    problem: Problem, effects: Effects | None = None, scored: list[_core.Snapshot] | None = None
) -> Fit:
    """``scored`` has the snapshots of the folds that score the model, if those are not all."""
    A, B = problem.factors()
    if effects is not None:
        B = (B.T * effects.factor_weights).T
        A, B = A[:, B.any(axis=0)], B[:, B.any(axis=0)]
    centred, shift, ensemble = (
        problem.centred_product(A),
        B @ (problem.centre @ A),
        problem.ensemble,
    )
    rest = Baseline(ensemble.beta(), ensemble.dispersion(), ensemble.parameters())
    if not problem.data.schema.has_predictors:
        # Each row has its own scores, so the residuals are far too small.
        rest = replace(rest, dispersion=_held_out_variances(problem, rest.dispersion))
    if effects is not None and effects.background is not None:  # the factors were reweighted
        rest = _controls_beside(problem, centred @ B.T)
    beside_factors, total = rest, None
    if effects is not None:
        total = centred @ B.T
        for part in (effects.direct, effects.background):
            if part is not None:
                total += centred_effects(problem, part)
                shift = shift + part @ problem.centre
        rest = _controls_beside(problem, total)
    fit = replace(
        of_factors(problem, A, B, centred, beside_factors, rest, shift, total),
        direct_coef=None if effects is None else effects.direct,
        background_coef=None if effects is None else effects.background,
    )
    if not problem.folds.count:
        return fit
    scores = _cv_score(problem, effects, rest, scored or ensemble.checkpoint())
    is_used = fit.outcomes_in_use()
    scores[is_used & ~problem.can_be_scored] = np.nan
    return replace(fit, cv_score=scores * is_used + 0.0)


def scaled_factors(B: Array, spread: Array, scale: Array) -> tuple[Array, Array, Array, Array]:
    """For factors A B' whose scores have that ``spread``, on outcomes of that ``scale``: their
    order by strength, what turns each column of A into one of U, and d and V in that order."""
    length = np.linalg.norm(B, axis=0)
    order = np.argsort(-spread * length, kind="stable")
    sign = np.sign(B[np.abs(B / scale[:, None]).argmax(axis=0), np.arange(len(length))])
    return order, sign / spread, (spread * length)[order], (B * (sign / length))[:, order] + 0.0


def of_factors(
    problem: Problem,
    A: Array,
    B: Array,
    centred: Array,
    beside_factors: Baseline,
    rest: Baseline,
    shift: Array,
    total: Array | None,
) -> Fit:
    """The factors are A B', and ``centred`` is (X - centre) A. ``rest`` goes with all the effects
    C. ``shift`` is ``centre @ C``, and ``total`` is (X - centre) C, unless the factors are all."""
    data, schema = problem.data, problem.data.schema
    factors = centred + problem.centre @ A
    shares = data.weights / data.weights.sum()
    spread = np.sqrt(shares @ (factors - shares @ factors) ** 2)
    # Without an intercept a factor can be constant; it is then scaled to a mean square of 1.
    size = np.sqrt(shares @ factors**2)
    spread = np.where(spread > 1e-14 * size, spread, size)
    order, to_U, d, V = scaled_factors(B, spread, problem.units.scale)

    explained, evidence = _explained(problem, factors, B, beside_factors, B @ (problem.centre @ A))
    intercept, slopes = problem.baseline(rest.beta, shift)
    parameters = problem.absorb_intercepts(intercept, rest.parameters)
    standard = ((factors - shares @ factors) * to_U)[:, order]
    controls = schema.controls.encoded_names() if schema.controls else []

    terms = np.column_stack([np.ones(len(centred)), data.controls, *[centred] * (total is None)])
    weights = np.column_stack([intercept + shift, slopes, *[B] * (total is None)]).T
    if timed := schema.outcomes.having("has_times"):  # Θ is 0 at the mean row, beside the baseline
        used = problem.folds.weights / problem.folds.weights.sum()
        level = used @ terms @ weights[:, timed] + (0 if total is None else used @ total[:, timed])
        intercept[timed] -= level
        weights[0, timed] -= level
    families = schema.outcomes.bound(rest.dispersion, rest.parameters)
    outcomes = likelihoods(problem.runtime, families, problem.units.Y, data.weights, problem.trials)
    theta_range = outcomes.ranges(
        np.asfortranarray(terms),
        np.asfortranarray(weights),
        centred[:, :0] if total is None else total,
    )
    tables: list[RiskTable | None] = [None] * len(V)

    def report(position: int) -> None:
        k = timed[position]
        theta = terms @ weights[:, k] + (0 if total is None else total[:, k])
        parameters[k], tables[k] = _baselines(problem, k, theta)

    problem.runtime.for_each(len(timed), report)
    return Fit(
        schema=schema,
        predictor_names=np.array(schema.predictors.encoded_names(), dtype=object),
        outcome_names=np.array(schema.outcomes.display_names(), dtype=object),
        control_names=np.array(controls, dtype=object),
        family=list(schema.outcomes.families),
        outcome_levels=list(schema.outcomes.levels),
        rank=len(order),
        U=(A * to_U)[:, order] + 0.0,  # adding zero turns -0.0 into 0.0
        d=d,
        V=V,
        factor_correlation=(standard.T * shares) @ standard,
        intercept=intercept,
        control_coef=slopes,
        dispersion=problem.dispersion(rest.dispersion),
        family_parameters=parameters,
        risk_tables=tables if timed else None,
        theta_range=np.array(theta_range.T),
        explained_deviance=explained[order],
        loading_evidence=evidence[:, order],
        predictor_scale=problem.predictor_scale(),
        outcome_scale=problem.units.scale * problem.units.spread,
        missing_share=data.Y.missing_share,
        n_samples=len(data.Y),
        n_iter=problem.iterations,
        converged=problem.converged,
    )


def _baselines(problem: Problem, k: int, theta: Array) -> tuple[list[float], RiskTable]:
    """Of a survival outcome, whose Θ is given without its offset."""
    data, family = problem.data, Survival(parameters=problem.units.parameters[k])
    if data.offset.size:
        theta = theta + data.offset[:, k % data.offset.shape[1]]
    y, follow_up = problem.units.Y.column(k), data.follow_up.outcomes(k)
    return family.reported(y, theta, follow_up, problem.folds.weights, data.weights_count_rows)


def _controls_beside(problem: Problem, centred: Array) -> Baseline:
    """Given X C about the predictors' centres, in the user's units."""
    in_core_units = np.asfortranarray(centred / problem.units.scale)
    return Baseline(*problem.ensemble.fit_controls_beside(in_core_units, problem.control))


def _cv_score(
    problem: Problem, effects: Effects | None, rest: Baseline, scored: list[_core.Snapshot]
) -> Array:
    """Of the model that is returned: an outcome is scored in the folds that agree with it on
    whether any factor moves that outcome. NaN where the controls leave nothing to explain."""
    ensemble, folds, coding = problem.ensemble, problem.folds, problem.data.schema.outcomes
    is_moved = np.array([one.loadings().any(axis=1) for one in scored])
    agrees = (is_moved[1:] == is_moved[0]) | (is_moved[1:] != is_moved[0]).all(axis=0)

    has_own_level = coding.marks("has_times") & (not problem.basis.intercept)

    def deviances(block: range, theta: Array, families: list[Family]) -> Array:
        for position in np.flatnonzero(~agrees[:, block].all(axis=0)):
            tested = folds.test[:, np.flatnonzero(agrees[:, block[position]])]
            theta[~tested.any(axis=1), position] = np.nan
        # Where a baseline holds the intercept, each fold's Θ has a level of its own.
        for position in np.flatnonzero(has_own_level[block]):
            for rows in folds.test.T > 0:
                theta[rows, position] -= np.nan_to_num(theta[rows, position]).mean()
        own, Y = slice(block.start, block.stop), problem.units.Y.outcomes(block)
        trials = problem.trials[:, own] if problem.trials.shape[1] > 1 else problem.trials
        outcomes = likelihoods(problem.runtime, families[own], Y, folds.weights, trials)
        return outcomes.deviances(theta, problem.ceilings[block].tolist())

    at_fit = coding.bound(rest.dispersion, rest.parameters)
    at_null = coding.bound(rest.dispersion, problem.null_parameters)
    fitted, null = np.zeros((2, problem.shape[1]))
    for block in problem.units.Y.blocks():
        ends = block.start, block.stop
        if effects is None:
            fitted[block] = deviances(block, ensemble.held_out_theta(scored, *ends), at_fit)
        else:
            fitted[block] = deviances(block, effects.held_out[:, slice(*ends)], at_fit)
        null_theta = ensemble.held_out_theta(problem.null[: len(scored)], *ends)
        null[block] = deviances(block, null_theta, at_null)
    null[problem.units.constant] = 0
    return 1 - np.divide(fitted, null, np.full(len(null), np.nan), where=null > 0)


def _held_out_variances(problem: Problem, dispersion: Array) -> Array:
    if not (isinstance(rule := problem.setup.dispersion, str) and rule == "per_outcome"):
        return dispersion
    held_out = problem.ensemble.held_out()
    has_scale = problem.data.schema.outcomes.marks("has_scale")
    found = np.where(problem.units.gaussian, held_out.misfits, held_out.scales)
    return np.where(has_scale & (held_out.misfits > 0), found, dispersion)


def _explained(
    problem: Problem, factors: Array, B: Array, rest: Baseline, shift: Array
) -> tuple[Array, Array]:
    """If each factor is held at its mean: what ``score`` on the training rows loses, and how far
    each outcome's deviance rises, over its dispersion."""
    data, (intercept, slopes) = problem.data, problem.baseline(rest.beta, shift)
    means = np.average(factors, axis=0, weights=data.weights)
    terms = np.column_stack([factors - means, np.ones(len(factors)), data.controls])
    coefficients = np.column_stack([B, intercept + B @ means, slopes]).T
    timed = data.schema.outcomes.having("has_times")
    Y = data.Y.with_columns((k, problem.units.Y.column(k)) for k in timed)
    dispersion = problem.dispersion(rest.dispersion)
    families = data.schema.outcomes.bound(dispersion, rest.parameters)
    outcomes = likelihoods(problem.runtime, families, Y, data.weights, problem.trials)
    table = outcomes.explained(terms, coefficients, data.offset, B.shape[1])
    shares, varies, null = table[:-2], table[-2], table[-1]
    has_scale = data.schema.outcomes.marks("has_scale")
    evidence = np.maximum(shares, 0) * null / np.where(has_scale, dispersion, 1)
    return shares.sum(axis=1) / max(1, varies.sum()), evidence.T
