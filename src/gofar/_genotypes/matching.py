"""Finds a model's variants in another cohort: by ID or by position, and then by their alleles."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from gofar._common.numbering import numbered
from gofar._common.types import Array
from gofar._genotypes.variants import PLACEHOLDERS, Variants, plain_chromosomes

_UNSEEN = ("0", ".")  # PLINK's codes for an allele that nobody in the files has
_OPPOSITE = {"A": "T", "C": "G", "G": "C", "T": "A"}
_RS_ID = re.compile(r"rs\d+")
_MOST_LINES = 16  # that may share an ID or a position; on more, it is a placeholder
_BY_CHANCE = 0.1  # the share of variants whose positions a dense cohort of another build may have
_UNKNOWN = -1  # in place of the number of an ID or of a site


@dataclass(frozen=True)
class Match:
    """For each of the model's variants."""

    columns: Array  # -1 where it is absent
    signs: Array  # 1, or -1 where the other allele is counted, or 0 where the alleles disagree
    is_flipped: Array  # whether its alleles are given on the other strand
    is_by_position: Array
    rivals: Array  # another column that suits it as well, or -1


class _Reading(NamedTuple):
    sign: int
    is_flipped: bool = False


class NumberedIds:
    """A number for each of some IDs, after those of the placeholders."""

    def __init__(self, ids: Array) -> None:
        self._ids, self._known = ids, {name: c for c, name in enumerate(PLACEHOLDERS)}
        self.numbers = np.array(
            [self._known.setdefault(name, len(self._known)) for name in ids], int
        )

    def of_others(self, ids: Array, likely: Array) -> Array:
        """``likely`` has two rows, of our indices and of theirs. To compare those is far quicker
        than to look them up."""
        j, c = likely[:, self._ids[likely[0]] == ids[likely[1]]]
        numbers = np.full(len(ids), _UNKNOWN)
        numbers[c] = self.numbers[j]
        rest = np.flatnonzero(numbers == _UNKNOWN)
        numbers[rest] = np.fromiter(map(self._known.get, ids[rest], repeat(_UNKNOWN)), int)
        rest = np.flatnonzero(numbers == _UNKNOWN)
        numbers[rest] = len(self._known) + numbered(ids[rest])
        return numbers


def match(
    ours: Variants, theirs: Variants, all_their_ids: Array, known: NumberedIds | None = None
) -> Match:
    """``all_their_ids`` are those of the whole files, of which ``theirs`` may be a part. Our IDs
    may be ``known`` from an earlier match."""
    p = len(ours["id"])
    if all(np.array_equal(ours[key], theirs[key]) for key in ours):
        return Match(np.arange(p), np.ones(p), np.zeros(p, bool), np.zeros(p, bool), np.full(p, -1))
    our_sites, their_sites = _sites(ours, theirs)
    known, by_site = known or NumberedIds(ours["id"]), _candidates(our_sites, their_sites)
    our_ids = _ids(ours["id"], known.numbers, our_sites)
    their_ids = _ids(theirs["id"], known.of_others(theirs["id"], by_site), their_sites)
    by_id = _candidates(our_ids, their_ids)
    here, there = our_sites[by_id[0]], their_sites[by_id[1]]
    in_place = by_id[:, (here == there) | (here == _UNKNOWN) | (there == _UNKNOWN)]
    if _builds_differ(ours["id"], all_their_ids, by_id[0], in_place[0], by_site[0]):
        by_site = by_site[:, :0]  # whatever lies at a variant's position is there by chance
    else:
        by_id, own = in_place, our_ids[by_site[0]]
        by_site = by_site[:, (own != their_ids[by_site[1]]) | (own == _UNKNOWN)]
    j, c = np.hstack([by_id, by_site])
    return _best(ours, theirs, j, c, np.arange(len(j)) >= by_id.shape[1])


def _best(ours: Variants, theirs: Variants, j: Array, c: Array, is_by_position: Array) -> Match:
    """Among the candidates c of each variant j."""
    reading: Callable[[str, str, str, str], _Reading] = cache(_reading)
    alleles = ours["allele"][j], ours["other"][j], theirs["allele"][c], theirs["other"][c]
    readings = np.fromiter(chain.from_iterable(map(reading, *alleles)), int)
    signs, is_flipped = readings.reshape(-1, 2).T
    is_spelled_apart = ours["chromosome"][j] != theirs["chromosome"][c]
    order = np.lexsort((signs < 0, is_flipped, is_spelled_apart, is_by_position, signs == 0, j))
    firsts = np.flatnonzero(np.diff(j[order], prepend=-1))
    best, second = order[firsts], order[np.minimum(firsts + 1, len(j) - 1)]
    is_tie = (second != best) & (j[second] == j[best]) & (signs[second] != 0)
    is_tie &= is_by_position[second] == is_by_position[best]
    found = np.tile([-1, 0, 0, 0, -1], (len(ours["id"]), 1)).T
    found[:4, j[best]] = c[best], signs[best], is_flipped[best], is_by_position[best]
    found[4, j[best[is_tie]]] = c[second[is_tie]]
    return Match(found[0], found[1] * 1.0, found[2] > 0, found[3] > 0, found[4])


def _are_rs(names: Array) -> Array:
    return np.fromiter(map(bool, map(_RS_ID.fullmatch, names)), bool, len(names))


def _sites(*cohorts: Variants) -> list[Array]:
    """A number for each variant's chromosome and position."""
    chromosomes = np.concatenate(plain_chromosomes(*(one["chromosome"] for one in cohorts)))
    positions = np.concatenate([one["position"] for one in cohorts])
    indices = np.unique(positions, return_inverse=True)[1]
    sites = np.where(
        (chromosomes != "") & (positions > 0),
        numbered(chromosomes) * len(chromosomes) + indices,
        _UNKNOWN,
    )
    parts = np.split(sites, [len(cohorts[0]["id"])])
    for own, one in zip(parts, cohorts, strict=True):
        if len(own) > 2 and np.ptp(one["position"]) == 0:  # as some programs write them
            own[:] = _UNKNOWN
    return list(map(_without_common, parts))


def _ids(names: Array, numbers: Array, sites: Array) -> Array:
    """Without placeholders, whose numbers come first. So is one that several sites share, other
    than dbSNP's."""
    some_site = np.empty(numbers.max(initial=0) + 1, int)
    some_site[numbers] = sites
    moved = np.flatnonzero(some_site[numbers] != sites)
    is_void = (numbers < len(PLACEHOLDERS)) | np.isin(
        numbers, numbers[moved[~_are_rs(names[moved])]]
    )
    return _without_common(np.where(is_void, _UNKNOWN, numbers))


def _without_common(keys: Array) -> Array:
    _, indices, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return np.where(counts[indices] <= _MOST_LINES, keys, _UNKNOWN)


def _candidates(ours: Array, theirs: Array) -> Array:
    """Two rows: the indices of our keys, and of their equal ones."""
    order = np.argsort(theirs, kind="stable")
    first, last = (np.searchsorted(theirs[order], ours, side) for side in ("left", "right"))
    counts = (last - first) * (ours != _UNKNOWN)
    j = np.repeat(np.arange(len(ours)), counts)
    return np.array([j, order[np.arange(len(j)) + (first - np.cumsum(counts) + counts)[j]]])


def _count_lines(ids: Array) -> bool:
    """As snp0, snp1 and so on do."""
    last = re.fullmatch(r"(\D*)(\d+)", ids[-1]) if len(ids) > 1 else None
    if last is None:
        return False
    numbers = range(int(last[2]) + 1 - len(ids), int(last[2]) + 1)
    return all(
        name.removeprefix(last[1]).lstrip("0") == str(number).lstrip("0")
        for name, number in zip(ids, numbers, strict=True)
    )


def _builds_differ(
    ours: Array, theirs: Array, by_id: Array, in_place: Array, by_site: Array
) -> bool:
    """Whether most IDs that both cohorts have lie elsewhere, and yet name the same variants.

    dbSNP's IDs are trusted, unless they only count the lines of another list. The rest are trusted
    only if the positions find next to nothing. The last three arguments are our variants, once
    for each of their candidates.
    """
    if len(by_id) == len(in_place):
        return False
    shared = np.unique(by_id)
    in_dbsnp = shared[_are_rs(ours[shared])]
    compared = in_dbsnp if len(in_dbsnp) else shared
    moved = np.setdiff1d(compared, in_place)
    if 2 * len(moved) <= len(compared):
        return False
    positions_serve = np.isin(moved, by_site).mean() >= _BY_CHANCE
    if len(in_dbsnp):
        return not (positions_serve and _count_lines(theirs) and set(ours) != set(theirs))
    return not (positions_serve or (_count_lines(theirs) and not set(ours) <= set(theirs)))


def are_palindromic(alleles: Array, others: Array) -> Array:
    """Marks A/T and C/G, which look on the other strand as if their alleles were swapped."""
    test = cache(lambda allele, other: _OPPOSITE.get(allele.upper()) == other.upper())
    return np.fromiter(map(test, alleles, others), bool, len(alleles))


def _reading(allele: str, other: str, new_allele: str, new_other: str) -> _Reading:
    ours, theirs = (allele.upper(), other.upper()), (new_allele.upper(), new_other.upper())
    if sign := _sign(*ours, *theirs):
        return _Reading(sign)
    if all(base in _OPPOSITE for base in (*ours, *theirs)):
        sign = _sign(*ours, *(_OPPOSITE[base] for base in theirs))
    return _Reading(sign, sign != 0)


def _sign(allele: str, other: str, new_allele: str, new_other: str) -> int:
    def agree(*pairs: tuple[str, str]) -> bool:
        seen = [(a, b) for a, b in pairs if a not in _UNSEEN and b not in _UNSEEN]
        return bool(seen) and all(a == b for a, b in seen)

    if (allele, other) == (new_allele, new_other):
        return 1
    # With more than two alleles, REF comes first, and its count is not 2 less that of ALT.
    if agree((allele, new_allele), (other.partition(",")[0], new_other.partition(",")[0])):
        return 1
    return -int("," not in other + new_other and agree((allele, new_other), (other, new_allele)))
