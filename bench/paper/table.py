"""The paper's table of errors, beside its published values and those of ideal hashing.

table2.csv holds both. Its `ideal_*` columns are from a simulation of the same algorithms with
truly random hash functions: 1,000 to 15,000 trials, and the closed form for one Count-Min row.
"""

import csv
from pathlib import Path

import numpy as np

from bench.paper.report import Report
from bench.paper.trials import SIZES, Design, zipf_error

COLUMNS = {
    "cm_k1": Design("countmin", 1),
    "cm_k2": Design("countmin", 2),
    "lcm": Design("countmin", learned=True),
    "cs_k1": Design("countsketch", 1),
    "cs_k3": Design("countsketch", 3),
    "lcs": Design("countsketch", learned=True),
}


def reference(source: str) -> np.ndarray:
    """The "published" or the "ideal" table: a row for each size, a column for each design."""
    with Path(__file__).with_name("table2.csv").open() as file:
        rows = {int(row["buckets"]): row for row in csv.DictReader(file)}
    return np.array([[float(rows[size][f"{source}_{name}"]) for name in COLUMNS] for size in SIZES])


def run(report: Report) -> None:
    designs = list(COLUMNS.values())
    ours = np.array([[zipf_error(design, size).value for design in designs] for size in SIZES])
    published, ideal = reference("published"), reference("ideal")
    report.table(
        "table",
        "Weighted error x 1,000: measured (published)",
        ["B", *(design.label for design in designs)],
        [
            [size, *(f"{a:#.3g} ({b:#.3g})" for a, b in zip(row, theirs, strict=True))]
            for size, row, theirs in zip(SIZES, 1000 * ours, 1000 * published, strict=True)
        ],
    )
    report.table(
        "agreement",
        "Agreement over all sizes",
        ["Sketch", "Largest gap to ideal hashing", "Measured / published"],
        [
            [design.label, f"{np.abs(gaps).max():.1%}", f"{ratios.min():.2f} to {ratios.max():.2f}"]
            for design, gaps, ratios in zip(
                designs, (ours / ideal - 1).T, (ours / published).T, strict=True
            )
        ],
    )
