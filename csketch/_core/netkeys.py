"""Network keys (addresses, prefixes, pairs, flows, ports, protocols) to bytes and back."""

import re
from collections.abc import Callable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

from csketch._core.family import Family

Address = IPv4Address | IPv6Address

_PROTOCOL_NAMES = {1: "icmp", 6: "tcp", 17: "udp", 58: "icmpv6", 132: "sctp"}
_PROTOCOL_NUMBERS = {name: number for number, name in _PROTOCOL_NAMES.items()}


class Flow(str):
    """A flow key: text such as ``tcp 10.0.0.1:443 10.0.0.2:51000`` that counts as a flow."""

    __slots__ = ()

    def __new__(cls, text: str) -> "Flow":
        return _show_flow(parse(Family.FLOW, text))


def _number(text: str, limit: int) -> int:
    if not re.fullmatch("[0-9]{1,5}", text) or int(text) > limit:
        raise ValueError(text)
    return int(text)


def _pack_protocol(text: str) -> bytes:
    return bytes([_PROTOCOL_NUMBERS.get(text.lower()) or _number(text, 255)])


def _pack_port(text: str) -> bytes:
    return _number(text, 65535).to_bytes(2, "big")


def _pack_address(text: str) -> bytes:
    return ip_address(text[1:-1] if text[:1] + text[-1:] == "[]" else text).packed


def _pack_network(network: IPv4Network | IPv6Network) -> bytes:
    return network.network_address.packed + bytes([network.prefixlen])


def _parse_network(text: str) -> bytes:
    if "/" not in text:  # ipaddress would take an address for a network of one
        raise ValueError(text)
    return _pack_network(ip_network(text))


def _pack_pair(text: str) -> bytes:
    src, dst = map(_pack_address, text.split())
    if len(src) != len(dst):
        raise ValueError(text)
    return src + dst


def _pack_flow(text: str) -> bytes:
    protocol, *ends = text.split()
    (src, sport), (dst, dport) = (end.rsplit(":", 1) for end in ends)
    if ":" in src + dst and src[:1] + dst[:1] != "[[":
        raise ValueError(text)
    ports = _pack_port(sport) + _pack_port(dport)
    return _pack_protocol(protocol) + _pack_pair(f"{src} {dst}") + ports


def address_text(address: Address) -> str:
    """An address as text, the same in every Python version."""
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        return f"::ffff:{address.ipv4_mapped}"
    return str(address)


def _show_protocol(packed: bytes) -> str:
    return _PROTOCOL_NAMES.get(packed[0], str(packed[0]))


def _show_pair(packed: bytes) -> str:
    half = len(packed) // 2
    return " ".join(address_text(ip_address(part)) for part in (packed[:half], packed[half:]))


def _show_flow(packed: bytes) -> Flow:
    src, dst = _show_pair(packed[1:-4]).split()
    if ":" in src:
        src, dst = f"[{src}]", f"[{dst}]"
    sport, dport = divmod(int.from_bytes(packed[-4:], "big"), 65536)
    return str.__new__(Flow, f"{_show_protocol(packed)} {src}:{sport} {dst}:{dport}")


# For each family: text to bytes, bytes to the key that is listed, and an example.
_CODECS: dict[Family, tuple[Callable[[str], bytes], Callable[[bytes], object], str]] = {
    Family.ADDRESS: (_pack_address, ip_address, "10.0.0.1"),
    Family.NETWORK: (
        _parse_network,
        lambda packed: ip_network((packed[:-1], packed[-1])),
        "10.0.0.0/24",
    ),
    Family.PAIR: (_pack_pair, _show_pair, "10.0.0.1 10.0.0.2"),
    Family.FLOW: (_pack_flow, _show_flow, "tcp 10.0.0.1:443 10.0.0.2:51000"),
    Family.PORT: (_pack_port, lambda packed: int.from_bytes(packed, "big"), "443"),
    Family.PROTOCOL: (_pack_protocol, _show_protocol, "tcp"),
}


def converts(given: Family, wanted: Family) -> bool:
    """Whether keys of one family can spell keys of another, as text spells a flow."""
    if given is Family.INTEGER:
        return wanted in (Family.PORT, Family.PROTOCOL)
    return given is Family.TEXT and wanted in _CODECS


def parse(family: Family, key: object) -> bytes:
    """The bytes of a network key that is given as text or as a number."""
    pack, _, example = _CODECS[family]
    text = key.decode(errors="replace") if isinstance(key, bytes) else str(key)
    try:
        return pack(text.strip())
    except ValueError:
        raise ValueError(f"{key!r} is not a valid {family.label} key, like {example!r}") from None


def show(family: Family, packed: bytes) -> object:
    """The key that a network key's bytes are listed as."""
    return _CODECS[family][1](packed)


def pack_object(key: object) -> tuple[Family, bytes] | None:
    """The family and bytes of a `Flow` or an `ipaddress` object; None for anything else."""
    if isinstance(key, Flow):
        return Family.FLOW, _pack_flow(key)
    if isinstance(key, IPv4Address | IPv6Address):
        return Family.ADDRESS, key.packed
    if isinstance(key, IPv4Network | IPv6Network):
        return Family.NETWORK, _pack_network(key)
    return None
