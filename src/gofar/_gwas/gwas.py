"""What ``read_gwas`` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gofar import _core
from gofar._common import messages
from gofar._common.tidy import as_table
from gofar._common.types import Array, aligned
from gofar._gwas.noise import Noise
from gofar._gwas.reference import Correlations, Panel
from gofar._gwas.study import FIRST_USED, STATUSES, Study
from gofar._input import parameters
from gofar._input.data import Schema
from gofar._machine.config import vector_level

_OF_LINES = "lines", "other test", "failed", "not in reference"


@dataclass(frozen=True, eq=False, repr=False)
class Gwas:
    """Summary statistics of several traits, matched to a reference panel, as from ``read_gwas``.

    ``fit_gwas`` and ``credible_sets`` take one. It can be pickled.
    """

    _panel: Panel
    _correlations: Correlations  # of the variants that any study has
    _studies: list[Study]
    _formats: list[str]
    _schema: Schema
    # csrc/summary/statistics.hpp says what these are.
    _scores: Array
    _known: Array
    _sizes: Array
    _noise: Noise

    @property
    def traits(self) -> list[str]:
        """Their names."""
        return [one.trait for one in self._studies]

    @property
    def noise(self) -> Array:
        """The covariance of the traits' z-scores at a variant that has no effect. Studies have
        some if they share people. A variance above 1 is inflation that linkage does not explain."""
        return self._noise.covariance.copy()

    def __repr__(self) -> str:
        p, q = self._scores.shape
        return (
            f"<Gwas: {q:,} traits × {p:,} variants, with {self._panel.people:,} reference people>"
        )

    def report(self, library: str | None = None, *, trait: str | None = None) -> Any:
        """What became of each file's variants.

        Parameters
        ----------
        library : {"pandas", "polars", "dict"}, optional
        trait : str, optional
            Gives a row for each of the reference's variants instead, with its ``status`` in this
            study, the ``z`` and ``n`` that are used, and its ``frequency`` in both.

        Returns
        -------
        data frame
            A row for each ``trait``, with its ``format``, its size ``n``, the ``n_source``, its
            ``fst`` from the reference, its ``inflation``, and these counts.

            ``lines``, ``other_test``, ``failed``, ``not_in_reference``
                The file's lines, and those that are left out as soon as they are read.
            ``used``
                The reference's variants whose scores are used: with the ``same`` effect allele,
                ``swapped``, or on the ``other_strand``.
            ``absent``, ``other_alleles``, ``no_statistic``, ``repeated``, ``rare_in_reference``, \
``ambiguous_strand``, ``other_frequency``, ``contradicted``
                The rest of the reference's variants. Their scores are imputed from their
                neighbours', if another study has them.
        """
        return as_table(self._by_trait() if trait is None else self._by_variant(trait), library)

    def _by_trait(self) -> dict[str, Array]:
        studies = self._studies
        counts = np.array([one.counts() for one in studies])
        columns = {
            "trait": np.array(self.traits, object),
            "format": np.array(self._formats, object),
            "n": np.array([round(one.size) for one in studies]),
            "n_source": np.array([one.size_source for one in studies], object),
            "fst": np.array([one.fst for one in studies]),
            "inflation": self.noise.diagonal().copy(),
            **{key: np.array([one.left_out[key] for one in studies]) for key in _OF_LINES},
            "used": counts[:, FIRST_USED:].sum(axis=1),
            **dict(zip(STATUSES, counts.T.copy(), strict=True)),
        }
        return {name.replace(" ", "_"): values for name, values in columns.items()}

    def _by_variant(self, trait: str) -> dict[str, Array]:
        if trait not in self.traits:
            raise ValueError(f"There is no trait {trait!r}, but {messages.listed(self.traits)}.")
        study, panel = self._studies[k := self.traits.index(trait)], self._panel
        z = np.full(len(panel.names), np.nan)
        z[self._correlations.members] = self._scores[:, k]
        return {
            "variant": panel.names.copy(),
            **{key: own.copy() for key, own in panel.variants.items() if key != "id"},
            "status": np.array(STATUSES, object)[study.statuses],
            "z": z,
            "n": study.people * (study.statuses >= FIRST_USED),
            "frequency": study.frequencies.copy(),
            "reference_frequency": panel.means / 2,
        }

    # For the fits.

    def _statistics(self) -> _core.Statistics:
        linkage = self._correlations.core()
        scores, known = aligned(self._scores), aligned(self._known)
        return _core.Statistics(linkage, scores, known, self._sizes, self.noise)

    def _people(self) -> Array:
        """Each study's, where it has most."""
        return np.asarray(self._sizes.max(axis=0))


def require_for_fit(gwas: Any, given: Mapping[str, Any]) -> None:
    """``given`` has an estimator's parameters."""
    if not isinstance(gwas, Gwas):
        raise TypeError(f"gwas must be the result of read_gwas, but is {gwas!r:.100}.")
    parameters.check(given)
    if not (isinstance(family := given["family"], str) and family in ("auto", "gaussian")):
        raise ValueError(
            f"family is {family!r:.100}, but summary statistics give every trait's effects in its "
            "standard deviations. Leave it as 'auto'."
        )


def no_design(runtime: _core.Runtime) -> _core.Design:
    """The core's samplers find their threads and kernels in a design, even where X has no rows."""
    return _core.identity_design(
        _core.DesignSettings(runtime, vector_level(), np.ones(1), False, False)
    )
