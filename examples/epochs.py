"""Flag the sources whose traffic jumps from one epoch to the next.

python examples/epochs.py trace.pcap 10s
tcpdump -U -w - | python examples/epochs.py - 60s
"""

import sys

import csketch


def main(source, every):
    packets = csketch.read(source, key="src", weight="bytes")
    previous = None
    for epoch in csketch.epochs(packets, every, csketch.AdaptiveSketch("256KiB")):
        print(f"{epoch.start:%H:%M:%S}  {epoch.sketch.total():,} bytes", flush=True)
        for address, _ in epoch.sketch.most_common(10) if previous else []:
            # The least that it sent now against the most that it sent before: no false alarms.
            now, before = epoch.sketch.bounds(address)[0], previous.sketch.bounds(address)[1]
            if now > 5 * before:
                print(f"    {address} rose from at most {before:,} to at least {now:,}", flush=True)
        previous = epoch


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
