import random

import pytest

from opencross._records.flat import Writer
from opencross._records.lanes import RISK, shard_of
from opencross.codec import encode
from opencross.sequencer.log.disk import DiskFolder
from opencross.sequencer.log.log import Log
from opencross.sequencer.node import SequencerNode
from opencross.sequencer.stream.cursor import Cursor
from opencross.sequencer.stream.follow import Follower
from opencross.sequencer.stream.submit import Sender
from opencross.sequencer.stream.wire import MS, Ack, Blocks, Claim, Claimed, Submit


class Link:
    """Loses, repeats and reorders."""

    def __init__(self, draw=None):
        self.draw, self.messages = draw, []

    def send(self, peer, message):
        self.messages += [message] * (self.draw.choice([0, 1, 1, 1, 1, 2]) if self.draw else 1)

    def take(self):
        messages, self.messages = self.messages, []
        if self.draw and self.draw.random() < 0.2:
            self.draw.shuffle(messages)
        return messages


def batch(number):
    out = Writer()
    out.note(RISK, encode(number))
    return out.take()


@pytest.mark.parametrize("seed", range(10))
def test_each_batch_is_stored_and_read_once_in_order_over_a_bad_network(tmp_path, seed):
    draw = random.Random(seed)
    up, down = Link(draw), Link(draw)
    node = SequencerNode(down, Log(DiskFolder(tmp_path)), lambda: 0)
    node.receive(b"risk", Claim(7))
    sender, follower, read = Sender(up, "sequencer", 7), Follower(up, "sequencer", 1, RISK), []
    for turn in range(1, 20_000):
        now_ns = turn * 20 * MS
        if sender.submitted < 100:
            sender.submit(1, batch(sender.submitted))
        if turn % 300 == 50:
            node = SequencerNode(down, Log(DiskFolder(tmp_path)), lambda: 0)
        sender.step(now_ns)
        follower.step(now_ns)
        for message in up.take():
            node.receive(b"peer", message)
        node.step(now_ns)
        for message in down.take():
            if isinstance(message, Ack):
                sender.receive(message)
            elif isinstance(message, Blocks):
                read += [block.payload for block in follower.receive(message)]
        if sender.acknowledged == 100 and follower.position == node.health().position:
            break
    assert sender.acknowledged == 100
    assert read == [batch(number) for number in range(100)]


def test_a_fenced_writer_is_told_so_and_stores_nothing(tmp_path):
    link = Link()
    node = SequencerNode(link, Log(DiskFolder(tmp_path)), lambda: 0)
    for message in (Claim(1), Claim(2), Claim(1), Submit(1, 1, 1, 1, b"late", 0)):
        node.receive(b"risk", message)
    node.step(1)
    assert link.take() == [Claimed(1, 1), Claimed(2, 2), Claimed(2, 2), Claimed(2, 2)]
    assert node.health().position == 2


def test_the_journal_clock_never_runs_back(tmp_path):
    journal = Log(DiskFolder(tmp_path))
    node = SequencerNode(Link(), journal, iter([50, 20, 70]).__next__)
    for writer in (1, 2, 3):
        node.receive(b"risk", Claim(writer))
    assert [block.at_ns for block in journal.blocks()] == [50, 50, 70]


def test_a_cursor_knows_what_it_saw_under_another_shard_count():
    cursor = Cursor(3, [[10, 20]])
    assert cursor.positions == [10, 10, 10]
    for name in ("A", "B", "C", "D", "E"):
        assert cursor.has_seen(shard_of(name, 3), name, 15) == (shard_of(name, 2) == 1)
    for shard in range(3):
        cursor.advance(shard, 20)
    assert cursor.rows() == [[20, 20, 20]]
