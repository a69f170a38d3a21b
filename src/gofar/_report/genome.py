"""Drawing along the chromosomes."""

from typing import Any

import numpy as np

from gofar._common.types import Array
from gofar._genotypes.variants import chromosome_rank
from gofar._input.predictors.encoding import VariantColumns
from gofar._report import drawing, tables

_GAP = 0.01  # between chromosomes, as a share of their total length


def lay_out(ax: Any, variants: VariantColumns) -> Array:
    """Marks the chromosomes end to end, or the positions on one. Returns each variant's x."""
    chromosomes, positions = np.array(variants["chromosome"]), np.array(variants["position"], float)
    order = sorted(set(chromosomes.tolist()), key=chromosome_rank)
    if len(order) == 1 and np.ptp(positions) > 0:
        ax.set_xlabel(f"position on chromosome {drawing.shortened(order[0])} (Mb)")
        ax.ticklabel_format(axis="x", useOffset=False)
        return positions / 1e6
    members = [np.flatnonzero(chromosomes == name) for name in order]
    for own in members:  # some files give no positions
        known = np.ptp(positions[own]) > 0
        positions[own] = positions[own] - positions[own].min() if known else np.arange(len(own))
    lengths = np.array([positions[own].max() for own in members])
    lengths += max(1, _GAP * lengths.sum())
    starts = np.cumsum(lengths) - lengths
    for number, own in enumerate(members):
        positions[own] += starts[number] + (lengths[number] - positions[own].max()) / 2
        if number % 2:
            ax.axvspan(starts[number], starts[number] + lengths[number], color="0.94", zorder=0)
    ax.set_xticks(starts + lengths / 2, map(drawing.shortened, order), fontsize=8)
    ax.set(xlim=(0, lengths.sum()), xlabel="chromosome")
    return positions


def draw(
    variants: VariantColumns,
    names: Array,
    heights: dict[str, Array],
    label: str,
    top: int,
    ax: Any,
) -> Any:
    ax = drawing.axes(ax, 9, 3.8)
    xs, highest = lay_out(ax, variants), np.zeros(len(names))
    for number, (name, own) in enumerate(heights.items()):
        used = np.flatnonzero(own)
        marks = drawing.style(number) | {"s": 14, "rasterized": len(used) > 5000}
        ax.scatter(xs[used], own[used], label=name, **marks)
        highest = np.maximum(highest, own)
    for j in tables.ranked(highest)[:top]:
        style = {"xytext": (4, 2), "textcoords": "offset points", "fontsize": 7}
        ax.annotate(drawing.shortened(names[j]), (xs[j], highest[j]), **style)
    ax.set(ylim=(0, 1.1 * highest.max() or 1), ylabel=label)
    if any(heights):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
