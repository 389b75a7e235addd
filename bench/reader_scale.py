"""Checks that each reader takes linear time and flat memory, at ten times the usual input.

Run it with: python -m bench.reader_scale
It fails if the time for a record doubles, or the peak memory grows by more than 32 MiB.
"""

import bz2
import gzip
import json
import lzma
import statistics
import struct
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import csketch
from bench.harness import peak_mib, print_table

PIECE = 100_000  # records; a file is one piece many times over
USUAL = 10  # pieces
READ = """import csketch, json, sys
for batch in csketch.read(sys.argv[1], **json.loads(sys.argv[2])): pass"""
COLUMNS = {"key": "name", "weight": "bytes", "time": "ts"}
ROWS = [(1_700_000_000 + i, f"user{i * 7919 % 50_021}", 40 + i % 1460) for i in range(PIECE)]

Writer = Callable[[Path, int], None]


def repeated(header: bytes, piece: bytes) -> Writer:
    def write(path: Path, pieces: int) -> None:
        with open(path, "wb") as file:
            file.writelines([header, *[piece] * pieces])

    return write


def text(template: str) -> bytes:
    return "".join(template % row for row in ROWS).encode()


def frames() -> Iterator[bytes]:
    for i in range(PIECE):
        ip = struct.pack(">BxH4xBB2xII", 0x45, 42, 64, 6, i, 1)
        yield bytes(12) + b"\x08\0" + ip + struct.pack(">HH18x", 1000, 80)


def write_parquet(path: Path, pieces: int) -> None:
    """One row group, which is the hardest case for memory."""
    piece = pa.table(list(zip(*ROWS, strict=True)), names=["ts", "name", "bytes"])
    pq.write_table(pa.concat_tables([piece] * pieces), path, row_group_size=pieces * PIECE)


def cases() -> Iterator[tuple[str, Writer, dict[str, object]]]:
    lines, csv = text("%d-%s-%d\n"), text("%d,%s,%d\n")
    yield "lines", repeated(b"", lines), {}
    yield "lines, UTF-16", repeated("".encode("utf-16"), lines.decode().encode("utf-16")[2:]), {}
    yield "lines, gzip", repeated(b"", gzip.compress(lines)), {}
    yield "lines, bzip2", repeated(b"", bz2.compress(lines)), {}
    yield "lines, xz", repeated(b"", lzma.compress(lines)), {}
    yield "lines, zstd", repeated(b"", pa.compress(lines, "zstd", asbytes=True)), {}

    header = struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, 1)
    records = b"".join(struct.pack("<8xII", 56, 56) + frame for frame in frames())
    yield "pcap", repeated(header, records), {"weight": "bytes"}
    header = struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)
    header += struct.pack("<5I", 1, 20, 1, 0, 20)
    blocks = b"".join(struct.pack("<II12xII56sI", 6, 88, 56, 56, frame, 88) for frame in frames())
    yield "pcapng", repeated(header, blocks), {"weight": "bytes"}

    yield "CSV", repeated(b"ts,name,bytes\n", csv), COLUMNS
    yield "CSV, quoted", repeated(b"ts,name,bytes\n", text('"%d","%s\n","%d"\n')), COLUMNS
    yield "CSV, ragged", repeated(b"ts,name,bytes,note\n", csv), COLUMNS
    yield "CSV, decimal commas", repeated(b"ts;name;bytes\n", text("%d;%s;%d,5\n")), COLUMNS
    zeek = b"#separator \\x09\n#fields\tts\tname\tbytes\n"
    yield "Zeek", repeated(b"", zeek + text("%d.5\t%s\t%d\n")), COLUMNS
    yield "log", repeated(b"", text("%d %s %d\n")), {"key": 2, "weight": 3, "time": 1}
    yield "JSON Lines", repeated(b"", text('{"ts":%d,"name":"%s","bytes":%d}\n')), COLUMNS
    yield "Parquet", write_parquet, COLUMNS


def nanoseconds(path: Path, options: dict, records: int) -> float:
    """Processor time for each record, which other programs disturb less than the clock."""
    start = time.process_time()
    assert sum(map(len, csketch.read(path, **options))) == records
    return (time.process_time() - start) / records * 1e9


def main() -> None:
    rows, failed = [], []
    with tempfile.TemporaryDirectory() as folder:
        paths = {pieces: Path(folder, str(pieces)) for pieces in (USUAL, 10 * USUAL)}
        for name, write, options in cases():
            for pieces, path in paths.items():
                write(path, pieces)
            small, large = paths.values()
            times = [
                statistics.median(nanoseconds(small, options, USUAL * PIECE) for _ in range(3)),
                nanoseconds(large, options, 10 * USUAL * PIECE),
            ]
            command = [sys.executable, "-c", READ]
            peaks = [peak_mib([*command, path, json.dumps(options)]) for path in (small, large)]
            rows.append((name, *times, *peaks))
            if times[1] > 2 * times[0] or peaks[1] > peaks[0] + 32:
                failed.append(name)
    sizes = [f"{pieces * PIECE // 10**6} M" for pieces in paths]
    print_table(
        "Readers at ten times the input",
        ["Input", *(f"{unit}, {size}" for unit in ("ns a record", "MiB") for size in sizes)],
        rows,
    )
    if failed:
        sys.exit(f"These do not scale: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
