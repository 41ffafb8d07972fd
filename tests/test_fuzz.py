"""Stored bytes, changed at random: a clear error or a result, and never a crash or a hang."""

import random
from contextlib import suppress

import pytest
from fakes import FakeFolder
from simulated import format1

from opencross._records.decoder import Decoder
from opencross._records.errors import BadBatch
from opencross._records.format1 import upgraded
from opencross.matcher.shard import Shard
from opencross.sequencer.log.block import Block
from opencross.sequencer.log.log import Log
from opencross.sequencer.log.segment import PREAMBLE, DamagedLog, segment_name


def stored_blocks():
    folder = FakeFolder()
    folder.create(segment_name(1), format1.journal())
    return list(Log(folder).blocks())


def mutated(draw, data):
    data = bytearray(data)
    for _ in range(draw.choice([1, 1, 2, 8])):
        at, size = draw.randrange(len(data) + 1), draw.choice([1, 1, 4, 8, 60])
        data[at : at + draw.choice([size, size, size, 0, len(data)])] = draw.choice(
            [draw.randbytes(size), bytes(size), b"\xff" * size, b"\x7f" * size, b""]
        )
    return bytes(data)


@pytest.mark.parametrize("seed", range(4))
def test_a_batch_of_either_format_is_read_or_refused(seed):
    draw, shard, decoder, refused = random.Random(seed), Shard(), Decoder(), 0
    payloads = []
    for block in stored_blocks():
        batch = upgraded(block.payload)
        shard.play(Block(block.first, block.last, block.at_ns, batch))
        payloads += [block.payload, batch, *(each.payload for each in shard.take())]
    for _ in range(2500):
        try:
            batch = upgraded(mutated(draw, draw.choice(payloads)))
            decoder.journal(1, 0, batch)
            decoder.risk_outcomes(1, 0, batch)
            decoder.outcomes(batch)
        except BadBatch:
            refused += 1
    assert 500 < refused < 2500


@pytest.mark.parametrize("seed", range(4))
def test_a_file_of_blocks_gives_only_what_was_written_or_names_the_damage(seed):
    draw, written = random.Random(seed), [block.pack() for block in stored_blocks()[:12]]
    for _ in range(300):
        folder, read = FakeFolder(), []
        folder.create(segment_name(1), mutated(draw, PREAMBLE + b"".join(written)))
        with suppress(DamagedLog):
            read = [block.pack() for block in Log(folder, expendable=draw.random() < 0.5).blocks()]
        assert read == written[: len(read)]
