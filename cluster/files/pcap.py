"""UDP datagrams in and out of classic pcap files."""

import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from typing import BinaryIO, Final

from opencross.cluster.files.text import InputError

_MAGICS: Final = (0xA1B2C3D4, 0xA1B23C4D)  # With microseconds, and with nanoseconds.
# By link type, the bytes before the IP header: BSD loopback, Ethernet, raw IP, and Linux's two cooked forms.
_LINK_BYTES: Final = {0: 4, 1: 14, 101: 0, 113: 16, 276: 20}
_RAW_IP: Final = 101
_LONGEST: Final = 1 << 18


def read_datagrams(path: str) -> Iterator[tuple[int, bytes | None]]:
    """Each packet's number and its UDP payload; None for one that is not UDP over IPv4."""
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
    if len(ip) < 28 or ip[0] >> 4 != 4 or ip[9] != socket.IPPROTO_UDP:
        return None
    udp = ip[4 * (ip[0] & 15) :]
    return udp[8 : int.from_bytes(udp[4:6], "big")]


class Recorder:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(struct.pack("<IHHiIII", _MAGICS[1], 2, 4, 0, 0, _LONGEST, _RAW_IP))

    def add(self, at_ns: int, source: tuple[str, int], destination: tuple[str, int], payload: bytes) -> None:
        addresses = socket.inet_aton(source[0]) + socket.inet_aton(destination[0])
        ip = struct.pack(">BBHIBBH", 0x45, 0, 28 + len(payload), 0, 64, socket.IPPROTO_UDP, 0) + addresses
        checksum = 0xFFFF - sum(struct.unpack(">10H", ip)) % 0xFFFF
        packet = (
            ip[:10]
            + checksum.to_bytes(2, "big")
            + ip[12:]
            + struct.pack(">4H", source[1], destination[1], 8 + len(payload), 0)
            + payload
        )
        self._file.write(struct.pack("<4I", *divmod(at_ns, 10**9), len(packet), len(packet)) + packet)
        self._file.flush()
