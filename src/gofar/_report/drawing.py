"""The matplotlib work behind gofar.plot. matplotlib is imported only when a figure is made."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from gofar._common.types import Array
from gofar._fit.tuning import UnitRankPath

_LONGEST_NAME = 34
_MOST_LABELS = 70
_MOST_WRITTEN = 12  # rows of a heat map whose cells have room for numbers
_CELL_INCHES = 0.16
_SMALLEST_FONT, _LINE = 5.5, 1.25  # in points, and a line's height over that
_COLOURS = [f"C{c}" for c in range(10) if c != 7]  # the eighth is grey
_SHAPES = "o^sDvPX*<>p"


def axes(ax: Any, width: float, height: float) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "gofar.plot needs matplotlib: install it, or gofar's plot extra."
        ) from error
    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def style(number: int) -> dict[str, Any]:
    """Of one series of points. Where the colours come round again, the shape changes."""
    shape, colour = divmod(number, len(_COLOURS))
    return {
        "s": 26,
        "color": _COLOURS[colour],
        "marker": _SHAPES[shape % len(_SHAPES)],
        "zorder": 2,
    }


def shortened(name: str) -> str:
    """Long names often differ only at one end, so both ends are kept."""
    half = _LONGEST_NAME // 2
    return literal(name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}")


def some_names(names: Array) -> tuple[Array, list[str]]:
    """The positions and labels of as many as an axis can show."""
    positions = np.arange(0, len(names), -(-len(names) // _MOST_LABELS))
    return positions, [shortened(str(name)) for name in names[positions]]


def fit_labels(ax: Any) -> None:
    """Shrinks the names along both axes of a map until they have room, and then thins them out."""
    ax.figure.draw_without_rendering()
    box = ax.get_window_extent()
    for axis, pixels in ((ax.xaxis, box.width), (ax.yaxis, box.height)):
        ticks, labels = axis.get_ticklocs(), axis.get_ticklabels()
        if len(ticks) > 1:
            cell = 72 * pixels / ax.figure.dpi / abs(np.diff(axis.get_view_interval())[0])
            room = cell * (ticks[1] - ticks[0]) / _LINE
            step = int(np.ceil(_SMALLEST_FONT / room))
            size = min(labels[0].get_fontsize(), room * step)
            axis.set_ticks(ticks[::step], [one.get_text() for one in labels[::step]], fontsize=size)


def literal(text: str) -> str:
    """matplotlib reads what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def legend(ax: Any, names: dict[Any, str], **options: Any) -> None:
    """Of these artists and any labelled ones. matplotlib hides a label that starts with "_"."""
    handles, labels = ax.get_legend_handles_labels()
    drawn = ax.legend([*names, *handles], ["name"] * len(names) + labels, **options)
    for text, name in zip(drawn.get_texts(), names.values(), strict=False):
        text.set_text(shortened(name))


def lambda_axis(ax: Any, path: UnitRankPath) -> None:
    ax.set(xscale="log", xlabel="λ")
    if path.cv_loss.size:
        chosen = path.lambdas[path.chosen]
        ax.axvline(
            chosen, color="0.2", linestyle="--", linewidth=1, label=f"chosen λ = {chosen:.3g}"
        )
    if not ax.xaxis_inverted():
        ax.invert_xaxis()


@dataclass(frozen=True)
class Side:
    """The rows or the columns of a heat map."""

    names: Array
    groups: list[str] | None
    most: int | None
    ranks: Array | None = None  # in the order of drawing; by default their own
    evidence: Array | None = None  # which says who is drawn, in place of the size of the effects

    def choose(self, strength: Array) -> Array:
        """The strongest, in order within each group."""
        used = np.flatnonzero(strength)
        worth = strength if self.evidence is None else self.evidence
        chosen = used[np.argsort(-worth[used], kind="stable")[: self.most or None]]
        chosen = chosen[np.argsort(chosen if self.ranks is None else self.ranks[chosen])]
        if self.groups is None:
            return chosen
        position = {group: i for i, group in enumerate(dict.fromkeys(self.groups))}
        return chosen[np.argsort([position[self.groups[i]] for i in chosen], kind="stable")]

    def label(self, ax: Any, horizontal: bool, shown: Array, used: int, noun: str) -> None:
        axis = ax.xaxis if horizontal else ax.yaxis
        ticks = np.arange(0, len(shown), -(-len(shown) // _MOST_LABELS))
        labels = [shortened(name) for name in self.names[shown[ticks]]]
        axis.set_ticks(ticks, labels, fontsize=7.5, rotation=90 * horizontal)
        strongest = f"the strongest {len(shown)} of " * (len(shown) < used)
        axis.set_label_text(f"{strongest}{used} selected {noun}")
        if self.groups is None:
            return
        first = 0
        for group, members in groupby(literal(self.groups[i]) for i in shown):
            size = len(list(members))
            if first:
                (ax.axvline if horizontal else ax.axhline)(first - 0.5, color="0.1", linewidth=0.8)
            middle = first + (size - 1) / 2
            if horizontal:
                style = {"ha": "center", "va": "bottom", "rotation": 90 * (2 * size < len(group))}
                ax.text(
                    middle, 1.01, group, transform=ax.get_xaxis_transform(), fontsize=8, **style
                )
            else:
                ax.text(
                    1.01, middle, group, transform=ax.get_yaxis_transform(), fontsize=8, va="center"
                )
            first += size


def heat_map(
    matrix: Any, columns: Side, rows: Side, title: str, ax: Any, frequencies: bool = False
) -> Any:
    matrix = sparse.csr_array(matrix)
    by_column, by_row = (np.ravel(matrix.power(2).sum(axis=axis)) for axis in (0, 1))
    across, down = columns.choose(by_column), rows.choose(by_row)
    width, height = (_CELL_INCHES * min(len(shown), _MOST_LABELS) for shown in (across, down))
    margins = [
        0.07 * max((len(shortened(x)) for x in side.names[shown]), default=0)
        for side, shown in ((rows, down), (columns, across))
    ]
    ax = axes(ax, max(3, width) + margins[0] + 2.2, max(2, height) + margins[1] + 1.2)
    if not len(across):
        ax.text(0.5, 0.5, "Nothing was selected.", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[], title=title)
        return ax
    values = matrix[down][:, across].toarray()
    # A few huge effects would wash out the rest.
    limit = np.quantile(np.abs(values[values != 0]), 0.99) if values.any() else 1
    colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    if frequencies:
        colours = {"cmap": "Blues", "vmin": 0, "vmax": 1}
    image = ax.imshow(
        np.ma.masked_equal(values, 0), aspect="auto", interpolation="nearest", **colours
    )
    scale = (
        {"label": "frequency"}
        if frequencies
        else {"label": "standardised effect", "extend": "both"}
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.7, fraction=0.05, pad=0.02, **scale)
    columns.label(ax, True, across, int(np.count_nonzero(by_column)), "predictors")
    rows.label(ax, False, down, int(np.count_nonzero(by_row)), "outcomes")
    ax.set_title(title, loc="left", pad=6 if columns.groups is None else 40)
    fit_labels(ax)
    return ax


def mark_errors(ax: Any, correlations: Array, errors: Array) -> None:
    """On a heat map of those correlations, off its diagonal."""
    is_pair = ~np.eye(len(errors), dtype=bool)
    if len(errors) > _MOST_WRITTEN:
        rows, columns = np.nonzero(is_pair & (np.abs(correlations) > 2 * errors))
        ax.scatter(columns, rows, min(6, 4000 / len(errors) ** 2), color="k", linewidths=0)
        ax.set_title("A dot is over two errors from 0", fontsize=9)
        return
    for k, m in np.argwhere(is_pair):
        style = {"fontsize": min(10, 72 / len(errors)), "ha": "center", "va": "center"}
        colour = "w" if abs(correlations[k, m]) > 0.6 else "k"
        ax.text(m, k, f"{correlations[k, m]:.2f}\n±{errors[k, m]:.2f}", color=colour, **style)
