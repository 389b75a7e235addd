"""The paper's three figures: error against size for each depth, and learned against standard."""

import numpy as np

from bench.paper.report import Report
from bench.paper.trials import (
    DEPTHS,
    KEYS,
    KINDS,
    SIZES,
    Design,
    best_standard,
    counters_in,
    heavy_keys,
    zipf_error,
)
from csketch import KeySetOracle

PLOTTED = SIZES[::2]
LISTED = SIZES[::10]
AXES = "counters in all, B", "weighted error"


def run(report: Report) -> None:
    for kind, title in KINDS.items():
        with report.plot(kind, [title, f"Learned {title}"], *AXES) as panels:
            for panel, learned in zip(panels, (False, True), strict=True):
                for depth in DEPTHS[kind]:
                    draw(panel, Design(kind, depth, learned), f"k = {depth}")

    with report.plot("learned", list(KINDS.values()), *AXES) as panels:
        for panel, kind in zip(panels, KINDS, strict=True):
            best, _ = best_standard(kind, LISTED[1])
            for design in Design(kind), best, Design(kind, learned=True):
                draw(panel, design, design.label)

    report.table(
        "depths",
        "Weighted error x 1,000 by depth",
        ["Sketch", "k", *(f"B = {size}" for size in LISTED)],
        [
            [design.name, depth, *(1000 * zipf_error(design, size).value for size in LISTED)]
            for kind in KINDS
            for learned in (False, True)
            for depth in DEPTHS[kind]
            for design in [Design(kind, depth, learned)]
        ],
    )
    report.table(
        "gain",
        "The best standard sketch's error over the learned one's",
        ["Sketch", "B", "At B counters", "Learned nbytes", "At those nbytes"],
        [gain(kind, size) for kind in KINDS for size in LISTED],
    )


def draw(panel, design: Design, label: str) -> None:
    means = [zipf_error(design, size) for size in PLOTTED]
    values, errors = [mean.value for mean in means], [mean.standard_error for mean in means]
    panel.errorbar(PLOTTED, values, errors, marker=".", label=label)


def gain(kind: str, size: int) -> list[object]:
    """The paper charges a heavy key two counters. Its real place and the oracle cost more."""
    learned, heavy = Design(kind, learned=True), heavy_keys(size)
    sketch = learned.build(size, 0, KeySetOracle(heavy), len(heavy))
    sketch.update(np.arange(KEYS))
    error = zipf_error(learned, size).value
    _, at_counters = best_standard(kind, size)
    _, at_bytes = best_standard(kind, counters_in(sketch.nbytes, Design(kind)))
    return [learned.name, size, at_counters / error, f"{sketch.nbytes:,}", at_bytes / error]
