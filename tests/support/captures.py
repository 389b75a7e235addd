"""Builders of packets and of pcap and pcapng files."""

import struct
from ipaddress import ip_address

ETHERNET, RAW_IP = 1, 101


def ports(sport=1000, dport=80):
    return struct.pack(">HH", sport, dport) + bytes(16)


def ipv4(src="10.0.0.1", dst="10.0.0.2", protocol=6, payload=None, options=b"", fragment=0):
    payload = ports() if payload is None else payload
    size = 20 + len(options)
    fields = 0x40 | size // 4, 0, size + len(payload), 1, fragment, 64, protocol, 0
    addresses = ip_address(src).packed + ip_address(dst).packed
    return struct.pack(">BBHHHBBH", *fields) + addresses + options + payload


def ipv6(src="2001:db8::1", dst="2001:db8::2", protocol=17, payload=None):
    payload = ports() if payload is None else payload
    addresses = ip_address(src).packed + ip_address(dst).packed
    return struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload


def ethertype(packet):
    return 0x86DD if packet[0] >> 4 == 6 else 0x0800


def ethernet(payload, kind=None, tags=()):
    vlans = b"".join(struct.pack(">HH", tag, 7) for tag in tags)
    kind = ethertype(payload) if kind is None else kind
    return b"\2" * 6 + b"\4" * 6 + vlans + struct.pack(">H", kind) + payload


def _labels(count):
    return b"\0\1\0\x40" * (count - 1) + b"\0\1\1\x40"


def _ppp(packet):
    return b"\0\x57" if packet[0] >> 4 == 6 else b"\0\x21"


def _family(packet, number6):
    return number6 if packet[0] >> 4 == 6 else 2


def _snap(packet):
    return b"\xaa\xaa\3\0\0\0" + struct.pack(">H", ethertype(packet)) + packet


def _pppoe(packet):
    return struct.pack(">BBHH", 0x11, 0, 1, len(packet) + 2) + _ppp(packet) + packet


# For each way to carry IP: the link type, and what wraps an IP packet in it.
LINKS = {
    "ethernet": (ETHERNET, ethernet),
    "vlan": (ETHERNET, lambda ip: ethernet(ip, tags=[0x8100])),
    "stacked vlans": (ETHERNET, lambda ip: ethernet(ip, tags=[0x88A8, 0x9100, 0x9200, 0x8100])),
    "backbone": (ETHERNET, lambda ip: ethernet(bytes(4) + ethernet(ip), 0x88E7)),
    "mpls": (ETHERNET, lambda ip: ethernet(_labels(3) + ip, 0x8847)),
    "pseudowire": (ETHERNET, lambda ip: ethernet(_labels(1) + bytes(4) + ethernet(ip), 0x8848)),
    "pppoe": (ETHERNET, lambda ip: ethernet(_pppoe(ip), 0x8864, [0x8100])),
    "snap": (ETHERNET, lambda ip: ethernet(_snap(ip), len(ip) + 8)),
    "cooked 1": (113, lambda ip: struct.pack(">HHH8xH", 0, 1, 6, ethertype(ip)) + ip),
    "cooked 2": (276, lambda ip: struct.pack(">HxxIHBB8x", ethertype(ip), 1, 1, 0, 6) + ip),
    "raw": (RAW_IP, bytes),
    "null": (0, lambda ip: struct.pack("<I", _family(ip, 30)) + ip),
    "null, big-endian": (0, lambda ip: struct.pack(">I", _family(ip, 28)) + ip),
    "loop": (108, lambda ip: struct.pack(">I", _family(ip, 24)) + ip),
    "ppp": (9, lambda ip: b"\xff\3" + _ppp(ip) + ip),
    "cisco hdlc": (104, lambda ip: struct.pack(">HH", 0x0F00, ethertype(ip)) + ip),
}


def pcap_header(link=ETHERNET, order="<", nano=False):
    return struct.pack(f"{order}IHH8xII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 65535, link)


def record(frame, seconds=0, fraction=0, wire=None, order="<"):
    return struct.pack(f"{order}4I", seconds, fraction, len(frame), wire or len(frame)) + frame


def pcap(frames, link=ETHERNET, order="<"):
    return pcap_header(link, order) + b"".join(record(frame, order=order) for frame in frames)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=ETHERNET, order="<", snap=0, resolution=None, offset=None):
    body = struct.pack(f"{order}HxxI", link, snap) + struct.pack(f"{order}HH4s", 2, 3, b"en0")
    if resolution is not None:
        body += struct.pack(f"{order}HHB3x", 9, 1, resolution)
    if offset is not None:
        body += struct.pack(f"{order}HHq", 14, 8, offset)
    return block(1, body + bytes(4), order)


def enhanced(frame, number=0, ticks=0, order="<", wire=None):
    fields = number, *divmod(ticks, 2**32), len(frame), wire or len(frame)
    return block(6, struct.pack(f"{order}5I", *fields) + frame, order)


def simple(frame, order="<", wire=None):
    return block(3, struct.pack(f"{order}I", wire or len(frame)) + frame, order)


def pcapng(frames, link=ETHERNET, order="<"):
    packets = b"".join(enhanced(frame, order=order) for frame in frames)
    return section(order) + interface(link, order) + packets
