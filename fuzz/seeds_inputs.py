"""Writes the starting inputs of the fuzz targets captures.c and lines.c into a folder."""

import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

import captures as build


def capture_seeds() -> Iterator[bytes]:
    hop_then_fragment = bytes([44, 0, *bytes(6), 17, *bytes(7)]) + build.ports()
    packets = [
        build.ipv4(),
        build.ipv4(options=bytes(8), fragment=3),
        build.ipv6(),
        build.ipv6(protocol=0, payload=hop_then_fragment),
    ]
    for link, wrap in build.LINKS.values():
        frames = [wrap(packet) for packet in packets]
        yield frames[0]
        for order in "<>":
            yield build.pcap(frames, link, order)
            yield build.pcapng(frames, link, order)
    frame = build.ethernet(packets[0])
    yield build.pcap_header(nano=True) + build.record(frame, 1, 2) + build.pcap([frame])
    for resolution in 3, 9, 12, 0x80 | 20, 0x80 | 40:
        interface = build.interface(snap=60, resolution=resolution, offset=-5)
        yield build.section() + interface + build.enhanced(frame, 0, 2**50) + build.simple(frame)


def line_seeds() -> Iterator[bytes]:
    rows = [
        "key,n",
        "a,1",
        " ",
        '"b, ""c""",2',
        '"two\nlines" , 3,',
        '"d" e,4',
        "é東😀," + "x " * 70,
    ]
    for delimiter in ",;\t ":
        for end in "\n", "\r\n", "\r":
            yield end.join(rows).replace(",", delimiter).encode()
            yield end.join(["some", "short", "words"] * 40).encode()
            yield (f"key{delimiter}1{end}" * 20).encode()


def main(folder: Path) -> None:
    for name, seeds, choices in ("captures", capture_seeds(), 3), ("lines", line_seeds(), 2):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for i, seed in enumerate(seeds):
            (folder / name / str(i)).write_bytes(bytes([i * 37 % 256]) * choices + seed)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
