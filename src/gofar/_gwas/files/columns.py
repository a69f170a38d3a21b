"""One trait's lines as arrays. Only lines that may be of the reference's variants are kept."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gofar._common import words
from gofar._common.types import Array
from gofar._genotypes.variants import NO_ID, PLACEHOLDERS, Variants
from gofar._gwas.files.formats import VCF_KEYS, Layout
from gofar._gwas.files.lines import Lines
from gofar._gwas.files.table import Table

Cells = dict[str, Any]  # PyArrow's text, by role

_GAPS = sorted(words.MISSING | {"", "#na", "-nan", "none", "<na>"})
_SOUND = ("", ".", "na", "false")  # in a column that marks failures
_PLACE_IN_ID = r"^(?P<chromosome>(?:chr)?(?:\d+|[XYM]T?))[:_](?P<position>\d+)(?:[:_].*)?$"
_VARIANT = r"^(?P<chromosome>[^:]+):(?P<position>\d+):(?P<other>[^:]+):(?P<allele>[^:]+)$"
_TEXTS = {
    "rsid": "id",
    "chromosome": "chromosome",
    "effect_allele": "allele",
    "other_allele": "other",
}


class Source(NamedTuple):
    table: Table
    layout: Layout


class Wanted:
    """The reference's IDs and positions."""

    def __init__(self, variants: Variants) -> None:
        self._ids = pa.array(list(set(variants["id"]) - PLACEHOLDERS), pa.string())
        self._positions = np.sort(variants["position"])

    def marks(self, ids: Any, positions: Array) -> Array:
        indices = np.searchsorted(self._positions[:-1], positions)
        found = (self._positions[indices] == positions) & (positions > 0)
        return found if found.all() else found | _marks(pc.is_in(ids, self._ids))


def read(parts: list[Source], wanted: Wanted, threads: int) -> Lines:
    """Of a trait's files, one after another."""
    pieces, counts, example = [], Counter[str](), ""
    for table, layout in parts:
        for cells in table.pieces(layout.columns, threads):
            cells = _with_variants(cells)
            positions = np.nan_to_num(_numbers(cells, "base_pair_location", table), posinf=0)
            positions = positions.astype(np.int64)
            if not example and len(positions):
                example = f"{cells['rsid'][0].as_py()!r} at {cells['chromosome'][0]}:{positions[0]}"
            is_kept = np.ones(len(positions), bool)
            counts["lines"] += len(positions)
            for reason, marks in _sound(cells, wanted.marks(cells["rsid"], positions)).items():
                counts[reason] += int(np.sum(is_kept & ~marks))
                is_kept &= marks
            mask = pa.array(is_kept)
            kept = {role: own.filter(mask) for role, own in cells.items()}
            pieces.append(_arrays(kept, table) | {"position": positions[is_kept]})

    def joined(key: str) -> Array:
        gaps = (np.full(len(one["id"]), np.nan) for one in pieces)
        return np.concatenate([one.get(key, gap) for one, gap in zip(pieces, gaps, strict=True)])

    columns = {key: joined(key) for key in {key for one in pieces for key in one}}
    variants = {key: columns.pop(key) for key in (*_TEXTS.values(), "position")}
    numbers = {role: own for role, own in columns.items() if not np.isnan(own).all()}
    return Lines(variants, numbers, counts, example)


def _marks(values: Any) -> Array:
    return np.asarray(values.fill_null(False).to_numpy(zero_copy_only=False))


def _among(texts: Any, choices: Any) -> Array:
    return _marks(pc.is_in(pc.ascii_lower(texts), pa.array(choices)))


def _sound(cells: Cells, is_wanted: Array) -> dict[str, Array]:
    """By the reason for which the other lines are left out."""
    marks = {}
    if "test" in cells:
        tests = pc.ascii_upper(cells.pop("test"))
        marks["other test"] = _marks(pc.match_substring_regex(tests, "^ADD(-WGR.*)?$"))
    if "failure" in cells:
        marks["failed"] = _among(cells.pop("failure"), _SOUND)
    return marks | {"not in reference": is_wanted}


def _with_variants(cells: Cells) -> Cells:
    """With an ID, a chromosome, a position and two alleles, which may be empty."""
    if "variant" in cells:
        parts = pc.extract_regex(ids := cells.pop("variant"), _VARIANT)
        roles = "chromosome", "base_pair_location", "other_allele", "effect_allele"
        cells |= dict(zip(roles, parts.flatten(), strict=True)) | {"rsid": ids}
    if {"ref", "alt"} <= cells.keys():  # with more alleles, plink2 tests each against REF
        is_ref = pc.equal(cells["effect_allele"], cells["ref"])
        cells["other_allele"] = pc.if_else(is_ref, cells["alt"], cells["ref"])
    ids = cells.setdefault("rsid", pa.repeat(NO_ID, len(cells["effect_allele"])))
    if _marks(pc.match_substring(ids, ",")).any():  # FinnGen may give several
        cells["rsid"] = pc.replace_substring_regex(ids, r"^(rs\d+),.*", r"\1")
    if not {"chromosome", "base_pair_location"} <= cells.keys():
        sites = pc.extract_regex(ids, _PLACE_IN_ID).flatten()
        cells["chromosome"], cells["base_pair_location"] = sites
    return {role: own.fill_null("") for role, own in cells.items() if role not in ("ref", "alt")}


def _arrays(cells: Cells, table: Table) -> dict[str, Array]:
    found = {}
    for role, key in _TEXTS.items():
        coded = cells.pop(role).dictionary_encode()  # so that equal texts are one object
        found[key] = coded.dictionary.to_numpy(zero_copy_only=False)[coded.indices.to_numpy()]
    del cells["base_pair_location"]
    if "keys" in cells:
        cells |= _vcf_fields(cells.pop("keys"), cells.pop("values"))
    if (directions := cells.pop("directions", None)) is not None:
        absent, every = pc.count_substring(directions, "?"), pc.utf8_length(directions)
        found["missing_share"] = absent.to_numpy() / np.maximum(every.to_numpy(), 1)
    if "p_value" in cells and "neg_log_10_p_value" not in cells:
        found["neg_log_10_p_value"] = _minus_log10(cells, table)
    return found | {role: _numbers(cells, role, table) for role in cells if role != "p_value"}


def _vcf_fields(keys: Any, values: Any) -> Cells:
    fields = {role: pa.repeat("", len(keys)) for role in VCF_KEYS.values()}
    for own in pc.unique(keys).to_pylist():
        # A sample may lack its last fields.
        split = pc.split_pattern(pc.binary_join_element_wise(values, ":" * len(own), ""), ":")
        for index, key in enumerate(own.split(":")):
            if role := VCF_KEYS.get(key):
                given = pc.list_element(split, index)
                fields[role] = pc.if_else(pc.equal(keys, own), given, fields[role])
    return fields


def _minus_log10(cells: Cells, table: Table) -> Array:
    """Also of p-values that are too small for a float."""
    values = _numbers(cells, "p_value", table)
    with np.errstate(all="ignore"):
        found = np.where(values <= 1, -np.log10(values), np.nan)
        for j in np.flatnonzero(values == 0):
            digits, _, power = cells["p_value"][j].as_py().lower().replace(",", ".").partition("e")
            found[j] = -np.log10(float(digits)) - float(power or 0)
    return found


def _numbers(cells: Cells, role: str, table: Table) -> Array:
    texts = pc.if_else(_among(cells[role], _GAPS), None, cells[role])
    try:
        values = texts.cast(pa.float64())
    except pa.ArrowInvalid:
        # A decimal comma cannot be told from one between thousands, but counts have no decimals.
        is_count = role in ("base_pair_location", "n", "n_cases", "n_controls")
        if is_count:
            texts = pc.replace_substring_regex(texts, r",(\d{3})\b", r"\1")
        try:
            values = pc.replace_substring(texts, ",", ".").cast(pa.float64())
        except pa.ArrowInvalid as error:
            cell = re.search("'.*'", str(error))
            raise ValueError(
                f"{table.text.name} has {cell[0] if cell else 'text'} where a number belongs, as "
                f"the {role} of a variant."
            ) from None
    return np.asarray(values.to_numpy(zero_copy_only=False))
