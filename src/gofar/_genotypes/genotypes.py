"""Genotypes that stay in their files."""

import os
from collections.abc import Iterable, Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from narwhals.stable.v2.dependencies import is_pandas_dataframe
from scipy import sparse

from gofar._common import messages
from gofar._common.tidy import as_table
from gofar._common.types import Array
from gofar._genotypes import filesets, phenotypes, variants, windows
from gofar._genotypes.calls import Share
from gofar._genotypes.filesets import Cohort
from gofar._genotypes.packed import COUNTS
from gofar._genotypes.samples import Person
from gofar._genotypes.variants import Variants

PathLike = str | os.PathLike[str]
PathOrPaths = PathLike | Iterable[PathLike]

IN_ORDER = "gofar.read_table"  # in a pandas frame's attrs: its rows are in the people's order


def read_plink(
    paths: PathOrPaths, *, variants: PathOrPaths | None = None, people: PathOrPaths | None = None
) -> "Genotypes":
    """Open PLINK files, without reading their calls.

    Parameters
    ----------
    paths : path or list of paths
        A file set's prefix, or the name of one of its files: PLINK 1's .bed, .bim and .fam, or
        PLINK 2's .pgen, .pvar (or .pvar.zst) and .psam. A list, such as one set for each
        chromosome, must have the same people in the same order. Where a prefix has both kinds, the
        .bed is taken.
    variants : path or list of paths, optional
        Each set's .bim or .pvar, if that does not lie beside its calls under the same prefix.
    people : path or list of paths, optional
        Likewise its .fam or .psam. One may serve all the sets.

    Returns
    -------
    Genotypes
    """
    if not (given := listed_paths(paths)):
        raise ValueError("paths is empty: it must name at least one PLINK file set.")
    companions: list[Sequence[Path | None]] = []
    for argument, value in (("variants", variants), ("people", people)):
        own = [None] * len(given) if value is None else listed_paths(value)
        if len(own) != len(given) and (argument, len(own)) != ("people", 1):
            raise ValueError(
                f"{argument} needs a path for each of the {len(given)} file sets, but has "
                f"{len(own)}."
            )
        companions.append(own * (len(given) // len(own)))
    return Genotypes(filesets.open_all(list(map(filesets.locate, given, *companions))))


def listed_paths(paths: PathOrPaths) -> list[Path]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return [Path(path).expanduser() for path in given]


class Genotypes:
    """People × variants, as ``read_plink`` gives them. Every estimator takes one as X.

    A value is the count, or the dosage, of the first allele in a .bim or of ALT in a .pvar. In a
    model, a missing call is its variant's mean over the training rows.

    ``G[rows]`` and ``G[rows, columns]`` take slices, numbers or masks, and read nothing. Each
    index selects along its own axis, and the result always has both.
    """

    ndim = 2

    def __init__(self, cohort: Cohort) -> None:
        self._cohort, self._all_names = cohort, variants.names(cohort.variants)
        self._rows = np.arange(len(cohort.people))
        is_marked = cohort.variants["position"] < 0
        is_marked &= not is_marked.all()  # or it only says that the positions are unknown
        self._columns = np.flatnonzero(~is_marked)
        if len(excluded := self._all_names[is_marked]):
            messages.warn(
                f"A negative position is PLINK's mark for a variant to leave out, and so "
                f"{len(excluded):,} are left out: {messages.listed(excluded)}."
            )
        self._is_distributed = False

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self._columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        where = ", distributed" * self._is_distributed
        return f"<Genotypes: {self.shape[0]:,} people × {self.shape[1]:,} variants{where}>"

    def __getitem__(self, key: Any) -> "Genotypes":
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) > 2:
            raise IndexError(f"Genotypes have 2 axes, but {len(keys)} indexes were given.")
        subset, (rows, columns) = copy(self), (*keys, ..., ...)[:2]
        subset._rows = _taken(self._rows, rows, "people")
        subset._columns = _taken(self._columns, columns, "variants")
        return subset

    def to_numpy(self) -> Array:
        """All the values, as float64, with NaN for a missing call."""
        return self._share().to_numpy(self._rows)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("Genotypes cannot become an array without a copy.")
        return np.asarray(self.to_numpy(), dtype)

    def people(self, library: str | None = None) -> Any:
        """A table of ``fid``, ``iid`` and any ``sid``. ``library`` is as for ``read_table``."""
        ids = np.array(self._people(), dtype=object).reshape(-1, len(self._cohort.people[0]))
        return as_table(dict(zip(("fid", "iid", "sid"), ids.T, strict=False)), library)

    def variants(self, library: str | None = None) -> Any:
        """A table of ``id``, ``chromosome``, ``position``, the counted ``allele`` and ``other``."""
        return as_table(self._variants(), library)

    def read_table(
        self,
        path: PathLike,
        *,
        case_control: Sequence[str] | None = None,
        categories: Sequence[str] = (),
        missing: Sequence[str] | None = None,
        library: str | None = None,
    ) -> Any:
        """Read a file of phenotypes or covariates, with a row for each of these people.

        Its IDs are ``FID`` and ``IID``, or ``IID`` alone, with a header or without, and are matched
        as text. Tabs, spaces, commas or semicolons part its cells. It may also be a .fam, a .psam,
        an Oxford .sample file, or have the people in its columns.

        Parameters
        ----------
        path : path
        case_control : list of str, optional
            The columns that are coded as PLINK does: 2 for a case, 1 for a control, and 0 for
            missing. By default, those of 1 and 2, and phenotypes of 0, 1 and 2.
        categories : list of str
            The columns of codes, such as centres, which are given a category type.
        missing : list of str, optional
            The cells that are missing, in any letter case, beside empty ones. By default NA, -9,
            their like, and PLINK 2's NONE.
        library : {"pandas", "polars", "dict"}, optional
            By default, whichever is installed.

        Returns
        -------
        data frame
            Without the IDs. People who are absent have NaN. Cases are 1, and controls 0. Without a
            header, the columns are ``PHENO1``, ``PHENO2`` and so on.
        """
        file = phenotypes.TableFile.of_people(Path(path).expanduser(), self._cohort.people, missing)
        columns, coded = phenotypes.read(file, case_control, categories)
        table = as_table({name: own[self._rows] for name, own in columns.items()}, library, coded)
        if is_pandas_dataframe(table):
            table.attrs[IN_ORDER] = True
        return table

    def windows(self, chromosome: Any, position: Any, reach: float = 1_000_000) -> sparse.csr_array:
        """Which variants lie near each outcome, for ``GOFAR(direct_effects=...)``.

        Parameters
        ----------
        chromosome : label, or array of shape (q,)
            Each outcome's. "chr1", "1" and 1 are the same.
        position : array of shape (q,)
            Each outcome's, such as a gene's start, in the variants' own genome build.
        reach : number, default 1,000,000
            The greatest distance in bases, on either side.

        Returns
        -------
        sparse array of bool, of shape (q, p)
            A warning names any outcome that has no variant within reach.
        """
        return windows.near(self._variants(), chromosome, position, reach)

    def distribute(self) -> "Genotypes":
        """The same genotypes, for a fit on the current Dask client.

        Each worker opens its own share of the files, and so needs them at the same path.
        """
        try:
            import dask  # noqa: F401
        except ImportError as error:
            raise ImportError(
                "distribute needs Dask: install it, or gofar's dask extra."
            ) from error
        distributed = copy(self)
        distributed._is_distributed = True
        return distributed

    # For the rest of the package.

    def _people(self) -> list[Person]:
        return [self._cohort.people[i] for i in self._rows]

    def _variants(self) -> Variants:
        return {key: values[self._columns] for key, values in self._cohort.variants.items()}

    def _genome_order(self) -> Array:
        sites = (self._cohort.variants[key][self._columns] for key in ("chromosome", "position"))
        return variants.genome_order(*sites)

    def _families(self) -> Array:
        """Numbered from 0."""
        return np.unique(self._cohort.families[self._rows], return_inverse=True)[1]

    def _names(self) -> Array:
        return self._all_names[self._columns]

    def _of_everyone(self) -> "Genotypes":
        whole = copy(self)
        whole._rows = np.arange(len(self._cohort.people))
        return whole

    def _here(self) -> "Genotypes":
        own = copy(self)
        own._is_distributed = False
        return own

    def _share(self, values: Array = COUNTS) -> Share:
        return Share(self._cohort.files, self._columns, np.broadcast_to(values, (self.shape[1], 4)))


def _taken(numbers: Array, key: Any, noun: str) -> Array:
    if key is Ellipsis or isinstance(key, slice):
        return numbers[key]
    index = np.asarray(key)
    if index.ndim == 2 and 1 in index.shape:  # from np.ix_
        index = index.ravel()
    if index.ndim > 1 or (index.size and index.dtype.kind not in "biu"):
        raise IndexError(
            f"The {noun} must be chosen by a slice, numbers or a mask, and not by {key!r:.60}. To "
            f"choose by ID, make a mask from the table that {noun}() gives."
        )
    return numbers[np.atleast_1d(index)] if index.size else numbers[:0]
