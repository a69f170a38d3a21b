"""A reference panel: its variants, their frequencies, and their linkage."""

import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofar import _core
from gofar._common.progress import Status
from gofar._common.types import Array, aligned
from gofar._fit.problem import Setup
from gofar._fit.session import design_of
from gofar._genotypes import variants
from gofar._genotypes.genotypes import Genotypes
from gofar._genotypes.matching import NumberedIds
from gofar._genotypes.variants import Variants
from gofar._input import parameters
from gofar._input.matrices.genotypes import GenotypeMatrix
from gofar._machine import running
from gofar._machine.cores import thread_count
from gofar._machine.memory import require_memory
from gofar._storage import archive

_FEWEST_PEOPLE = 20
_FEWEST_COPIES = 3  # of the rarer allele; with fewer, a variant's correlations are chance
_FORMAT, _VERSION = "gofar linkage", 1
_TEXTS = "id", "chromosome", "allele", "other"


@dataclass(frozen=True, eq=False)
class Panel:
    """In the reference's own order."""

    variants: Variants
    people: int
    means: Array  # of each variant's count
    variances: Array
    calls: Array  # how many were made

    @classmethod
    def of(cls, reference: Genotypes, threads: int | None) -> "Panel":
        if len(reference) < _FEWEST_PEOPLE:
            raise ValueError(
                f"The reference has {len(reference)} people, which is too few to show linkage. It "
                "should have some hundreds."
            )
        sums, calls, squares = GenotypeMatrix.of(reference._here(), threads).moments()
        means, squares = sums / np.maximum(calls, 1), squares / np.maximum(calls, 1)
        return cls(reference._variants(), len(reference), means, squares - means**2, calls)

    @cached_property
    def names(self) -> Array:
        return variants.names(self.variants)

    @cached_property
    def numbered_ids(self) -> NumberedIds:
        return NumberedIds(self.variants["id"])

    @cached_property
    def order(self) -> Array:
        return variants.genome_order(self.variants["chromosome"], self.variants["position"])

    @property
    def copies(self) -> Array:
        """Of the rarer allele."""
        return np.asarray(np.minimum(self.means, 2 - self.means) * self.calls)

    @cached_property
    def is_usable(self) -> Array:
        is_common = (self.copies > _FEWEST_COPIES - 0.5) & (self.variances > 1e-9)
        return np.asarray(is_common & (2 * self.calls >= self.people))


@dataclass(frozen=True, eq=False)
class Correlations:
    """Of some of a panel's variants. csrc/summary/linkage.hpp has the layout of the values."""

    members: Array  # in the genome's order
    edges: list[int]  # of the blocks
    people: int
    values: Array

    def core(self) -> _core.Linkage:
        linkage = _core.Linkage(self.edges, self.people)
        linkage.use(aligned(self.values))
        return linkage

    @classmethod
    def _empty(cls, members: Array, edges: list[int], people: int) -> "Correlations":
        require_memory(2 * (stored := _core.Linkage(edges, people).stored), 0)
        return cls(members, edges, people, np.empty(stored, np.int16))

    @classmethod
    def measured(
        cls, reference: Genotypes, panel: Panel, members: Array, status: Status
    ) -> "Correlations":
        status.begin("measuring linkage")
        X = GenotypeMatrix.of(reference._here()).part(members).filled(panel.means[members])
        weights = np.ones(panel.people)
        design = design_of(X, weights, Setup(np.ones(len(members))), status.runtime)
        rows = _core.Rows(design, weights, np.empty((panel.people, 0)))
        edges = _core.edges_along(_core.linkage_profile(design, rows, len(members)))
        made = cls._empty(members, edges, panel.people)
        made.core().measure(design)
        return made

    def among(self, is_kept: Array, runtime: _core.Runtime) -> "Correlations":
        """``is_kept`` has a mark for each of the panel's variants."""
        if len(kept := np.flatnonzero(is_kept[self.members])) == len(self.members):
            return self
        edges = np.unique(np.searchsorted(kept, self.edges)).tolist()
        made = self._empty(self.members[kept], edges, self.people)
        made.core().copy(runtime, self.core(), kept)
        return made


class Linkage:
    """The correlations between a reference panel's neighbouring variants.

    ``read_gwas`` takes one in place of the genotypes, so they can be measured once and shared. They
    take about 1,200 bytes a variant.

    Parameters
    ----------
    reference : Genotypes
        People of the studies' ancestry, at the variants that are to be modelled.
    n_threads, verbose
        As for ``GOFAR``.
    """

    def __init__(
        self, reference: Genotypes, *, n_threads: int | None = None, verbose: int = 0
    ) -> None:
        parameters.check({"n_threads": n_threads, "verbose": verbose})
        if not isinstance(reference, Genotypes):
            raise TypeError(f"reference must come from read_plink, but is {reference!r:.100}.")
        self._panel = panel = Panel.of(reference, n_threads)
        if not len(members := panel.order[panel.is_usable[panel.order]]):
            raise ValueError("No variant of the reference varies enough among its people.")
        self._correlations = running.with_progress(
            lambda status: Correlations.measured(reference, panel, members, status),
            thread_count(n_threads),
            verbose,
        )

    def __repr__(self) -> str:
        own = self._correlations
        return f"<Linkage: {own.people:,} people, {len(own.members):,} variants>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to exactly this path, atomically. The file has nobody's genotypes."""
        panel, own = self._panel, self._correlations
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "people": own.people,
            "edges": own.edges,
        }
        document |= {key: panel.variants[key].tolist() for key in _TEXTS}
        by_variant = [panel.variants["position"], panel.means, panel.variances, panel.calls]
        archive.write(path, document, [*by_variant, own.members, own.values])

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Linkage":
        """Read what ``save`` wrote."""
        loaded = cls.__new__(cls)
        with archive.reading(path, "linkage") as reader:
            loaded._panel, loaded._correlations = _rebuilt(reader)
        return loaded


def _rebuilt(reader: archive.Reader) -> tuple[Panel, Correlations]:
    document = reader.document()
    if (document["format"], document["version"]) != (_FORMAT, _VERSION):
        raise ValueError(f"it has version {document['version']} of {document['format']!r}")
    positions, means, variances, calls, members, values = map(reader.array, range(6))
    table = {key: np.array(document[key], object) for key in _TEXTS} | {"position": positions}
    panel = Panel(table, document["people"], means, variances, calls)
    own = Correlations(members, document["edges"], document["people"], values)
    shapes = {column.shape for column in (*table.values(), means, variances, calls)}
    is_whole = len(shapes) == 1 and own.edges[-1] == len(members)
    if not (is_whole and np.array_equal(members, panel.order[panel.is_usable[panel.order]])):
        raise ValueError("its parts disagree")
    own.core()
    return panel, own
