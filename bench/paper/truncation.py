"""What Count-Sketch gains when estimates below the noise level read 0."""

from dataclasses import replace

from bench.paper.report import Report
from bench.paper.trials import KEYS, Design, zipf_error

DESIGNS = [Design("countsketch", 3), Design("countsketch", learned=True)]
LEVELS = (0.5, 1.0, 2.0, 3.0)
SIZES = (1000, 5000)
# For each number of keys, the trials. The gain is on light keys, so it grows with their number.
TRIALS = {KEYS: 100, 1_000_000: 5}


def gains(design: Design, keys: int, size: int) -> list[float]:
    plain, *truncated = (
        zipf_error(replace(design, truncate=level), size, 1.0, TRIALS[keys], keys).value
        for level in (0.0, *LEVELS)
    )
    return [plain / error for error in truncated]


def run(report: Report) -> None:
    report.table(
        "truncation",
        "Error without truncation over error with it",
        ["Sketch", "Keys", "B", *(f"c = {level:g}" for level in LEVELS)],
        [
            [design.label, f"{keys:,}", size, *gains(design, keys, size)]
            for design in DESIGNS
            for keys in TRIALS
            for size in SIZES
        ],
    )
