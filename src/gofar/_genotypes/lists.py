"""Lists of people, variants and chromosomes, as PLINK's filters take them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gofar._common.types import Array
from gofar._genotypes import layout, lines, people
from gofar._genotypes.samples import Person
from gofar._genotypes.variants import plain_chromosomes


def people_in(path: Path, everyone: Sequence[Person]) -> Array:
    """Marks those whose IDs begin a line of the file."""
    table = layout.read(path, {person[1].casefold() for person in everyone})
    listed = people.listed_in(table, people.id_columns(table, everyone, has_values=False))
    return people.Keys.of(listed, everyone).rows() >= 0


def variants_in(path: Path, ids: Array) -> Array:
    """Marks those whose IDs are among the words of the file."""
    listed = {word.strip('"') for _, line in lines.read(path) for word in lines.fields(line)}
    return np.fromiter(map(listed.__contains__, ids), bool, len(ids))


def on_chromosomes(given: Sequence[str], chromosomes: Array) -> Array:
    """Marks the variants on those, such as "1-22" and "X"."""
    names: list[str] = []
    for word in ",".join(given).split(","):
        ends = re.fullmatch(r"(?:chr)?(\d{1,4})-(?:chr)?(\d{1,4})", word)
        names += map(str, range(int(ends[1]), int(ends[2]) + 1)) if ends else [word] * bool(word)
    theirs, wanted = plain_chromosomes(chromosomes, names)
    return np.fromiter(map(set(wanted).__contains__, theirs), bool, len(theirs))
