"""Serving a log to its followers, each with its own lane and within its own credit."""

from collections import deque
from typing import Final, final

from opencross._records.lanes import OWN_SHARD, REPORTS, Lane
from opencross._records.rare import Answer
from opencross.sequencer.log.log import DamagedFile, Pruned, Readable
from opencross.sequencer.stream.follow import CONFIRMED_POSITIONS, CREDIT_BYTES, CREDIT_FRAMES
from opencross.sequencer.stream.wire import (
    HEARTBEAT_NS,
    MS,
    NEVER,
    Blocks,
    Follow,
    Network,
    Peer,
    Unfollow,
    size_of,
)

FRAME_BYTES: Final = 256 * 1024
_MOST_HELD: Final = 1000  # Positions with nothing in a follower's lane, before it is sent them anyway.
_BUSY_NS: Final = 250 * MS
_GONE_NS: Final = 4 * HEARTBEAT_NS
_NS_PER_BYTE: Final = 100  # The time allowed for a large frame to arrive, before it counts as lost.
_ANSWER_BYTES: Final = 256 * 1024 * 1024


@final
class _Subscription:
    def __init__(self, peer: Peer, follow: Follow) -> None:
        self.peer = peer
        self.channel: int = follow.channel
        self.shard: int = follow.shard
        self.lane = Lane(follow.lanes, follow.shard, follow.shards)
        self.confirmed: int = follow.position
        self.sent = self.confirmed
        self.scanned = self.confirmed
        self.held: list[tuple[int, int, int, bytes]] = []  # Scanned, and not yet sent.
        self.held_bytes = 0
        self.in_flight: deque[tuple[int, int]] = deque()  # Each frame's last position and size.
        self.in_flight_bytes = 0
        self.background: bool = follow.background
        self.paces = False
        self.asked = False
        self.woken = False
        self.heard_ns = 0
        self.moved_ns = 0

    def confirm(self, position: int) -> None:
        if position > self.sent:
            self.start_from(position)
        self.confirmed, self.moved_ns = position, 0
        while self.in_flight and self.in_flight[0][0] <= position:
            self.in_flight_bytes -= self.in_flight.popleft()[1]

    def start_from(self, position: int) -> None:
        self.sent = self.scanned = position
        self.held, self.held_bytes = [], 0
        self.in_flight.clear()
        self.in_flight_bytes = 0

    def has_credit(self) -> bool:
        return len(self.in_flight) < CREDIT_FRAMES and self.in_flight_bytes < CREDIT_BYTES


class LogServer:
    """It holds little but its followers' positions, so a slow one costs no memory.

    Waking a process costs far more than a few more blocks. So blocks with nothing in a follower's lane wait
    for the next that has something, unless the server is `eager`.
    """

    def __init__(self, network: Network, log: Readable, eager: bool = False) -> None:
        self.trouble = ""
        # Files that followers have come to. They wait at those that the owner has yet to mend or give up.
        self.damaged: list[DamagedFile] = []
        self.lost: list[DamagedFile] = []
        self._network = network
        self._log = log
        self._eager = eager
        self._floor = 0
        self._floor_ns = 0
        self._subscriptions: list[_Subscription] = []
        self._turn = 0
        self._answers: deque[Answer] = deque()
        self._answer_bytes = 0

    def receive(self, peer: Peer, message: Follow | Unfollow) -> None:
        found = self._find(peer, message.channel)
        if found is not None and (isinstance(message, Unfollow) or message.rewind):
            self._subscriptions.remove(found)
            found = None
        if isinstance(message, Unfollow):
            return
        if found is None:
            found = _Subscription(peer, message)
            # The gateway is served first, since clients are waiting on it.
            is_first = message.lanes == REPORTS and not message.background
            self._subscriptions.insert(0 if is_first else len(self._subscriptions), found)
            self._floor_ns = 0
        elif message.position > found.confirmed:
            found.confirm(message.position)
            while (
                message.lanes == REPORTS and self._answers and self._answers[0].position <= message.position
            ):
                self._forget_answer()
        # One that is still catching up after a restart must not hold the others back.
        found.paces = message.paces and (found.paces or found.scanned >= self._log.head)
        found.asked = True

    def attach(self, answer: Answer) -> None:
        """The answer goes to the gateway with its block. If it is lost, the gateway asks again."""
        while self._answers and self._answer_bytes > _ANSWER_BYTES:
            self._forget_answer()
        self._answers.append(answer)
        self._answer_bytes += size_of(answer)

    def announce(self, trouble: str) -> None:
        """Tells every follower at once why the log cannot grow, or that it can again."""
        self.trouble = trouble
        for each in self._subscriptions:
            each.asked = True

    def wake(self, shard: int) -> None:
        """Sends it the latest blocks, though nothing in them is for it."""
        for each in self._subscriptions:
            if each.lane.lanes & OWN_SHARD and each.shard == shard:
                each.woken = True

    def lag(self) -> int:
        """How many positions the slowest follower that paces the intake is behind."""
        behind = 0
        for each in self._subscriptions:
            if each.paces:
                behind = max(behind, self._log.head - each.confirmed)
        return behind

    def step(self, now_ns: int) -> int:
        wake_ns = NEVER
        behind: list[_Subscription] = []
        for each in self._subscriptions.copy():
            if each.asked:
                each.heard_ns = now_ns
                if now_ns >= self._floor_ns:
                    self._floor, self._floor_ns = self._log.floor(), now_ns + HEARTBEAT_NS
            if now_ns - each.heard_ns >= _GONE_NS + each.in_flight_bytes * _NS_PER_BYTE:
                self._subscriptions.remove(each)
            else:
                self._serve(each, now_ns)
                wake_ns = min(wake_ns, now_ns + _GONE_NS, self._stop_waiting_if_busy(each, now_ns))
                if each.background and self._can_advance(each):
                    behind.append(each)
        if not behind:
            return wake_ns
        # One frame for one of them, and then the process reads its sockets again.
        self._turn += 1
        self._advance(behind[self._turn % len(behind)])
        return now_ns

    def is_readable(self, position: int) -> bool:
        """False if it is in a file that is known to be damaged."""
        return not (self.damaged or self.lost) or _holding(self.damaged + self.lost, position) is None

    def _stop_waiting_if_busy(self, follower: _Subscription, now_ns: int) -> int:
        """A slow one paces the intake. One that is silent, on a long command, must not stop the rest."""
        if not follower.paces or not follower.in_flight:
            return NEVER
        if now_ns < follower.heard_ns + _BUSY_NS or now_ns < follower.moved_ns + _BUSY_NS:
            return max(follower.heard_ns, follower.moved_ns) + _BUSY_NS
        follower.paces = self._log.head - follower.confirmed < CONFIRMED_POSITIONS
        return NEVER

    def _find(self, peer: Peer, channel: int) -> _Subscription | None:
        for each in self._subscriptions:
            if each.channel == channel and each.peer == peer:
                return each
        return None

    def _forget_answer(self) -> None:
        self._answer_bytes -= size_of(self._answers.popleft())

    def _serve(self, follower: _Subscription, now_ns: int) -> None:
        head = self._log.head
        patience_ns = HEARTBEAT_NS + follower.in_flight_bytes * _NS_PER_BYTE
        if follower.moved_ns == 0 or not follower.in_flight:
            follower.moved_ns = now_ns
        elif follower.asked and now_ns - follower.moved_ns >= patience_ns:
            # It is there, yet confirms nothing: the last frames were lost, with none after to show the gap.
            follower.start_from(follower.confirmed)
            follower.moved_ns = now_ns
        while not follower.background and self._can_advance(follower):
            self._advance(follower)
        if follower.asked or (follower.woken and follower.held):
            self._send(follower, head)
        if follower.sent >= head:
            follower.woken = False

    def _can_advance(self, follower: _Subscription) -> bool:
        scanned = follower.scanned
        return (
            self._floor <= scanned < self._log.head
            and follower.has_credit()
            and self.is_readable(scanned + 1)
        )

    def _advance(self, follower: _Subscription) -> None:
        self._scan(follower)
        is_level = follower.background and follower.scanned >= self._log.head
        if follower.held_bytes or self._eager or is_level or follower.scanned - follower.sent >= _MOST_HELD:
            self._send(follower, self._log.head)

    def _scan(self, follower: _Subscription) -> None:
        try:
            blocks = self._log.read(follower.scanned, FRAME_BYTES)
        except Pruned:
            self._floor = self._log.floor()
            assert follower.scanned < self._floor
            return
        except DamagedFile as damage:
            self.damaged.append(damage)
            return
        for block in blocks:
            payload = follower.lane.select(block.payload)
            follower.held.append((block.first, block.last, block.at_ns, payload))
            follower.held_bytes += len(payload)
            follower.scanned = block.last

    def _send(self, follower: _Subscription, head: int) -> None:
        answers: list[Answer] = []
        if self._answers and follower.lane.lanes == REPORTS:
            answers = [each for each in self._answers if follower.sent < each.position <= follower.scanned]
        if follower.held:
            size = follower.held_bytes + sum([size_of(each) for each in answers])
            follower.in_flight.append((follower.scanned, size))
            follower.in_flight_bytes += size
        blocks = Blocks(follower.channel, head, self._floor, follower.held, answers, self.trouble)
        lost = _holding(self.lost, follower.scanned + 1) if self.lost and not follower.in_flight else None
        if lost is not None:
            blocks.floor, blocks.damage = lost.last, str(lost)
        follower.sent, follower.held, follower.held_bytes, follower.asked = follower.scanned, [], 0, False
        self._network.send(follower.peer, blocks)


def _holding(files: list[DamagedFile], position: int) -> DamagedFile | None:
    for file in files:
        if file.first <= position <= file.last:
            return file
    return None
