"""Our rates beside the peers', on one thread: `python -m bench.speed [SECTION...]`."""

import collections
import ctypes
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import bounter
import datasketches
import heavykeeper
import numpy as np
import zpds

import csketch
from bench.harness import csketch_command, peak_mib, print_table, race, run
from bench.workload import random_ids, random_words, zipf_ranks
from csketch._core import cpu

KEYS, UPDATES, WIDTH, DEPTH, LINES = 10**6, 4 * 10**6, 32768, 3, 20 * 10**6
HEADER = ["Job", "M/s", "Peer", "Peer M/s", "Ratio", "Target"]

Job = Callable[[], object]


@cache
def workload() -> tuple[Any, list[str]]:
    ranks = zipf_ranks(KEYS, UPDATES, seed=1)
    return random_ids(KEYS)[ranks], random_words(KEYS)[ranks].tolist()


def versus(
    ours: dict[str, tuple[Job, str]], peers: dict[str, Job], n: int = UPDATES, rounds: int = 7
) -> list[list[Any]]:
    """A row for each of our jobs and its target, against the fastest of the peers."""
    times = race({name: job for name, (job, _) in ours.items()} | peers, rounds)
    peer = min(peers, key=times.__getitem__)
    return [
        [name, n / times[name] / 1e6, peer, n / times[peer] / 1e6, times[peer] / times[name], goal]
        for name, (_, goal) in ours.items()
    ]


def on_path(path: str, job: Job) -> None:
    before = cpu.current()
    cpu.use(path)
    job()
    cpu.use(before)


def ceiling(ints: Any) -> Job:
    """A C loop that only increments, at buckets as skewed as the workload's."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(__file__).with_name("ceiling.c")
        run(["cc", "-O3", "-shared", "-fPIC", source, "-o", f"{folder}/ceiling.so"])
        increment = ctypes.CDLL(f"{folder}/ceiling.so").increment
    buckets = np.stack([(ints >> 16 * row) % WIDTH for row in range(DEPTH)], 1).astype(np.uint16)
    table = np.zeros(DEPTH * WIDTH, np.int64)
    sizes = ctypes.c_size_t(WIDTH), ctypes.c_size_t(len(ints))
    return lambda: increment(table.ctypes, sizes[0], buckets.ctypes, sizes[1])


def arrays() -> list[list[Any]]:
    ints, _ = workload()
    count_min, peer = csketch.CountMin(WIDTH, DEPTH), zpds.CountMinSketch.from_shape(WIDTH, DEPTH)
    oracle = csketch.KeySetOracle.from_history(ints, top=4096)
    sketches = {
        "Count-Min, int32": (csketch.CountMin(WIDTH, DEPTH, dtype="int32"), ""),
        "Count-Min, conservative": (csketch.CountMin(WIDTH, DEPTH, conservative=True), ""),
        "Count-Sketch": (csketch.CountSketch(WIDTH, DEPTH), ""),
        "learned, 4,096 heavy keys": (csketch.LearnedSketch(count_min, oracle), "1.5"),
    }
    update = partial(count_min.update, ints)
    ours: dict[str, tuple[Job, str]] = {"increments alone (the ceiling)": (ceiling(ints), "")}
    for path in reversed(cpu.paths()):
        goal = "4" if path == "avx512" else "2"
        ours[f"Count-Min update, {path}"] = partial(on_path, path, update), goal
    ours |= {name: (partial(s.update, ints), goal) for name, (s, goal) in sketches.items()}
    rows = versus(ours, {"zpds add_many": partial(peer.add_many, ints)}, rounds=15)
    estimates: dict[str, tuple[Job, str]] = {
        "Count-Min estimate": (partial(count_min.estimate, ints), "3"),
        "Count-Sketch estimate": (partial(sketches["Count-Sketch"][0].estimate, ints), ""),
    }
    rows += versus(estimates, {"zpds estimate_many": partial(peer.estimate_many, ints)})
    exact = {"numpy.unique": lambda: np.unique(ints, return_counts=True)}
    return rows + versus({"Count-Min update": (update, "")}, exact, rounds=3)


def add_each(add: Callable[[Any], object], keys: list[Any]) -> None:
    for key in keys:
        add(key)


def objects() -> list[list[Any]]:
    ints, words = workload()
    text, numbers = csketch.CountMin(WIDTH, DEPTH), csketch.CountMin(WIDTH, DEPTH)
    peer = bounter.CountMinSketch(width=WIDTH, depth=DEPTH)
    listed = {"list of str": (partial(text.update, words), "3")}
    rows = versus(listed, {"bounter update": partial(peer.update, words)})
    rows += versus(
        {"generator of str": (lambda: text.update(word for word in words), "")},
        {"bounter update": lambda: peer.update(word for word in words)},
        rounds=3,
    )
    exact = {"Counter": partial(collections.Counter, words)}
    rows += versus({"list of str": (partial(text.update, words), "")}, exact, rounds=3)
    for kind, sketch, keys in ("int", numbers, ints.tolist()), ("str", text, words):
        rival = datasketches.count_min_sketch(DEPTH, WIDTH)
        rows += versus(
            {f"add in a loop, {kind}": (partial(add_each, sketch.add, keys), "2")},
            {"datasketches update": partial(add_each, rival.update, keys)},
            rounds=5,
        )
    return rows


def adaptive() -> list[list[Any]]:
    """All start empty, with about 64 KiB."""
    ints, words = workload()
    numbers = ints.tolist()

    def ours(keys: Any) -> Job:
        return lambda: csketch.AdaptiveSketch("64KiB").update(keys)

    def keeper() -> None:
        heavykeeper.HeavyKeeper(100, 2048, 2, 0.9).add_bulk(words)

    def frequent(kind: Any, keys: list[Any]) -> Job:
        return lambda: add_each(kind(12).update, keys)

    # heavykeeper takes only text, so it gets the same stream as strings, made beforehand.
    peers = {
        "heavykeeper add_bulk": keeper,
        "datasketches frequent strings": frequent(datasketches.frequent_strings_sketch, words),
        "datasketches frequent items": frequent(datasketches.frequent_items_sketch, numbers),
    }
    jobs = {"adaptive, int64 array": (ours(ints), "4"), "adaptive, list of str": (ours(words), "2")}
    return versus(jobs, peers, rounds=5)


def sizes() -> list[list[Any]]:
    ints, _ = workload()
    rows = []
    for memory in "64KiB", "1MiB", "16MiB", "256MiB":
        count_min, auto = csketch.CountMin.from_memory(memory), csketch.AdaptiveSketch(memory)
        peer = zpds.CountMinSketch.from_shape(count_min.width, DEPTH)
        jobs: dict[str, tuple[Job, str]] = {
            f"Count-Min, {memory}": (partial(count_min.update, ints), ""),
            f"adaptive, {memory}": (partial(auto.update, ints), ""),
        }
        rows += versus(jobs, {"zpds add_many": partial(peer.add_many, ints)}, rounds=5)
    return rows


def command() -> list[list[Any]]:
    """A file of lines to its top 10, from the start of the process to its end."""
    block = "".join(word + "\n" for word in workload()[1])
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.txt"), Path(folder, "large.txt")
        small.write_text(block)
        large.write_text(block * (LINES // UPDATES))
        query = (
            f"SET threads=1; SELECT key, count(*) n FROM read_csv('{large}', header=false, "
            "columns={'key': 'VARCHAR'}) GROUP BY key ORDER BY n DESC LIMIT 10"
        )
        duckdb = [sys.executable, "-c", f"import duckdb; print(duckdb.sql({query!r}).fetchall())"]
        count = [csketch_command(), "count", "--top", "10"]
        peaks = [peak_mib([*count, small]), peak_mib([*count, large]), peak_mib(duckdb)]
        print("\nPeak MiB: {:.0f} for 4 M lines, {:.0f} for 20 M; DuckDB {:.0f}".format(*peaks))
        ours = {"csketch count, 20 M lines": (partial(run, [*count, large]), "4")}
        return versus(ours, {"DuckDB GROUP BY": partial(run, duckdb)}, LINES, rounds=5)


if __name__ == "__main__":
    sections = {job.__name__: job for job in (arrays, objects, adaptive, sizes, command)}
    for section in sys.argv[1:] or sections:
        print_table(section.capitalize(), HEADER, sections[section]())
