"""Draws the chart of docs/performance.md from that page's own table of the paper's cells."""

import numpy as np
from common import ROOT
from matplotlib import pyplot

SERIES = {"R's gofar_s": 1, "gofar, default": 3, "gofar, as_published": 5}


def main() -> None:
    page = (ROOT / "docs" / "performance.md").read_text()
    table = page[page.index("| cell |") :].partition("\n\n")[0].splitlines()
    rows = [line.strip("| ").split(" | ") for line in table if line.startswith("| I")]
    figure, ax = pyplot.subplots(figsize=(8, 3.8), layout="constrained")
    for (name, column), marker in zip(SERIES.items(), "so^", strict=True):
        ax.semilogy([float(row[column]) for row in rows], marker, label=name)
    ax.set_xticks(np.arange(len(rows)), [row[0] for row in rows], rotation=90)
    ax.set_ylabel("CPU seconds for one fit")
    ax.grid(axis="y", alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "speed.png", dpi=100)


if __name__ == "__main__":
    main()
