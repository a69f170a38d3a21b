"""A model's weights, in the form that ``plink2 --score`` reads."""

import os
import re

import numpy as np

from gofar._common import messages
from gofar._common.batches import CELL, batches
from gofar._common.files import replacing
from gofar._common.types import Array
from gofar._fit.record import Fit
from gofar._genotypes.variants import NO_ID
from gofar._input.predictors.encoding import VariantColumns

_LONGEST_ALLELE = 23  # that PLINK puts in an ID, unless it is told otherwise


def write(fit: Fit, path: str | os.PathLike[str]) -> None:
    if (variants := fit.schema.predictors.variants) is None:
        raise ValueError(
            "Scores need variant IDs and alleles: fit the model to read_plink's result."
        )
    names = [re.sub(r"\s", "_", name) or "_" for name in fit.outcome_names]
    if twice := messages.repeated(names):
        raise ValueError(
            f"PLINK allows no spaces in names, and without them two outcomes are both "
            f"{messages.listed(twice)}. Rename one."
        )
    used = np.flatnonzero(fit.predictors_in_use())
    if not len(used):
        messages.warn("No variant has an effect in this model, so every score is 0.")
        used = np.arange(1)  # PLINK refuses a file without variants
    ids = _ids(variants, fit.predictor_names, used.tolist())
    with replacing(path) as file:
        file.write(("\t".join(["ID", "ALLELE", *names]) + "\n").encode())
        for part in (used[some].tolist() for some in batches(len(used), CELL * len(names))):
            weights = fit.coefficients(part).T + 0.0
            for j, own in zip(part, weights.tolist(), strict=True):
                cells = [ids[j], variants["allele"][j], *map(repr, own)]
                file.write(("\t".join(cells) + "\n").encode())


def _ids(variants: VariantColumns, names: Array, used: list[int]) -> dict[int, str]:
    """PLINK finds variants by ID alone. It can name by place those whose ID is '.', or else all."""
    given = variants.get("id", names)
    if not (renamed := [j for j in used if given[j] != names[j]]):
        return {j: names[j] for j in used}
    is_all = any(given[j] != NO_ID for j in renamed)
    chromosomes = {name.removeprefix("chr") for name in variants["chromosome"]}
    is_numbered = not chromosomes.isdisjoint(("23", "24", "25", "26"))
    ids = {j: names[j] for j in used}
    for j in used if is_all else renamed:
        chromosome = variants["chromosome"][j].removeprefix("chr")
        alleles = variants["other"][j].partition(",")[0], variants["allele"][j]
        spelled = (NO_ID if one == "0" else one for one in alleles)
        ids[j] = ":".join([chromosome, str(variants["position"][j]), *spelled])
    flags = f"--set-{'all' if is_all else 'missing'}-var-ids '@:#:$r:$a'"
    flags += " --output-chr 26" if is_numbered else " --output-chr M" * ("M" in chromosomes)
    if (longest := max(map(len, [*variants["allele"], *variants["other"]]))) > _LONGEST_ALLELE:
        flags += f" --new-id-max-allele-len {longest} missing"
    messages.warn(
        f"Some variants had no ID of their own, so {'all' if is_all else 'those'} are named by "
        f"place, as {messages.listed(ids[j] for j in renamed)}. PLINK should report {len(used):,} "
        "variants processed: it misses any whose REF and ALT are swapped in the files to be "
        f"scored. It gives their variants such names with {flags}"
    )
    return ids
