"""A model's weights, in the form that ``plink2 --score`` reads."""

import os
import re

import numpy as np

from gofar._common import messages
from gofar._common.files import replacing
from gofar._fit.record import Fit

_VARIANTS_AT_ONCE = 10_000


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
    ids = variants.get("id", fit.predictor_names)
    if renamed := [fit.predictor_names[j] for j in used if ids[j] != fit.predictor_names[j]]:
        messages.warn(
            f"Some variants had no ID of their own, and are written as {messages.listed(renamed)}. "
            "PLINK finds variants by ID alone, so give them these in the files to be scored: "
            "--set-missing-var-ids '@:#:$r:$a' does that for those whose ID is '.'."
        )
    with replacing(path) as file:
        file.write(("\t".join(["ID", "ALLELE", *names]) + "\n").encode())
        for first in range(0, len(used), _VARIANTS_AT_ONCE):
            part = used[first : first + _VARIANTS_AT_ONCE].tolist()
            weights = fit.coefficients(part).T + 0.0
            for j, own in zip(part, weights.tolist(), strict=True):
                cells = [fit.predictor_names[j], variants["allele"][j], *map(repr, own)]
                file.write(("\t".join(cells) + "\n").encode())
