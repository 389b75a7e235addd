"""What every benchmark shares: timing rivals in turn, running commands, printing tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path


def race(jobs: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Return each job's best time in seconds. Jobs take turns, so noise hits them alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def run(command: Sequence[str | Path]) -> str:
    """Run a command to its end and return its output."""
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def peak_mib(command: Sequence[str | Path]) -> float:
    """Run a command and return its peak resident memory.

    A small launcher starts it, because a child's peak begins at its parent's size.
    """
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(run([sys.executable, "-c", launcher, *command])) / 1024


def csketch_command() -> Path:
    """The `csketch` command of the running environment."""
    return Path(sys.executable).with_name("csketch")


def data_dir() -> Path:
    """The folder of real data sets."""
    folder = os.environ.get("CSKETCH_DATA")
    if not folder:
        sys.exit("This benchmark needs the real data sets: set CSKETCH_DATA to their folder.")
    return Path(folder)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats at three significant digits."""

    def show(cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return f"{cell:,.0f}" if abs(cell) >= 999.5 else f"{cell:.3g}"

    lines = [list(header), ["---"] * len(header), *([show(cell) for cell in row] for row in rows)]
    print(f"\n### {title}\n")
    for line in lines:
        print("| " + " | ".join(line) + " |", flush=True)
