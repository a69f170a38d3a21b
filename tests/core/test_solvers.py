"""Both solvers, against the plain version of Algorithm 3."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import MIXED, quietly, small
from reference import GCure, State, state_at

import gofar

KINDS = [["gaussian"], ["bernoulli"], ["poisson"], MIXED]


def gcure(seed, family, strength=1.2, **options):
    """A problem with centred X and orthonormal controls, as the core sees them, and a start."""
    data = small(
        seed,
        family=family,
        n_samples=80,
        n_predictors=10,
        n_outcomes=6,
        rank=1,
        strengths=[strength],
    )
    rng = np.random.default_rng(seed)
    control = rng.standard_normal(80)
    Z = np.column_stack([np.ones(80), (control - control.mean()) / control.std()])
    weights = rng.uniform(0.5, 2, 10), rng.uniform(0.5, 2, 6)
    offset = 0.2 * rng.standard_normal((80, 6))
    problem = GCure(
        data.X - data.X.mean(axis=0),
        data.Y,
        Z,
        data.family,
        *weights,
        0.0,
        offset=offset,
        **options,
    )
    return problem, (strength * data.U[:, 0] + 0.05 * rng.standard_normal(10), data.V[:, 0] + 0.05)


def solve(problem, initial, lambdas, **options):
    return quietly(
        gofar.unit_rank_path,
        problem.X,
        problem.Y,
        problem.family,
        controls=problem.Z[:, 1:],
        offset=problem.offset,
        sample_weight=np.ravel(problem.weights * np.ones((len(problem.X), 1))),
        lambdas=lambdas,
        predictor_weights=problem.wu,
        outcome_weights=problem.wv,
        initial=initial,
        standardize=False,
        **options,
    )


def at_share_of_lambda_max(problem, initial, share):
    return replace(problem, lam=share * solve(problem, initial, [1e12]).lambda_max)


@pytest.mark.parametrize("family", KINDS)
def test_mm_follows_algorithm_3_step_by_step(family):
    problem, (a, v) = gcure(0, family)
    problem = at_share_of_lambda_max(problem, (a, v), 0.1)
    null = state_at(solve(problem, (a, v), [1e12], tol=1e-9), 0)
    state = State(a * np.linalg.norm(v), v / np.linalg.norm(v), null.beta, null.phi)
    for iterations in range(1, 9):
        state = problem.iterate(state)
        core = state_at(
            solve(problem, (a, v), [problem.lam], solver="mm", max_iter=iterations, tol=1e-9), 0
        )
        np.testing.assert_allclose(np.outer(core.a, core.v), np.outer(state.a, state.v), atol=1e-8)
        np.testing.assert_allclose(core.beta, state.beta, atol=1e-8)
        np.testing.assert_allclose(core.phi, state.phi, atol=1e-8)


seeds, solvers = st.integers(0, 10_000), st.sampled_from(["newton", "mm"])
kinds = st.sampled_from([*KINDS, ["negative_binomial", "gaussian"]])


@given(seeds, kinds, solvers, st.sampled_from([1.2, 4.0]))
def test_every_iteration_descends(seed, family, solver, strength):
    """At strength 4, Poisson means are far above the paper's bound of 10."""
    problem, initial = gcure(seed, family, strength)
    problem = at_share_of_lambda_max(problem, initial, 0.03)
    paths = [
        solve(problem, initial, [problem.lam], solver=solver, max_iter=m, tol=1e-9)
        for m in range(1, 9)
    ]
    values = np.array([problem.objective(state_at(path, 0)) for path in paths])
    assert (np.diff(values) <= 1e-9 * np.abs(values[0])).all()
    assert values[-1] < values[0]


@given(seeds, kinds, solvers)
def test_the_path_meets_the_optimality_conditions(seed, family, solver):
    weights = np.random.default_rng(seed).uniform(0.5, 2, (80, 1))
    problem, initial = gcure(seed, family, weights=weights)
    lambdas = at_share_of_lambda_max(problem, initial, 1).lam * np.array([0.7, 0.3, 0.1])
    path = solve(problem, initial, lambdas, solver=solver, tol=1e-6, max_iter=100_000)
    assert path.converged.all()
    for step, lam in enumerate(lambdas):
        assert replace(problem, lam=lam).violation(state_at(path, step)) < 2e-5


@pytest.mark.parametrize("family", KINDS)
def test_lambda_max_is_where_the_component_appears(family):
    problem, initial = gcure(1, family)
    path = solve(problem, initial, 30, tol=1e-8)
    pulls = np.abs(problem.X.T @ problem.score(state_at(path, 0))) / np.outer(
        problem.wu, problem.wv
    )
    assert path.lambda_max == pytest.approx(pulls.max() / problem.alpha, rel=1e-6)
    assert path.d[0] == 0
    assert (path.d[1:] > 0).all()  # the warm start does not stay at zero
    assert solve(problem, initial, [0.999 * path.lambda_max], tol=1e-8).d[0] > 0


def test_both_solvers_reach_the_same_fit(data):
    options = {"fixed_lambda": 3.0, "max_rank": 2, "tol": 1e-5}
    newton, mm = (
        quietly(gofar.GOFAR(data.family, solver=solver, **options).fit, data.X, data.Y)
        for solver in ("newton", "mm")
    )
    assert newton.rank_ == 2
    np.testing.assert_allclose(mm.coef_, newton.coef_, atol=1e-3)


def test_a_folds_loss_is_that_of_a_fit_to_its_own_rows():
    problem, initial = gcure(2, MIXED)
    lambdas = at_share_of_lambda_max(problem, initial, 1).lam * np.array([0.5, 0.3])
    train, test = np.arange(60), np.arange(60, 80)
    path = solve(problem, initial, lambdas, cv=[(train, test)], tol=1e-8)

    def rows(chosen):
        return replace(
            problem,
            X=problem.X[chosen],
            Y=problem.Y[chosen],
            Z=problem.Z[chosen],
            offset=problem.offset[chosen],
        )

    observed = ~np.isnan(problem.Y)
    alone = solve(rows(train), initial, lambdas * observed[train].sum() / observed.sum(), tol=1e-8)
    expected = rows(test).objective(state_at(alone, 0)) / observed[test].sum()
    assert path.cv_loss[0, 0] == pytest.approx(expected, rel=1e-5)
