"""Measured error over the proved rate, as the sketch grows.

Over a tight rate the ratio should stay level. Over an upper bound it may also fall, and over a
lower bound it may also rise.
"""

from bench.paper.report import Report
from bench.paper.trials import KEYS, Design, zipf_error
from csketch.analysis import error_rates, zipf_frequencies

SIZES = (100, 200, 400, 800, 1600, 3200)
COUNT_MINS = [Design("countmin", 1), Design("countmin", 3), Design("countmin", learned=True)]
COUNT_SKETCHES = [
    Design("countsketch", 1),
    Design("countsketch", 3),
    Design("countsketch", learned=True),
]
DESIGNS = {0.7: COUNT_MINS, 1.0: COUNT_MINS + COUNT_SKETCHES, 1.5: COUNT_MINS}
TRIALS_A_COUNTER = {0.7: 0.1, 1.0: 0.4, 1.5: 2}
LINES = {"tight": "-", "upper": "--", "lower": ":"}


def ratios(design: Design, exponent: float) -> dict[tuple[str, str], list[float]]:
    """For each (bound, formula) that is proved of the design, the ratio at each size."""
    total = zipf_frequencies(KEYS, exponent).sum()
    found: dict[tuple[str, str], list[float]] = {}
    for size in SIZES:
        # The wider the sketch and the steeper the law, the rarer the collisions that matter.
        trials = 30 if design.learned else max(100, round(size * TRIALS_A_COUNTER[exponent]))
        error = zipf_error(design, size, exponent, trials).value
        for rate in error_rates(
            design.kind,
            n=KEYS,
            counters=size,
            depth=design.depth,
            exponent=exponent,
            learned=design.learned,
        ):
            measured = error / total if rate.normalized else error
            found.setdefault((rate.bound, rate.formula), []).append(float(measured / rate.value))
    return found


def run(report: Report) -> None:
    rows = []
    titles = [f"exponent {exponent:g}" for exponent in DESIGNS]
    with report.plot("rates", titles, "counters in all, B", "measured error / rate") as panels:
        for panel, (exponent, designs) in zip(panels, DESIGNS.items(), strict=True):
            panel.set_xscale("log")
            panel.set_xticks(SIZES, map(str, SIZES))
            panel.minorticks_off()
            for index, design in enumerate(designs):
                for (bound, formula), values in ratios(design, exponent).items():
                    label = design.label if bound == "tight" else f"{design.label}, {bound}"
                    panel.plot(SIZES, values, f"C{index}.{LINES[bound]}", label=label)
                    rows.append([exponent, design.label, f"`{formula}`", bound, *values])
    header = ["Exponent", "Sketch", "Rate", "Bound", *(f"B = {size}" for size in SIZES)]
    report.table("rates", "Measured error over the rate", header, rows)
