"""Reading speed beside the tools that people use today, on one thread.

Run it with: python -m bench.inputs
It needs the `bench` extra, tshark, and the real data sets in CSKETCH_DATA.
"""

import gzip
import json
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import dpkt
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv

import csketch
from bench.harness import csketch_command, data_dir, peak_mib, print_table, race, run
from csketch.analysis import zipf_stream

ROWS = 10_000_000
DISTINCT = 1_000_000
TOP_TEN = "SELECT name, count(*) AS n FROM '{}' GROUP BY name ORDER BY n DESC LIMIT 10"
DUCKDB_COMMAND = "import duckdb, sys; duckdb.connect(config={'threads': 1}).sql(sys.argv[1]).show()"

Job = Callable[[], object]


def compare(job: str, count: int, ours: Job, peer: str, theirs: Job, target: int, rounds: int):
    best = race({"ours": ours, "theirs": theirs}, rounds)
    rates = [count / seconds / 1e6 for seconds in best.values()]
    return job, rates[0], peer, rates[1], f"{rates[0] / rates[1]:.1f}x", f"{target}x"


def dpkt_flows(path: Path) -> Counter:
    flows: Counter = Counter()
    with open(path, "rb") as file:
        for _, frame in dpkt.pcap.Reader(file):
            try:
                ip = dpkt.ethernet.Ethernet(frame).data
            except dpkt.UnpackError:
                continue
            if isinstance(ip, dpkt.ip.IP | dpkt.ip6.IP6):
                ports = getattr(ip.data, "sport", 0), getattr(ip.data, "dport", 0)
                flows[getattr(ip, "p", 0), ip.src, ip.dst, ports] += 1
    return flows


def capture_rows(folder: Path):
    path = folder / "trace.pcap"
    path.write_bytes(gzip.decompress((data_dir() / "uni1/period2.pcap.gz").read_bytes()))
    reader = csketch.read(path)
    packets = sum(map(len, reader)) + sum(reader.skipped.values())
    yield compare(
        "capture to a flow sketch, in process",
        packets,
        lambda: csketch.AdaptiveSketch("1MiB").update(csketch.read(path)),
        "dpkt",
        lambda: dpkt_flows(path),
        target=150,
        rounds=3,
    )
    yield compare(
        "capture to top flows, whole command",
        packets,
        lambda: run([csketch_command(), "count", path]),
        "tshark -z conv,ip",
        lambda: run(["tshark", "-r", path, "-n", "-q", "-z", "conv,ip"]),
        target=15,
        rounds=3,
    )


def requests() -> pa.Table:
    """Rows of a time, a name of 14 characters that follows Zipf's law, and a size."""
    random = np.random.default_rng(0)
    names = pa.array([f"{number:014x}" for number in random.integers(2**56, size=DISTINCT)])
    return pa.table(
        {
            "time": 1_700_000_000 + np.arange(ROWS) // 100,
            "name": names.take(np.concatenate(list(zipf_stream(DISTINCT, ROWS)))),
            "bytes": random.integers(40, 1500, ROWS),
        }
    )


def table_rows(table: pa.Table, path: Path):
    database = duckdb.connect(config={"threads": 1})
    database.sql("SET enable_progress_bar = false")
    database.register("requests", table)
    yield compare(
        "Arrow string column to a Count-Min",
        ROWS,
        lambda: csketch.CountMin(32_768, 3).update(table["name"]),
        "DuckDB approx_top_k",
        lambda: database.sql("SELECT approx_top_k(name, 10) FROM requests").fetchall(),
        target=3,
        rounds=5,
    )
    ours, theirs = csv_commands(path)
    listed = [json.loads(line)["key"] for line in run([*ours, "--format", "json"]).splitlines()]
    assert listed[:10] == [name for name, _ in database.sql(TOP_TEN.format(path)).fetchall()]
    yield compare(
        "CSV column to top 10, whole command",
        ROWS,
        lambda: run(ours),
        "DuckDB GROUP BY",
        lambda: run(theirs),
        target=1,
        rounds=3,
    )


def csv_commands(path: Path):
    return (
        [csketch_command(), "count", path, "--key", "name", "--top", "10"],
        [sys.executable, "-c", DUCKDB_COMMAND, TOP_TEN.format(path)],
    )


def main() -> None:
    if not shutil.which("tshark"):
        sys.exit("This benchmark needs tshark.")
    with tempfile.TemporaryDirectory() as name:
        folder, table = Path(name), requests()
        paths = {rows: folder / f"{rows}.csv" for rows in (ROWS // 10, ROWS)}
        for rows, path in paths.items():
            pyarrow.csv.write_csv(
                table[:rows], path, pyarrow.csv.WriteOptions(quoting_style="none")
            )
        print_table(
            "Inputs, in millions of packets or rows a second",
            ["Job", "csketch", "Peer", "Its rate", "Ratio", "Target"],
            [*capture_rows(folder), *table_rows(table, paths[ROWS])],
        )
        print_table(
            "Peak memory for the CSV file, in MiB",
            ["Rows", "csketch", "DuckDB"],
            [(f"{rows:,}", *map(peak_mib, csv_commands(path))) for rows, path in paths.items()],
        )


if __name__ == "__main__":
    main()
