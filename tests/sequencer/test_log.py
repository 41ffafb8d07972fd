import random
import tracemalloc

import pytest

from opencross.sequencer.log.block import Block
from opencross.sequencer.log.disk import DiskFolder
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import PREAMBLE, DamagedLog, segment_name


def write(path, count=5, **options):
    log = Log(DiskFolder(path), **options)
    for position in range(log.head + 1, log.head + count + 1):
        log.append([Block(position, position, position, b"payload %d" % position)], sync=True)
    log.close()
    return path / segment_name(1)


def positions(path, after=0):
    return [block.first for block in Log(DiskFolder(path)).blocks(after)]


def test_blocks_are_read_from_any_position_across_segments(tmp_path):
    write(tmp_path, 60, segment_bytes=200)
    assert len(list(tmp_path.iterdir())) > 10
    for after in range(61):
        assert positions(tmp_path, after) == list(range(after + 1, 61))


def test_a_read_begins_at_its_block_among_small_and_large_ones(tmp_path):
    draw, log = random.Random(1), Log(DiskFolder(tmp_path))
    sizes = [draw.choice([0, 100, 100, 3000, 40_000]) for _ in range(300)]
    log.append([Block(3 * n + 1, 3 * n + 3, n, bytes(size)) for n, size in enumerate(sizes)], sync=False)
    stored = Log(DiskFolder(tmp_path), writable=False)
    for after in range(900):
        most = draw.choice([0, 50_000])
        blocks = stored.read(after, most)
        assert [block.at_ns for block in blocks] == list(range(after // 3, after // 3 + len(blocks)))
        assert len(blocks) == 1 or sum(len(block.payload) for block in blocks) <= max(most, 16 * 1024)


def test_open_files_of_small_blocks_take_little_memory(tmp_path):
    log = Log(DiskFolder(tmp_path), segment_bytes=200_000)
    for first in range(1, 40_000, 1000):
        log.append([Block(n, n, n, b"") for n in range(first, first + 1000)], sync=False)
    tracemalloc.start()
    stored = Log(DiskFolder(tmp_path), writable=False)
    assert sum(1 for _ in stored.blocks()) == 40_000
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 100_000


def test_a_tail_torn_at_any_byte_is_cut_and_reported(tmp_path, caplog):
    four = write(tmp_path, 4).stat().st_size
    file = write(tmp_path, 1)
    whole = file.read_bytes()
    for size in range(four + 1, len(whole)):
        file.write_bytes(whole[:size])
        assert positions(tmp_path) == [1, 2, 3, 4]
        assert file.stat().st_size == four
        assert f"torn tail of {size - four} bytes" in caplog.text


@pytest.mark.parametrize("tail", [bytes(4096), b"leftovers of another file " * 9], ids=["zeros", "leftovers"])
def test_a_tail_that_was_never_written_is_cut(tmp_path, tail):
    file = write(tmp_path)
    file.write_bytes(file.read_bytes() + tail)
    write(tmp_path, 1)
    assert positions(tmp_path) == [1, 2, 3, 4, 5, 6]


def test_a_change_to_any_byte_stops_with_the_file_and_offset(tmp_path):
    file = write(tmp_path, 3)
    whole = file.read_bytes()
    for offset in range(len(whole)):
        damaged = whole[:offset] + bytes([whole[offset] ^ 0x40]) + whole[offset + 1 :]
        file.write_bytes(damaged)
        with pytest.raises(DamagedLog, match=f"{file.name} is (damaged at offset|in format)"):
            positions(tmp_path)
        assert file.read_bytes() == damaged


def test_a_later_format_is_named(tmp_path):
    file = write(tmp_path)
    file.write_bytes(PREAMBLE[:-1] + b"\x07")
    with pytest.raises(DamagedLog, match="is in format 7"):
        positions(tmp_path)


def test_a_missing_segment_is_never_skipped(tmp_path):
    write(tmp_path, 20, segment_bytes=200)
    sorted(tmp_path.iterdir())[2].unlink()
    with pytest.raises(DamagedLog, match="are missing"):
        positions(tmp_path)
