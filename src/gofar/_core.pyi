"""The compiled core. Private: the headers in csrc/ document it."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias, overload

from gofar._common.types import Array

_NonZeros: TypeAlias = tuple[Array, Array]  # indices and values
_Parameters: TypeAlias = list[list[float]]

compiler: str
has_openmp: bool

def connect_blas(*routines: int) -> None: ...
def supported_levels() -> list[str]: ...
def cumulative_incidence(
    runtime: Runtime, hazards: Array, jumps: Array, firsts: list[int], ends: list[int], /
) -> Array: ...
def has_dispersion(family: str, /) -> bool: ...

class Kernel:
    def __init__(
        self,
        level: str,
        family: str,
        y: Array,
        weight: Array,
        dispersion: float,
        parameters: Sequence[float],
        trials: Array,
        /,
    ) -> None: ...
    def evaluate(
        self, theta: Array, residual: Array, curvature: Array
    ) -> tuple[float, float, float]: ...
    def log_loss(self, theta: Array, /) -> float: ...
    def deviance(self, theta: Array, /) -> float: ...

class Cancelled(Exception): ...

class Runtime:
    def __init__(self, threads: int, records: bool = False) -> None: ...
    def run(
        self, work: Callable[[], None], prepare: Callable[[], None] | None, openmp: bool
    ) -> None: ...
    def count_threads(self, seconds: float, /) -> int: ...
    def for_each(self, count: int, body: Callable[[int], None], /) -> None: ...
    @property
    def threads(self) -> int: ...
    def cancel(self) -> None: ...
    def check(self) -> None: ...
    def count_pass(self) -> None: ...
    @property
    def passes(self) -> int: ...
    @property
    def outcomes(self) -> int: ...
    def loops(self) -> list[tuple[float, float, int, int]]: ...

class OutcomeTable:
    @overload
    def __init__(self, values: Array) -> None: ...
    @overload
    def __init__(
        self, values: Array, places: Array, starts: Array, defaults: Array, rows: int
    ) -> None: ...
    def summary(self, runtime: Runtime, weights: Array, /) -> Array: ...
    def observed_rows(self, runtime: Runtime, /) -> Array: ...
    def row_hashes(self, runtime: Runtime, /) -> Array: ...
    def rarer_counts(
        self, runtime: Runtime, sets: Array, lowest: Array, highest: Array, /
    ) -> Array: ...
    def wild_limits(self, runtime: Runtime, used: Array, roots: Sequence[int], /) -> Array: ...

def standardised(
    runtime: Runtime, values: Array, centre: Array, scale: Array, weights: Array, /
) -> Array: ...

class DesignSettings:
    def __init__(
        self,
        runtime: Runtime,
        level: str,
        row_weights: Array,
        centre: bool,
        scale: bool,
        wide: bool = False,
        kept_bytes: int = 0,
        is_block: bool = False,
    ) -> None: ...
    @staticmethod
    def described(
        runtime: Runtime, level: str, rows: int, description: Array, is_block: bool, /
    ) -> DesignSettings: ...
    runtime: Runtime
    row_weights: Array
    centre: bool
    scale: bool

class Design:
    @property
    def centre(self) -> Array: ...
    @property
    def inverse_scale(self) -> Array: ...
    @property
    def spread(self) -> Array: ...
    def multiply(self, a: Array, /) -> Array: ...
    def cross(self, r: Array, /) -> Array: ...
    def rough_multiply(self, a: Array, edges: Sequence[int] = ..., /) -> Array: ...
    def rough_cross(self, r: Array, /) -> Array: ...
    def fetch_all(self) -> None: ...

def dense_design(X: Array, copy: bool, settings: DesignSettings) -> Design: ...
def sparse_design(
    values: Array,
    indices: Array,
    starts: Array,
    by_rows: bool,
    columns: int,
    settings: DesignSettings,
) -> Design: ...
def identity_design(settings: DesignSettings, /) -> Design: ...
def genotype_design(packed: Any, settings: DesignSettings, /) -> Design: ...
def divided_design(passes: Any, columns: int, settings: DesignSettings, /) -> Design: ...
def weigh_codes(runtime: Runtime, level: str, packed: Any, weights: Array, /) -> Array: ...
def pack_calls(counts: Array, /) -> Array | None: ...
def round_vectors(runtime: Runtime, level: str, vectors: list[Array], /) -> tuple[Array, Array]: ...

class Rounded:
    def __init__(self, runtime: Runtime, whole: Array, sizes: Sequence[float], /) -> None: ...

class Race:
    def __init__(
        self, r: Rounded, queries: list[tuple[int, int, bool]], weights: Array, /
    ) -> None: ...
    def enter(self, block: Design, numbers: Array, /) -> None: ...
    def winners(self, runtime: Runtime, /) -> list[Array]: ...

def score_fit(block: Design, r: Rounded, weights: Array, /) -> tuple[Array, Array, Array]: ...
def wild_in_dense(runtime: Runtime, X: Array, used: Array, tails: bool, /) -> Array: ...
def wild_in_sparse(
    runtime: Runtime, values: Array, rows: Array, starts: Array, used: Array, tails: bool, /
) -> Array: ...

class Outcomes:
    def __init__(
        self,
        runtime: Runtime,
        level: str,
        families: Sequence[str],
        y: OutcomeTable,
        weights: Array,
        dispersion: Sequence[float],
        parameters: _Parameters,
        trials: Array,
    ) -> None: ...
    def deviances(self, theta: Array, ceilings: Sequence[float], /) -> Array: ...
    def ranges(self, terms: Array, coefficients: Array, offset: Array, /) -> Array: ...
    def null_deviances(self, offset: Array, /) -> Array: ...
    def explained(
        self, terms: Array, coefficients: Array, offset: Array, rank: int, /
    ) -> Array: ...

class DispersionRule:
    fixed: ClassVar[DispersionRule]
    per_outcome: ClassVar[DispersionRule]
    shared: ClassVar[DispersionRule]

most_hidden_factors: int
most_merged_entries: int
many_outcomes: int
most_parameters: int
survival_header: int
entry_scale: float
most_tied_terms: float

def screen_bytes(predictors: int, outcomes: int) -> int: ...

class Selection:
    minimum: ClassVar[Selection]
    one_standard_error: ClassVar[Selection]
    paired: ClassVar[Selection]

class Control:
    slack: float
    trusts_shortlists: bool
    patience: int
    def __init__(
        self,
        tolerance: float,
        max_iterations: int,
        searching: bool = False,
        fit_dispersion: bool = True,
    ) -> None: ...

class ScoreRule:
    prior_multiple: float
    soft_below: float
    max_predictors: int
    max_outcomes: int
    def __init__(
        self,
        predictor_threshold: float,
        outcome_threshold: float,
        concavity: float,
        shrinks: bool = False,
        dense_level: float = 0.0,
    ) -> None: ...

class SquaredNorms:
    def __init__(self, predictors: float, controls: float, /) -> None: ...

class PathSettings:
    l1_ratio: float
    gamma: float
    lambdas: list[float]
    grid_size: int
    grid_ratio: float
    selection: Selection
    kept_share: float
    max_predictors: int
    max_outcomes: int
    predictor_weights: list[float]
    outcome_weights: list[float]
    rough: bool
    mm: SquaredNorms | None
    control: Control

class Progress:
    iterations: int
    converged: bool

class Path:
    lambdas: list[float]
    losses: list[list[float]]
    chosen: int
    lambda_max: float
    progress: Progress
    def tables(self) -> dict[str, Any]: ...

class MarginalFit:
    progress: Progress
    held_out: Array
    lambdas: Array
    coefficients: list[_NonZeros]

class BackgroundFit:
    progress: Progress
    held_out: Array
    coefficients: Array

class HeldOut:
    rows: Array
    scales: list[float]
    misfits: Array

class Category:
    def __init__(self, level_of_row: Array, columns: Array, shares: Array) -> None: ...

class Problem:
    def __init__(
        self,
        design: Design,
        y: OutcomeTable,
        controls: Array,
        offset: Array,
        predictor_weights: Array,
        intercept: bool,
        families: Sequence[str],
        dispersion_rule: DispersionRule,
        dispersion: Sequence[float],
        quasi_likelihood: bool,
        trials: Array,
        parameters: _Parameters,
        holds_parameters: bool,
        has_sampling_weights: bool,
        category: Category | None,
        residual_room: int,
    ) -> None: ...

class Seed:
    none: ClassVar[Seed]
    singular_vector: ClassVar[Seed]
    best_predictor: ClassVar[Seed]
    name: str

class Move:
    def __init__(
        self,
        rule: ScoreRule,
        control: Control,
        rank: int,
        seed: Seed,
        start_rule: ScoreRule,
        start_control: Control,
        variances: Sequence[float],
        makes_dense: bool,
        refits: bool,
        screens: bool,
    ) -> None: ...

class Snapshot:
    def supports(self) -> list[tuple[int, int]]: ...
    def has_supports_of(self, other: Snapshot, /) -> bool: ...
    def dense_rank(self) -> int: ...
    def loadings(self) -> Array: ...

class Ensemble:
    def __init__(
        self,
        problem: Problem,
        train: Array,
        test: Array,
        entry_folds: Array,
        shared_starts: bool,
        control: Control,
    ) -> None: ...
    def checkpoint(self) -> list[Snapshot]: ...
    def restore(self, snapshots: Sequence[Snapshot], /) -> None: ...
    def run(self, requests: Sequence[tuple[int, Snapshot, Move]], /) -> list[Snapshot]: ...
    def with_estimate(self, model: int, null: Snapshot, other: Snapshot, /) -> Snapshot: ...
    def outcome_weights(self) -> Array: ...
    def shares_noise(self) -> bool: ...
    def hidden_rank(self) -> int: ...
    def loading_thresholds(self) -> list[float]: ...
    def held_out(self, saved: Sequence[Snapshot] = ...) -> HeldOut: ...
    def held_out_theta(
        self, saved: Sequence[Snapshot] = ..., first: int = 0, last: int | None = None
    ) -> Array: ...
    def leftover(self, tested: Array, groups: Sequence[int], /) -> tuple[Array, Array, float]: ...
    def start_sparse(self, seed: Seed, rule: ScoreRule, control: Control, /) -> None: ...
    def start_reduced_rank(
        self, first: int, count: int, ridge: float, control: Control, /
    ) -> None: ...
    def start_marginal(self, count: int, settings: PathSettings, /) -> None: ...
    def start_given(self, a: Array, b: Sequence[float], /) -> None: ...
    def tune(self, component: int, settings: PathSettings, /) -> Path: ...
    def tune_parallel(self, settings: Sequence[PathSettings], /) -> list[Path]: ...
    def polish(self, rule: ScoreRule, control: Control, /) -> Progress: ...
    def polish_reduced_rank(self, ridge: float, control: Control, /) -> Progress: ...
    def drop_weakest(self, rank: int, control: Control, /) -> None: ...
    def step(self, block: str, /) -> float: ...
    def fit_scores(self, control: Control, /) -> Progress: ...
    def fit_marginal(self, settings: PathSettings, /) -> MarginalFit: ...
    def fit_windows(
        self, columns: Array, starts: Sequence[int], in_folds: bool, /
    ) -> MarginalFit: ...
    def fit_background(self, control: Control, /) -> BackgroundFit: ...
    def fit_controls_beside(
        self, effects: Array, control: Control, /
    ) -> tuple[Array, Array, _Parameters]: ...
    def shared_noise(self, saved: Sequence[Snapshot], scales: Sequence[float], /) -> Array: ...
    def residuals(self, outcomes: Sequence[int] | None = None) -> Array: ...
    def curvatures(self, outcomes: Sequence[int] | None = None) -> Array: ...
    def residual_products(self, vector: Array, /) -> Array: ...
    def supports(self) -> list[tuple[int, int]]: ...
    def component(self, index: int, /) -> tuple[_NonZeros, Array]: ...
    def beta(self) -> Array: ...
    def parameters(self) -> _Parameters: ...
    def dispersion(self) -> Array: ...

class CredibleSet:
    predictors: Array
    probabilities: Array
    outcomes: Array
    effects: Array
    loadings: list[_NonZeros]
    purity: float

class FineMap:
    sets: list[CredibleSet]
    inclusion: _NonZeros
    rest: float
    is_complete: bool

def fine_map(
    design: Design,
    linearised: Any,
    weights: Array,
    wanted: Array,
    factors: list[tuple[Any, Any]],
    chromosomes: Array,
    coverage: float,
    /,
) -> list[tuple[list[int], FineMap]]: ...
def map_windows(
    design: Design,
    linearised: Any,
    weights: Array,
    columns: Array,
    starts: Sequence[int],
    coverage: float,
    /,
) -> list[FineMap]: ...
def calibrated_square(z: float, skew: float, kurtosis: float, /) -> float: ...

class Rows:
    def __init__(self, x: Design, weights: Array, controls: Array, /) -> None: ...
    def beyond_controls(self, values: Array, /) -> Array: ...

linkage_reach: int

def linkage_profile(x: Design, rows: Rows, count: int, /) -> Array: ...
def edges_along(profile: Array, /) -> list[int]: ...
def shared_directions(x: Design, rows: Rows, sampled: int, least_share: float, /) -> Array: ...

class Structure:
    directions: Array

def structure_of(x: Design, rows: Rows, profile: Array, /) -> Structure: ...

class BlockState: ...

class Blocks:
    scores: Any
    restart: Any
    sweep: Any
    renew: Any
    step: Any
    accept: Any
    means: Any
    factor_squares: Any

class HeldBlocks(Blocks):
    @overload
    def __init__(
        self, x: Design, rows: Rows, edges: list[int], first: int, total: int, residuals: Array, /
    ) -> None: ...
    @overload
    def __init__(
        self, runtime: Runtime, level: str, x: Design | None, state: BlockState, /
    ) -> None: ...
    def release(self) -> BlockState: ...

class Baseline:
    def __init__(self, ensemble: Ensemble, control: Control, /) -> None: ...
    def follow(self, effects: Array, /) -> None: ...
    def theta(self, outcome: int, /) -> Array: ...
    def estimate(self) -> tuple[Array, Array, _Parameters]: ...

class Working:
    def __init__(
        self, ensemble: Ensemble, control: Control, rows: Rows, constant: list[int], /
    ) -> None: ...
    unit: Array
    residuals: Array
    def efficiency_of(self, groups: Array, seed: int, /) -> float: ...

class ChainSettings:
    def __init__(self, max_rank: int, efficiency: list[float], seed: int, /) -> None: ...

class Trace:
    explained: list[list[float]]
    noise: list[list[float]]
    loadings: list[Array]
    covariance: Array
    correlations: list[Array]
    correlation_squares: Array

class Chain:
    rank: int
    noise: Array
    trace: Trace
    def restart(self, factors: list[int], /) -> None: ...
    def iterate(self, sweeps: int, /) -> None: ...
    def factor_variances(self) -> list[float]: ...

class RowChain(Chain):
    working: Working
    def unsettled(self) -> list[int]: ...
    def means(self) -> tuple[Array, Array, Array, list[float], Array]: ...

class BlockChain(RowChain):
    def __init__(
        self,
        working: Working,
        blocks: Blocks,
        count: int,
        structure: Structure,
        settings: ChainSettings,
        /,
    ) -> None: ...
    dependence: float

class ExactChain(RowChain):
    def __init__(
        self, working: Working, blocks: HeldBlocks, settings: ChainSettings, /
    ) -> None: ...

# Summary statistics.

class Linkage:
    def __init__(self, edges: list[int], people: float, /) -> None: ...
    stored: int
    def use(self, values: Array) -> None: ...
    def measure(self, x: Design, /) -> None: ...
    def with_next(self) -> Array: ...
    def copy(self, runtime: Runtime, whole: Linkage, kept: Array, /) -> None: ...
    def times(self, runtime: Runtime, a: Array, /) -> Array: ...

class Statistics:
    def __init__(
        self, linkage: Linkage, scores: Array, known: Array, sizes: Array, noise: Array
    ) -> None: ...

class SummaryChain(Chain):
    def __init__(
        self, x: Design, blocks: HeldBlocks, given: Statistics, max_rank: int, seed: int, /
    ) -> None: ...

def impute(
    runtime: Runtime, linkage: Linkage, scores: Array, people: Array, /
) -> tuple[Array, Array, Array, Array]: ...
def moments_of(
    runtime: Runtime, linkage: Linkage, scores: Array, known: Array, stretches: int, /
) -> list[list[tuple[Array, Array, Array, list[float]]]]: ...
def associations(
    runtime: Runtime, given: Statistics, is_allowed: Array, least: float, /
) -> tuple[list[int], list[float]]: ...
def whiten(
    given: Statistics, variants: Array, /
) -> tuple[list[int], list[int], list[int], list[float], Array, Array]: ...
def map_loci(
    x: Design,
    given: Statistics,
    associations: Array,
    weights: Array,
    U: Array,
    V: Array,
    coverage: float,
    /,
) -> list[tuple[int, int, FineMap]]: ...
def summary_blocks(x: Design, given: Statistics, /) -> HeldBlocks: ...
