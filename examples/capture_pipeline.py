"""Watch a packet capture as it is written, and report the sources that pass a quota.

    tcpdump -U -w - | python examples/capture_pipeline.py -
    python examples/capture_pipeline.py trace.pcap.gz

With no argument it reads a small capture that it makes up. Memory stays the same however long the
capture runs, and however many sources there are.
"""

import io
import random
import struct
import sys

import csketch

QUOTA = 1_000_000  # bytes


def made_up_capture(packets: int = 50_000) -> io.BytesIO:
    """Raw IP packets from many quiet sources, and from one that floods in the second half."""
    dice = random.Random(0)
    records = [struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 28, 101)]
    for i in range(packets):
        flood = i > packets // 2 and dice.random() < 0.1
        source = bytes([203, 0, 113, 7]) if flood else bytes([10, *dice.randbytes(3)])
        size = 1400 if flood else dice.randrange(40, 600)
        records.append(struct.pack("<4I", i // 1000, 0, 28, size))
        records.append(struct.pack(">BxH4xBB2x4s4s8x", 0x45, size, 64, 17, source, bytes(4)))
    return io.BytesIO(b"".join(records))


def main() -> None:
    capture = csketch.read(sys.argv[1:] or made_up_capture(), key="src", weight="bytes")
    sketch = csketch.AdaptiveSketch("256KiB")
    reported = set()

    for batch in capture:  # from a pipe, a batch is whatever has arrived
        sketch.update(batch)
        heaviest = dict(sketch.most_common(20))
        reported &= heaviest.keys()
        for source in heaviest:
            at_least, _ = sketch.bounds(source)  # the lower bound raises no false alarm
            if at_least > QUOTA and source not in reported:
                reported.add(source)
                print(f"{source} is over the quota: at least {at_least:,} bytes", flush=True)

    print(f"{sketch.total():,} bytes counted in a sketch of {sketch.nbytes:,}")
    for reason, count in capture.skipped.items():
        print(f"{count:,} packets skipped: {reason}")


if __name__ == "__main__":
    main()
