"""UDP datagrams in and out of classic pcap files."""

import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from ipaddress import IPv6Address
from typing import BinaryIO, Final

from opencross.cluster.files.text import InputError

_MAGICS: Final = (0xA1B2C3D4, 0xA1B23C4D)  # With microseconds, and with nanoseconds.
# By link type, the bytes before the IP header: BSD loopback, Ethernet, raw IP, and Linux's two cooked forms.
_LINK_BYTES: Final = {0: 4, 1: 14, 101: 0, 113: 16, 276: 20}
_RAW_IP: Final = 101
_LONGEST: Final = 1 << 18


def read_datagrams(path: str) -> Iterator[tuple[int, bytes | None]]:
    """Each packet's number and its UDP payload; None for one that is not UDP."""
    with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        header = file.read(24)
        order = next(
            (
                each
                for each in "<>"
                if len(header) == 24 and struct.unpack(each + "I", header[:4])[0] in _MAGICS
            ),
            None,
        )
        if order is None:
            hint = "; convert it with: editcap -F pcap" if header.startswith(b"\n\r\r\n") else ""
            raise InputError.at(path, None, f"this is not a classic pcap file{hint}")
        link = struct.unpack(order + "I", header[20:])[0] & 0xFFFF
        if link not in _LINK_BYTES:
            raise InputError.at(path, None, f"link type {link} is not read; capture on Ethernet or loopback")
        number = 0
        while record := file.read(16):
            number += 1
            length = struct.unpack(order + "I", record[8:12])[0] if len(record) == 16 else _LONGEST
            frame = file.read(min(length, _LONGEST))
            if len(frame) < length:
                raise InputError.at(path, None, f"packet {number} is cut short")
            vlan = 4 * (link == 1 and frame[12:14] == b"\x81\x00")
            yield number, _udp_payload(frame[_LINK_BYTES[link] + vlan :])


def _udp_payload(ip: bytes) -> bytes | None:
    if len(ip) >= 28 and ip[0] >> 4 == 4 and ip[9] == socket.IPPROTO_UDP:
        udp = ip[4 * (ip[0] & 15) :]
    elif len(ip) >= 48 and ip[0] >> 4 == 6 and ip[6] == socket.IPPROTO_UDP:
        udp = ip[40:]
    else:
        return None
    return udp[8 : int.from_bytes(udp[4:6], "big")]


class Recorder:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(struct.pack("<IHHiIII", _MAGICS[1], 2, 4, 0, 0, _LONGEST, _RAW_IP))

    def add(self, at_ns: int, source: tuple[str, int], destination: tuple[str, int], payload: bytes) -> None:
        udp = struct.pack(">4H", source[1], destination[1], 8 + len(payload), 0) + payload
        packet = (_over_ipv6 if ":" in source[0] else _over_ipv4)(source[0], destination[0], udp)
        self._file.write(struct.pack("<4I", *divmod(at_ns, 10**9), len(packet), len(packet)) + packet)
        self._file.flush()


def _over_ipv4(source: str, destination: str, udp: bytes) -> bytes:
    addresses = socket.inet_aton(source) + socket.inet_aton(destination)
    ip = struct.pack(">BBHIBBH", 0x45, 0, 20 + len(udp), 0, 64, socket.IPPROTO_UDP, 0) + addresses
    return ip[:10] + _checksum(ip) + ip[12:] + udp


def _over_ipv6(source: str, destination: str, udp: bytes) -> bytes:
    """Here it is UDP that must have a checksum."""
    addresses = IPv6Address(source).packed + IPv6Address(destination).packed
    checksum = _checksum(addresses + struct.pack(">II", len(udp), socket.IPPROTO_UDP) + udp)
    ip = struct.pack(">IHBB", 6 << 28, len(udp), socket.IPPROTO_UDP, 64) + addresses
    return ip + udp[:6] + checksum + udp[8:]


def _checksum(data: bytes) -> bytes:
    """The ones' complement sum of 16-bit words is the whole, modulo 65,535."""
    return (0xFFFF - int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF).to_bytes(2, "big")
