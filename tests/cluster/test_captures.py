import gzip
import io
import shutil
import struct
import subprocess

import pytest
from click.testing import CliRunner

from opencross.cluster.cli import main
from opencross.cluster.files.capture import read_datagrams
from opencross.cluster.files.errors import InputError
from opencross.cluster.files.pcap import Recorder
from opencross.cluster.files.stream import open_stream


def recorded(*payloads, host="127.0.0.1"):
    recorder = Recorder(file := io.BytesIO())
    for payload in payloads:
        recorder.add(10**18, (host, 1), (host, 2), payload)
    return file.getvalue()


IP, IP6 = recorded(b"one")[40:], recorded(b"one", host="::1")[40:]
FRAMES = [
    (101, IP6),
    (1, bytes(12) + b"\x08\x00" + IP + bytes(15)),
    (1, bytes(12) + b"\x88\xa8\x00\x01\x81\x00\x00\x02\x08\x00" + IP),
    (0, b"\x02\x00\x00\x00" + IP),
    (113, bytes(14) + b"\x86\xdd" + IP6),
    (276, b"\x08\x00" + bytes(18) + IP),
]


def pcapng(frames, order="<"):
    """Each frame is on an interface of its own."""

    def block(kind, layout, *fields, data=b""):
        body = struct.pack(order + layout, *fields) + data + bytes(-len(data) % 4)
        length = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + length + body + length

    blocks = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1), block(4, "I", 0)]
    for number, (link, frame) in enumerate(frames):
        blocks += [
            block(1, "HHI", link, 0, 0),
            block(6, "5I", number, 0, 0, len(frame), len(frame), data=frame),
        ]
    return b"".join([*blocks, block(3, "I", len(frames[0][1]), data=frames[0][1])])


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "capture").write_bytes(data)
        with open_stream(str(tmp_path / "capture")) as stream:
            return [payload for _, payload in read_datagrams(stream)]

    return read


def test_each_section_has_its_byte_order_and_each_interface_its_link(read):
    data = pcapng(FRAMES) + pcapng(FRAMES[::-1], ">")
    assert read(data) == read(gzip.compress(data)) == [b"one"] * 14


@pytest.mark.skipif(not shutil.which("editcap"), reason="editcap is not installed")
def test_wiresharks_own_pcapng(read):
    command = ["editcap", "-F", "pcapng", "-a", "1:a comment", "-", "-"]
    data = subprocess.run(command, input=recorded(b"one", b"three"), capture_output=True, check=True).stdout
    assert data.startswith(b"\n\r\r\n") and read(data) == [b"one", b"three"]


def test_a_packet_with_no_whole_datagram_says_why(read):
    found = read(pcapng([(101, IP[:-1]), (101, b""), (1, bytes(60)), (105, IP)]))
    for reason, words in zip(
        found, ["only part", "not UDP", "not UDP", "link type 105", "only part"], strict=True
    ):
        assert words in reason


@pytest.mark.parametrize(
    "data, cause",
    [
        (recorded(b"one", b"two")[:-1], "packet 2 is cut short"),
        (recorded()[:10], "cut short"),
        (recorded() + b"\xff" * 16, "packet 1 is damaged"),
        (pcapng(FRAMES)[:-1], "packet 7 is cut short"),
        (pcapng(FRAMES)[:-1] + b"\x01", "packet 7 is damaged"),
        (pcapng(FRAMES) + bytes(12), "packet 8 is damaged"),
        (b"", "neither a pcap nor"),
    ],
    ids=range(7),
)
def test_a_damaged_capture_is_refused(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


def test_the_command_says_what_it_read():
    done = CliRunner().invoke(main, ["feed", "--pcap", "-"], input=gzip.compress(recorded()))
    assert (done.exit_code, done.stdout) == (0, "")
    assert done.stderr == "standard input: read as a capture (pcap, in gzip)\n"
