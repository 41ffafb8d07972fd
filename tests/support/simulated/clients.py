"""Native and FIX clients, over connections that break."""

from collections import deque
from datetime import UTC, datetime

from opencross import Refused
from opencross.clients.session import Session
from opencross.gateway.native import NativeConversation
from opencross.sequencer.stream.wire import MS


class _Connected:
    """The gateway's `Transport` too. What is on its way when a connection breaks is lost."""

    def __init__(self, world, name):
        self.world, self.name, self.away_until_ns = world, name, 0
        self.lose_gateway()

    def write(self, data):
        self.down.append(data)

    def pause_reading(self, paused):
        self.paused = paused
        self.world.seen["paused"] += paused

    def close(self):
        self.is_closing = True

    def lose_gateway(self):
        self.conversation, self.up, self.down = None, deque(), deque()
        self.paused = self.is_closing = False

    def cut(self, away_ns=0):
        if self.conversation is not None:
            self.conversation.ended()
        self.lose_gateway()
        self.away_until_ns = self.world.now_ns + away_ns

    def turn(self, gateway):
        if self.conversation is None:
            if self.world.now_ns < self.away_until_ns:
                return
            self.connect(gateway)
        while self.down:
            self.read(self.down.popleft())
        if self.is_closing:
            self.cut(50 * MS)
            return
        while self.up and not gateway.node.full and not self.paused:
            self.conversation.receive(self.up.popleft())
        self.conversation.tick(self.world.now_ns)
        self.speak()


class NativeClient(_Connected):
    def __init__(self, world, name, **options):
        super().__init__(world, name)
        self.session, self.sent, self.reports = Session(name, "secret", **options), 0, []

    @property
    def is_settled(self):
        return self.conversation is not None and self.session.logged_in and not self.session.unanswered

    def send(self, *commands):
        for command in commands:
            self.sent = self.session.submit(command)

    def ask(self, command):
        """The events of its answer."""
        self.send(command)
        self.world.settle()
        return [event for each in self.reports if each.number == self.sent for event in each.events]

    def connect(self, gateway):
        self.conversation = NativeConversation(gateway.node, self)
        self.up.append(self.session.login())

    def read(self, data):
        try:
            self.session.receive(data)
        except Refused as refusal:
            # It will try the same cursor again, when the journal has been put back.
            assert refusal.reason == "cursor_pruned" and self.world.is_journal_corrupt, refusal
        self.reports += self.session.take()

    def speak(self):
        if frames := self.session.outgoing():
            self.up.append(frames)


class FixClient(_Connected):
    """It keeps to FIX 4.4's session rules, and shares no code with the gateway."""

    def __init__(self, world, name):
        super().__init__(world, name)
        self.next_in = self.next_out = 1
        self.orders, self.reports = [], []
        self._sent, self._waiting, self._stale = {}, [], set()
        self._logged_on = self._asked = False

    @property
    def is_settled(self):
        answered = {each[11] for each in self.reports} | self._stale
        return (
            self.conversation is not None
            and self._logged_on
            and all(order[11] in answered for order in self.orders)
        )

    def order(self, symbol, side, qty, price):
        fields = {
            11: f"c{len(self.orders)}",
            55: symbol,
            54: 1 if side == "buy" else 2,
            38: qty,
            40: 2,
            44: price,
        }
        self.orders.append(fields | {60: self._now()})
        self._waiting.append(self.orders[-1])

    def connect(self, gateway):
        self.conversation, self._logged_on, self._asked = gateway.acceptor.greet(self), False, False
        self._send("A", {98: 0, 108: 1, 554: "secret"})

    def speak(self):
        while self._logged_on and self._waiting:
            self._sent[self.next_out] = (self._waiting[0], self._now())
            self._send("D", self._waiting.pop(0))

    def read(self, data):
        for text in data.decode().split("8=FIX.4.4\x01")[1:]:
            self._hear(
                {int(tag): value for tag, value in (each.split("=", 1) for each in text.split("\x01")[:-1])}
            )

    def _hear(self, message):
        kind, number = message[35], int(message[34])
        self._logged_on = kind == "A" or (self._logged_on and kind != "5")
        if kind == "2":
            self._send_again(int(message[7]))
        if number < self.next_in:
            assert message.get(43) == "Y", "a FIX number was used twice"
        elif number > self.next_in:
            if not self._asked and self._logged_on:
                self._asked = True
                self._send("2", {7: self.next_in, 16: 0})
        else:
            self.next_in, self._asked = int(message[36]) if kind == "4" else number + 1, False
            if kind == "8":
                self.reports.append(message)
                self.world.seen["FIX report sent again"] += message.get(43) == "Y"
            elif kind == "1":
                self._send("0", {112: message[112]})
            elif kind == "3":
                # A step of the clock can make a message look stale. It has its number, and is not taken.
                assert message[373] == "10", message
                if int(message[45]) in self._sent:
                    self._stale.add(self._sent[int(message[45])][0][11])

    def _send_again(self, first):
        for number in range(first, self.next_out):
            fields, at = self._sent.get(number, (None, self._now()))
            again = {43: "Y", 122: min(at, self._now())}
            self._write("D" if fields else "4", number, again | (fields or {123: "Y", 36: number + 1}))

    def _send(self, kind, fields):
        self.next_out += 1
        self._write(kind, self.next_out - 1, fields)

    def _write(self, kind, number, fields):
        header = {35: kind, 49: self.name, 56: "OPENCROSS", 34: number, 52: self._now()}
        body = "".join(f"{tag}={value}\x01" for tag, value in (header | fields).items())
        start = f"8=FIX.4.4\x019={len(body)}\x01{body}".encode()
        self.up.append(start + b"10=%03d\x01" % (sum(start) % 256))

    def _now(self):
        return f"{datetime.fromtimestamp(self.world.wall_ns() // 10**9, UTC):%Y%m%d-%H:%M:%S}"
