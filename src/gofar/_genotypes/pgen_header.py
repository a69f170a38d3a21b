"""What a .pgen says of itself. pgenlib trusts the counts that it is given, so these come first."""

from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gofar._common.types import Array

_FIXED_WIDTH = {0x02: 0, 0x03: 0x40, 0x04: 0xC0}  # by storage mode: the type of every record
_VARIABLE_WIDTH, _WITH_OWN_INDEX = (0x10, 0x11), (0x20, 0x21)
_BLOCK = 2**16  # variants
_MULTI_ALLELIC, _DOSAGES = 0x08, 0x60  # bits of a record's type


@dataclass(frozen=True)
class Header:
    people: int
    variants: int
    has_dosages: bool
    multi_allelic: Array  # the variants in which somebody has a second ALT allele


def read(path: Path) -> Header:
    with open(path, "rb") as file:
        mode = _next(file, 3)[2]
    if mode not in (*_FIXED_WIDTH, *_VARIABLE_WIDTH, *_WITH_OWN_INDEX):
        raise ValueError(
            f"{str(path)!r} is damaged, or of a kind that gofar cannot read: its "
            f"third byte is {mode:02x}."
        )
    with open(f"{path}.pgi" if mode in _WITH_OWN_INDEX else path, "rb") as file:
        start = _next(file, 12)
        variants, people = map(int, start[3:11].view("<u4"))
        if mode in _FIXED_WIDTH:
            types = np.array([_FIXED_WIDTH[mode]])
        else:
            types = _record_types(file, variants, int(start[11]))
    return Header(
        people, variants, bool((types & _DOSAGES).any()), np.flatnonzero(types & _MULTI_ALLELIC)
    )


def _record_types(file: BinaryIO, variants: int, layout: int) -> Array:
    """``layout`` gives the widths of the fields that each block has for each of its variants."""
    blocks = [np.empty(0, np.uint8)]
    _next(file, 8 * -(-variants // _BLOCK))
    # The layouts from 8 on are for a single person, and have neither dosages nor a third allele.
    for first in range(0, 0 if layout & 8 else variants, _BLOCK):
        count = min(_BLOCK, variants - first)
        if layout & 4:
            blocks.append(_next(file, count))
        else:
            pairs = _next(file, -(-count // 2))
            blocks.append(np.column_stack([pairs & 15, pairs >> 4]).ravel()[:count])
        widths = 1 + (layout & 3) + (layout >> 4 & 3)
        _next(file, count * widths + (layout >> 6 == 3) * -(-count // 8))
    return np.concatenate(blocks)


def _next(file: BinaryIO, count: int) -> Array:
    if len(data := file.read(count)) < count:
        raise ValueError(f"{file.name!r} is cut off or damaged: it ends within its header.")
    return np.frombuffer(data, np.uint8)
