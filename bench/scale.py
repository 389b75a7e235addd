"""Two threads against one, and memory over a billion updates: python -m bench.scale"""

import argparse
import hashlib
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import csketch
from bench.harness import csketch_command, peak_mib, print_table, race, run
from csketch.analysis import zipf_stream

KEYS = 1_000_000
SKETCHES = {
    "Count-Min": lambda: csketch.CountMin(32_768, 3),
    "adaptive": lambda: csketch.AdaptiveSketch("1MiB"),
}

# Each batch is a new array of keys that were never seen, so that a leak of either would show.
GENERATOR = """
import sys, numpy as np, csketch
updates, jobs = map(int, sys.argv[1:])
sketch = csketch.AdaptiveSketch("1MiB")
batches = (np.arange(start, start + 100_000) for start in range(0, updates, 100_000))
csketch.update_parallel(sketch, batches, jobs=jobs)
assert sketch.total() == updates
"""


def write_files(folder, count, lines):
    words = np.char.add(np.char.zfill(np.arange(KEYS).astype("S14"), 14), b"\n")
    paths = [Path(folder, f"part{number}.txt") for number in range(count)]
    for seed, path in enumerate(paths):
        with path.open("wb") as file:
            for ranks in zipf_stream(KEYS, lines, seed=seed):
                file.write(words[ranks].tobytes())
    return paths


def digest(block, jobs):
    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(hashlib.sha512, [block] * 100))


def threads(jobs, rounds):
    def row(name, sketch, size, count):
        seconds = race({n: partial(count, n) for n in (1, jobs)}, rounds)
        rates = [size / seconds[n] / 1e6 for n in (1, jobs)]
        return [name, sketch, *rates, rates[1] / rates[0]]

    def update(make, keys, n):
        csketch.update_parallel(make(), keys, jobs=n)

    ids = np.random.default_rng(0).integers(2**63, size=KEYS)
    array = np.concatenate([ids[ranks] for ranks in zipf_stream(KEYS, 40_000_000)])
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(folder, 4, 5_000_000)
        inputs = {
            "array of 40 M int64": (array, len(array)),
            "4 files of 5 M lines": (csketch.read(paths), 20_000_000),
            "1 file of 5 M lines": (csketch.read(paths[0]), 5_000_000),
        }
        rows = [
            row(name, sketch, size, partial(update, make, keys))
            for name, (keys, size) in inputs.items()
            for sketch, make in SKETCHES.items()
        ]
        command = [csketch_command(), "count", *paths, "--jobs"]
        rows.append(
            row("4 files, whole command", "adaptive", 20_000_000, lambda n: run([*command, str(n)]))
        )
    # Work that shares nothing, to show what the machine allows at this moment.
    block = bytes(1 << 22)
    rows.append(row("ceiling: SHA-512 of 400 MB", "none", 100 * len(block), partial(digest, block)))
    header = ["input", "sketch", "1 thread, M/s", f"{jobs} threads, M/s", "ratio"]
    print_table("Threads", header, rows)


def memory(jobs):
    rows = [
        [f"{updates:,}"]
        + [peak_mib([sys.executable, "-c", GENERATOR, str(updates), str(n)]) for n in (1, jobs)]
        for updates in (10**7, 10**9)
    ]
    header = ["updates", "1 thread, MiB", f"{jobs} threads, MiB"]
    print_table("Peak memory of a process that counts from a generator", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["threads", "memory"])
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    if options.only != "memory":
        threads(options.jobs, options.rounds)
    if options.only != "threads":
        memory(options.jobs)


if __name__ == "__main__":
    main()
