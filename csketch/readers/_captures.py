"""pcap and pcapng captures."""

import re
from collections.abc import Iterator

from csketch._core.keys import KeyBatch
from csketch._core.packets import Decoder
from csketch.readers._chunks import CutShort
from csketch.readers._input import Input
from csketch.readers._options import Options, option

_KEYS = ("flow", "src", "dst", "pair", "sport", "dport", "proto")
_PREFIX = re.compile(r"(src/|dst/)([0-9]{1,3})(?:[,/]/?([0-9]{1,3}))?")
_IPV6_PREFIX = 64

# The usual link types that are not decoded, so that the error can name them.
_LINK_NAMES = {
    6: "Token Ring",
    10: "FDDI",
    105: "802.11",
    107: "Frame Relay",
    117: "pflog",
    119: "802.11 with Prism headers",
    127: "802.11 with radiotap headers",
    187: "Bluetooth HCI",
    189: "USB",
    192: "PPI",
    195: "802.15.4",
    197: "ERF",
    201: "Bluetooth HCI",
    220: "USB",
    227: "SocketCAN",
    239: "NFLOG",
    249: "USBPcap",
    253: "Netlink",
    258: "PKTAP",
}


def batches(source: Input) -> Iterator[KeyBatch]:
    decoder = _decoder(source.options)
    held: list[bytes] = []  # from the first record that is not decoded yet
    position = waiting = fresh = 0  # bytes: before those held, tried already, and not yet tried
    cut = None

    def take() -> KeyBatch:
        for reason, count in decoder.take_skipped().items():
            source.skip(reason, count)
        return decoder.take()

    def decode() -> Iterator[KeyBatch]:
        nonlocal position, waiting, fresh
        data = b"".join(held)
        used = decoder.decode(data, 0)
        while decoder.full:
            yield take()
            used = decoder.decode(data, used)
        held[:] = [data[used:]]
        position, waiting, fresh = position + used, len(data) - used, 0
        if decoder.fault:
            _check_link(decoder)
            raise ValueError(f"byte {position:,}: {decoder.fault}")

    try:
        try:
            for chunk in source.chunks:
                held.append(chunk)
                fresh += len(chunk)
                # A long record is tried again each time that it has doubled, which takes linear time.
                if not chunk or fresh >= waiting:
                    yield from decode()
                if not chunk:
                    yield take()
        except CutShort as error:
            cut = str(error)
        yield from decode()
    except ValueError:
        yield take()
        raise
    yield take()
    _check_link(decoder)
    if waiting and not position:
        raise ValueError("the capture is cut short in its file header")
    if waiting or cut:
        source.warn(
            f"{cut or 'the capture is cut short in its last packet'}; "
            f"the whole packets before byte {position:,} are counted"
        )


def _decoder(options: Options) -> Decoder:
    if options.time:
        raise ValueError(f"a capture's packets have their own times; leave out {option('time')}")
    weight = ",".join(map(str, options.weight)).lower() or "packets"
    if weight not in ("packets", "bytes"):
        raise ValueError(f"for a capture, {option('weight')} is packets or bytes, not {weight!r}")
    key = ",".join(map(str, options.key)).lower().replace(" ", "") or "flow"
    prefix4 = prefix6 = 0
    if prefix := _PREFIX.fullmatch(key):
        prefix4, prefix6 = int(prefix[2]), int(prefix[3] or _IPV6_PREFIX)
        if prefix4 > 32 or prefix6 > 128:
            raise ValueError(
                f"a prefix has up to 32 bits for IPv4 and then up to 128 for IPv6, as in "
                f"{prefix[1]}24,48, but {option('key')} is {key!r}"
            )
        key = prefix[1]
    elif key not in _KEYS:
        raise ValueError(
            f"for a capture, {option('key')} is one of {', '.join(_KEYS)}, or a prefix such as "
            f"src/24, not {key!r}"
        )
    return Decoder(key, prefix4, prefix6, weight == "bytes", options.timed)


def _check_link(decoder: Decoder) -> None:
    link = decoder.unknown_link
    if link is not None:
        name = f" ({_LINK_NAMES[link]})" if link in _LINK_NAMES else ""
        raise ValueError(
            f"link type {link}{name} cannot be decoded; capture on an Ethernet, Linux cooked, "
            f"raw IP, PPP or loopback interface"
        )
