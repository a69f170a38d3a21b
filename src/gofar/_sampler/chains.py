"""Makes the core's chains: the predictors' order, their blocks, and where those are held."""

import numpy as np

from gofar import _core
from gofar._common.types import Array
from gofar._fit.constants import ROWS_PER_PREDICTOR
from gofar._fit.problem import Problem
from gofar._fit.session import design_of
from gofar._input.matrices import passes
from gofar._input.matrices.divided import Divided
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._input.matrices.sparse import Sparse
from gofar._machine.executors import Cluster
from gofar._machine.memory import require_memory
from gofar._sampler import cluster, strata

EVEN_WIDTH = 256  # of the exact sampler's blocks, and of those of unlinked predictors


class Chains:
    """For one problem. Variants are taken in the genome's ``order``, whatever X's own is."""

    def __init__(self, problem: Problem, max_rank: int, seed: int) -> None:
        self.problem, self._max_rank, self._seed = problem, max_rank, seed
        X, self._weights, runtime = problem.data.X, problem.folds.weights, problem.runtime
        self.order, self._design = np.arange(X.shape[1]), problem.design
        if isinstance(X, GenotypeMatrix):
            self.order = X.values._genome_order()
            X = X.part(self.order) if (np.diff(self.order) < 0).any() else X
        elif isinstance(X, Sparse):
            X = X.by_columns()
        self._on_cluster, self._controls = None, strata.controls_of(problem)
        self._is_in_shares = isinstance(X, Divided) and not X.is_gathered
        if isinstance(X, Divided) and self._is_in_shares:
            description = passes.description_of(problem.design)[self.order]
            self._design = passes.described_design(X.shares, runtime, description)
            if isinstance(X.shares.executor, Cluster):
                self._on_cluster = cluster.Columns(X, description, self._weights, runtime)
        elif X is not problem.data.X:
            self._design = design_of(X, self._weights, problem.setup, runtime)

    def along_linkage(self) -> _core.BlockChain:
        controls = self._controls
        profile = self._profile(controls)
        structure = _core.structure_of(self._design, self._rows(controls), profile)
        if count := structure.directions.shape[1]:  # they would pass for linkage
            controls = np.asfortranarray(np.hstack([controls, structure.directions]))
            profile = self._profile(controls)
        edges, working = _core.edges_along(profile), self._working(controls)
        self.problem.status.trace(
            f"{len(edges) - 1} blocks of up to {np.diff(edges).max()}, beside {count} directions"
        )
        blocks = (
            self._on_cluster.blocks(edges, self._uncentred(controls), working.residuals)
            if self._on_cluster
            else self._held(edges, controls, working)
        )
        return _core.BlockChain(working, blocks, len(edges) - 1, structure, self._settings(working))

    def in_one_block(self) -> _core.BlockChain:
        working = self._working(controls := self._controls)
        blocks = self._held([0, len(self.order)], controls, working)
        return _core.BlockChain(working, blocks, 1, _core.Structure(), self._settings(working))

    def exact(self) -> _core.ExactChain:
        X, controls = self.problem.data.X, self._controls
        working, edges = self._working(controls), [*range(0, X.shape[1], EVEN_WIDTH), X.shape[1]]
        blocks = self._held(edges, controls, working)
        if self._is_in_shares:
            require_memory(X.nbytes, 0)
            self._design.fetch_all()
        return _core.ExactChain(working, blocks, self._settings(working))

    def _rows(self, controls: Array) -> _core.Rows:
        return _core.Rows(self._design, self._weights, controls)

    def _uncentred(self, controls: Array) -> Array:
        """Those that are still to be taken out of X."""
        return controls[:, int(self.problem.basis.intercept) :]

    def _profile(self, controls: Array) -> Array:
        own = self._uncentred(controls)
        if self._on_cluster:
            return self._on_cluster.profile(own)
        return _core.linkage_profile(self._design, self._rows(own), len(self.order))

    def _working(self, controls: Array) -> _core.Working:
        problem, constant = self.problem, list(self.problem.units.constant)
        return _core.Working(problem.ensemble, problem.control, self._rows(controls), constant)

    def _held(self, edges: list[int], controls: Array, working: _core.Working) -> _core.HeldBlocks:
        require_memory(4 * int(np.sum(np.diff(edges) ** 2)), 0)
        rows = self._rows(self._uncentred(controls))
        return _core.HeldBlocks(self._design, rows, edges, 0, len(edges) - 1, working.residuals)

    def _settings(self, working: _core.Working) -> _core.ChainSettings:
        efficiency = np.array(self.problem.ensemble.outcome_weights())
        is_tall = len(self.order) * ROWS_PER_PREDICTOR <= self._weights.sum()
        if is_tall and (groups := self.problem.data.groups) is not None:
            efficiency *= working.efficiency_of(groups, self._seed)
        return _core.ChainSettings(self._max_rank, efficiency.tolist(), self._seed)
