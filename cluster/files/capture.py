"""UDP datagrams out of a pcap or pcapng capture.

dpkt decodes each header. The loops are ours, since its readers pass over a file that is cut short, trust any
length, and take all of a pcapng file's interfaces to be like the first.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Final

import dpkt
from dpkt import pcap, pcapng

from opencross.cluster.files.errors import InputError
from opencross.cluster.files.stream import Stream

_PCAPNG: Final = b"\n\r\r\n"
_LONGEST_PACKET: Final = 1 << 18
_LONGEST_BLOCK: Final = 1 << 24
_BLOCK_FRAME: Final = 12  # A block's type, and its length at each end.

_Frames = Iterator[tuple[int, bytes]]
"""Each packet's link type and its bytes."""


def _ip(packet: bytes) -> Any:
    return dpkt.ip6.IP6(packet) if packet[0] >> 4 == 6 else dpkt.ip.IP(packet)


# By link type: Ethernet with any VLAN tags, raw IP, BSD's loopback, and Linux's "any" interface.
_LINKS: Final[dict[int, Callable[[bytes], Any]]] = {
    1: lambda frame: dpkt.ethernet.Ethernet(frame).data,
    **dict.fromkeys((101, 228, 229), _ip),
    **dict.fromkeys((0, 108), lambda frame: _ip(frame[4:])),
    113: lambda frame: dpkt.sll.SLL(frame).data,
    276: lambda frame: dpkt.sll2.SLL2(frame).data,
}


def capture_format(stream: Stream) -> str:
    if stream.head(4) == _PCAPNG:
        return "pcapng"
    if int.from_bytes(stream.head(4), "big") in pcap.MAGIC_TO_PKT_HDR:
        return "pcap"
    raise InputError.at(stream.path, None, "this is neither a pcap nor a pcapng file")


def read_datagrams(stream: Stream) -> Iterator[tuple[int, bytes | str]]:
    """Each packet's number, with its UDP payload or the reason why it has none."""
    frames = _pcapng_frames if capture_format(stream) == "pcapng" else _pcap_frames
    number = 0
    try:
        for number, (link, frame) in enumerate(frames(stream.reader()), 1):
            yield number, _payload(link, frame)
    except dpkt.NeedData:
        raise InputError.at(stream.path, None, f"packet {number + 1} is cut short") from None
    except dpkt.UnpackError as error:
        raise InputError.at(stream.path, None, f"packet {number + 1} is damaged: {error}") from None


def _read(file: io.BufferedReader, size: int, most: int) -> bytes:
    if not 0 <= size <= most:
        raise dpkt.UnpackError(f"its length is not from 0 to {most:,} bytes")
    if len(data := file.read(size)) < size:
        raise dpkt.NeedData
    return data


def _pcap_frames(file: io.BufferedReader) -> _Frames:
    start = file.read(pcap.FileHdr.__hdr_len__)
    record = pcap.MAGIC_TO_PKT_HDR[pcap.FileHdr(start).magic]
    header = pcap.LEFileHdr(start) if record.__hdr_fmt__.startswith("<") else pcap.FileHdr(start)
    link = header.linktype & 0xFFFF  # The rest tells of checksums.
    while start := file.read(record.__hdr_len__):
        yield link, _read(file, record(start).caplen, _LONGEST_PACKET)


def _pcapng_frames(file: io.BufferedReader) -> _Frames:
    little, links = True, list[int]()

    def number(field: bytes) -> int:
        return int.from_bytes(field, "little" if little else "big")

    def header(name: str, block: bytes) -> Any:
        """Without the block's options, in which dpkt refuses a comment that is not UTF-8."""
        fields = getattr(pcapng, name + "LE" * little)()
        fields.unpack_hdr(block)
        return fields

    while block := file.read(_BLOCK_FRAME):
        if len(block) < _BLOCK_FRAME:
            raise dpkt.NeedData
        if block.startswith(_PCAPNG):  # Each section has its own byte order and interfaces.
            little, links = int.from_bytes(block[8:], "little") == pcapng.BYTE_ORDER_MAGIC, []
        block += _read(file, number(block[4:8]) - _BLOCK_FRAME, _LONGEST_BLOCK)
        if block[-4:] != block[4:8]:
            raise dpkt.UnpackError("its block's two lengths differ")
        match number(block[:4]):
            case pcapng.PCAPNG_BT_IDB:
                links.append(header("InterfaceDescriptionBlock", block).linktype)
                continue
            case pcapng.PCAPNG_BT_EPB | pcapng.PCAPNG_BT_PB as kind:
                packet = header(
                    "PacketBlock" if kind == pcapng.PCAPNG_BT_PB else "EnhancedPacketBlock", block
                )
                interface, frame = packet.iface_id, block[packet.__hdr_len__ - 4 : -4][: packet.caplen]
            case pcapng.PCAPNG_BT_SPB:
                interface, frame = 0, block[12:-4][: number(block[8:12])]
            case _:
                continue
        if interface >= len(links):
            raise dpkt.UnpackError("its interface was never described")
        yield links[interface], frame


def _payload(link: int, frame: bytes) -> bytes | str:
    if link not in _LINKS:
        return f"link type {link} is not read; capture on Ethernet or loopback"
    udp = None
    with suppress(Exception):  # On a malformed frame, dpkt raises much besides its own errors.
        udp = _LINKS[link](frame).data
    if not isinstance(udp, dpkt.udp.UDP):
        return "it is not UDP"
    size = udp.ulen - udp.__hdr_len__
    if not 0 <= size <= len(udp.data):
        return "only part of its datagram is there; it is a fragment, or the snapshot length cut it"
    return bytes(udp.data[:size])
