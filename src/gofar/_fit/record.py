"""A fit's result. Each field is an attribute of the fitted estimator, and a field of its file.

The estimators' docstrings say what the fields mean.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, Protocol, TypedDict, TypeVar

import numpy as np
from scipy.sparse import csr_array

from gofar._common.batches import ENTRIES_AT_ONCE
from gofar._common.marks import Length, Names, Numbers, Positions, Rule, Since
from gofar._common.types import Array
from gofar._families.base import Family
from gofar._families.baselines import Baseline, RiskTable, by_stratum
from gofar._fit.tuning import UnitRankPath
from gofar._input.data import Rows, Schema
from gofar._input.matrices.base import Matrix

Self = TypeVar("Self", bound="Fit")


class Candidates(TypedDict):
    kind: Annotated[Array, Names("models")]
    rank: Annotated[Array, Numbers("models")]
    nonzeros: Annotated[Array, Numbers("models")]
    gain: Annotated[Array, Numbers("models")]
    error: Annotated[Array, Numbers("models")]
    merit: Annotated[Array, Numbers("models")]
    chosen: Annotated[Array, Numbers("models")]


class LeftoverFlags(TypedDict):
    single: Annotated[Array, Numbers("q")]
    diffuse: Annotated[Array, Numbers("q")]


class WildValues(TypedDict):
    X: Annotated[Array, Numbers(None, 2), Positions(1, "p")]
    y: Annotated[Array, Numbers(None, 2), Positions(1, "q")]


class ChosenRule(TypedDict, total=False):
    kind: str
    predictor_threshold: float
    outcome_threshold: float
    concavity: float
    dense_level: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """What every estimator has."""

    schema: Schema
    predictor_names: Annotated[Array, Names("p")]
    outcome_names: Annotated[Array, Names("q")]
    control_names: Annotated[Array, Names("controls")]
    family: Annotated[list[str], Length("q")]
    outcome_levels: Annotated[list[list[str] | None], Length("q")]
    n_samples: int

    rank: Annotated[int, Length("rank")]
    U: Annotated[Array, Numbers("p", "rank", finite=True)]
    d: Annotated[Array, Numbers("rank", finite=True)]
    V: Annotated[Array, Numbers("q", "rank", finite=True)]
    direct_coef: Annotated[csr_array | None, Numbers("q", "p", finite=True, sparse=True)] = None
    background_coef: Annotated[Array | None, Numbers("q", "p", finite=True), Since(2)] = None
    intercept: Annotated[Array, Numbers("q", finite=True)]
    control_coef: Annotated[Array, Numbers("q", "controls", finite=True)]
    dispersion: Annotated[Array, Numbers("q"), Rule(lambda x: (x > 0).all(), "is not positive")]
    family_parameters: Annotated[list[list[float]] | None, Length("q"), Since(2)] = None
    risk_tables: Annotated[list[RiskTable | None] | None, Length("q"), Since(4)] = None
    predictor_limits: Annotated[
        Array | None, Numbers(None, 3, finite=True), Positions(0, "p"), Since(2)
    ] = None
    theta_range: Annotated[Array | None, Numbers("q", 2), Since(3)] = None

    predictor_scale: Annotated[Array, Numbers("p")]
    outcome_scale: Annotated[Array, Numbers("q")]
    missing_share: Annotated[Array, Numbers("q")]
    explained_deviance: Annotated[Array, Numbers("rank")]
    loading_evidence: Annotated[Array | None, Numbers("q", "rank"), Since(4)] = None
    factor_correlation: Annotated[Array | None, Numbers("rank", "rank"), Since(2)] = None
    cv_score: Annotated[Array | None, Numbers("q"), Since(2)] = None
    candidates: Annotated[Candidates | None, Since(2)] = None
    leftover: Annotated[LeftoverFlags | None, Since(2)] = None
    hidden_rank: Annotated[int | None, Rule(lambda x: x >= 0, "is negative"), Since(3)] = None
    wild_values: Annotated[WildValues | None, Since(2)] = None
    groups: Annotated[Array | None, Numbers(None, finite=True), Since(3)] = None
    n_iter: int
    converged: bool

    @classmethod
    def from_attributes(cls: type[Self], attributes: Mapping[str, Any]) -> Self:
        """A field that has a default may be absent, as from an earlier release."""
        names = {one.name: attribute_of(one.name) for one in fields(cls)}
        return cls(**{own: attributes[name] for own, name in names.items() if name in attributes})

    def attributes(self) -> dict[str, Any]:
        """The fields as an estimator has them, and what scikit-learn wants to know of its input."""
        width, names = self.schema.features
        own = {attribute_of(name): value for name, value in vars(self).items()}
        named = {} if names is None else {"feature_names_in_": np.array(names, dtype=object)}
        return own | {"n_features_in_": width} | named

    @property
    def has_factors(self) -> bool:
        """Whether the estimator looks for any."""
        return True

    def families(self) -> list[Family]:
        return self.schema.outcomes.bound(self.dispersion, self.family_parameters)

    def risk_table(self, k: int) -> RiskTable | None:
        return self.risk_tables[k] if self.risk_tables else None

    def baselines(self, k: int) -> list[Baseline]:
        """Of a survival outcome, for each stratum."""
        assert self.family_parameters is not None
        return by_stratum(self.family_parameters[k], self.risk_table(k))

    def of_outcomes(self: Self, chosen: Sequence[int]) -> Self:
        """It serves only for the Θ and the families of these outcomes."""
        names = "V", "intercept", "dispersion", "control_coef", "direct_coef", "background_coef"
        parts = {name: getattr(self, name) for name in names}
        own = {name: part[list(chosen)] for name, part in parts.items() if part is not None}
        parameters = self.family_parameters and [self.family_parameters[k] for k in chosen]
        schema = replace(self.schema, outcomes=self.schema.outcomes.only(chosen))
        return replace(self, schema=schema, family_parameters=parameters, **own)

    def effects_of(self, X: Matrix, intercept: Array | float = 0.0) -> Array:
        values = X.product(self.U) * self.d @ self.V.T + intercept
        for effects in (self.direct_coef, self.background_coef):
            if effects is not None:
                values += X.product(effects.T)
        return values

    def theta(self, rows: Rows) -> Array:
        """The linear predictor."""
        values = self.effects_of(rows.X, self.intercept)
        if rows.controls.size:
            values += rows.controls @ self.control_coef.T
        if rows.offset.size:
            values += rows.offset
        return values

    def coefficients(self, predictors: slice | list[int] = slice(None)) -> Array:
        """Some columns of ``coef_``."""
        values = (self.U[predictors] * self.d @ self.V.T).T
        if self.direct_coef is not None:
            values += self.direct_coef[:, predictors].toarray()
        if self.background_coef is not None:
            values += self.background_coef[:, predictors]
        return values

    def predictors_in_use(self) -> Array:
        used = np.asarray(self.U.any(axis=1))
        if self.direct_coef is not None:
            used[self.direct_coef.nonzero()[1]] = True
        if self.background_coef is not None:
            used |= self.background_coef.any(axis=0)
        return used

    def outcomes_in_use(self) -> Array:
        used = np.asarray(self.V.any(axis=1))
        if self.direct_coef is not None:
            used[self.direct_coef.nonzero()[0]] = True
        if self.background_coef is not None:
            used |= self.background_coef.any(axis=1)
        return used

    def predictor_shares(self) -> Array:
        """Each one's share of the variance of X C, as if the predictors were independent, and
        averaged over the outcomes that have any."""
        used = np.flatnonzero(self.predictors_in_use())
        parts = np.array_split(used, 1 + len(used) * len(self.V) // ENTRIES_AT_ONCE)

        def variances(part: Array) -> Array:
            return np.asarray((self.coefficients(part.tolist()) * self.predictor_scale[part]) ** 2)

        totals = np.sum([variances(part).sum(axis=1) for part in parts], axis=0)
        weights = 1 / np.where(totals > 0, totals * np.count_nonzero(totals), np.inf)
        shares = np.zeros(len(self.U))
        shares[used] = np.concatenate([weights @ variances(part) for part in parts])
        return shares


@dataclass(frozen=True, kw_only=True, eq=False)
class CoSparseFit(Fit):
    paths: list[UnitRankPath] = field(default_factory=list)
    refinement: ChosenRule | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ReducedRankFit(Fit):
    ridge: Annotated[float, Rule(lambda x: x >= 0, "is negative")]


@dataclass(frozen=True, kw_only=True, eq=False)
class MarginalFit(Fit):
    lambda_: Annotated[Array, Numbers("q")]

    @property
    def has_factors(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True, eq=False)
class BayesianFit(Fit):
    heritability: Annotated[Array, Numbers("q", finite=True)]
    heritability_error: Annotated[Array, Numbers("q", finite=True)]
    genetic_correlation: Annotated[Array, Numbers("q", "q", finite=True)]
    genetic_correlation_error: Annotated[Array | None, Numbers("q", "q", finite=True), Since(4)] = (
        None
    )


def attribute_of(name: str) -> str:
    """The name of a field on an estimator, and in a file."""
    return "_schema" if name == "schema" else name.removesuffix("_") + "_"


class Model(Protocol):
    """An estimator, to the functions that are given one."""

    def _fitted(self) -> Fit: ...


def fit_of(model: Model) -> Fit:
    if not hasattr(model, "_fitted"):
        raise TypeError(
            f"model must be one of gofar's estimators, but is {model!r}. Of a pipeline or a "
            "search, pass that estimator itself."
        )
    return model._fitted()
