"""Records UDP datagrams as a classic pcap file."""

import socket
import struct
from ipaddress import IPv6Address
from typing import BinaryIO, Final

_NANOSECOND_MAGIC: Final = 0xA1B23C4D
_RAW_IP: Final = 101
_LONGEST: Final = 1 << 18


class Recorder:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _LONGEST, _RAW_IP))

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
