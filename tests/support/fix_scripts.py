"""Runs a QuickFIX acceptance script against the session layer, on a clock that jumps when a script waits.

Field order, body length, checksums, times and free text are not compared.
"""

import re
from collections import deque

from opencross.gateway.fix.session import FixSession
from opencross.gateway.fix.wire import timestamp
from opencross.sequencer.stream.wire import MS, SECOND

IGNORED = {"9", "10", "58"}
TIMES = {"52", "60", "122"}


class Echo:
    """The application that the scripts assume. Its numbers start at 1 at each logon."""

    name = "TW42"

    def __init__(self):
        self.next_in = self.next_out = 1
        self.session, self.sent, self.seen = None, {}, set()

    def stored(self, number):
        return self.sent.get(number)

    def logged_on(self, session):
        self.session = session

    def logged_off(self):
        self.session = None

    def received(self, message):
        if message.type not in "Dd":
            self.send("j", [(45, message.get(34)), (372, message.type), (380, "3")])
        elif message.get(97) != "Y" or message.get(11) not in self.seen:
            self.seen.add(message.get(11))
            self.send(
                message.type,
                [each for each in message.fields if each[0] not in (8, 9, 34, 35, 43, 49, 52, 56, 122)],
            )

    def send(self, kind, fields):
        self.sent[self.session._peer.next_out] = (kind, fields, "20270101-00:00:00")
        self.session.send(kind, fields)


class Line:
    def __init__(self):
        self.written, self.open = deque(), True
        self.write = self.written.append

    def close(self):
        self.open = False


class Runner:
    def __init__(self):
        self.now_ns, self.peer, self.lines = 1_800_000_000 * SECOND, Echo(), {}

    def admit(self, logon):
        if logon.get(49) != "TW42" or self.peer.session is not None:
            return None
        self.peer = Echo()
        return self.peer

    def wait(self, session, condition):
        for _ in range(600):
            if condition():
                return
            self.now_ns += 100 * MS
            session.tick(0)
        raise AssertionError("nothing came in a minute")

    def complete(self, text):
        text = re.sub(
            r"<TIME([+-]\d+)?>", lambda m: timestamp(self.now_ns + int(m[1] or 0) * SECOND)[:-4], text
        )
        first, _, rest = text.partition("\x01")
        if first.startswith("8=") and not rest.startswith("9="):
            length = len(re.sub("(?<=\x01)10=[^\x01]*\x01$", "", rest))
            text = f"{first}\x019={length}\x01{rest}"
        if "\x0110=" not in text:
            text += f"10={sum(text.encode()) % 256:03d}\x01"
        return text.encode()

    def run(self, script):
        for number, text in enumerate(script.splitlines(), 1):
            if match := re.fullmatch(r"([IEie])(?:(\d),)?(.*)", text.strip("\r ")):
                try:
                    self.step(match[1], match[2] or "1", match[3])
                except AssertionError as error:
                    raise AssertionError(f"line {number}: {error}") from None

    def step(self, action, which, text):
        if (action, text) == ("i", "CONNECT"):
            line = Line()
            self.lines[which] = line, FixSession(line, "ISLD", self.admit, lambda: self.now_ns)
            return
        line, session = self.lines[which]
        if action == "i":
            session.ended()
        elif action == "I":
            session.receive(self.complete(text))
        elif action == "e":
            self.wait(session, lambda: not line.open or line.written)
            assert not line.written, f"expected a disconnect, got {line.written}"
        else:
            self.wait(session, lambda: line.written)
            found = line.written.popleft().decode()
            assert compared(found) == compared(text), f"expected {text!r}, got {found!r}"


def compared(text):
    fields = [field.partition("=") for field in text.split("\x01") if field]
    return sorted((tag, "" if tag in TIMES else value) for tag, _, value in fields if tag not in IGNORED)
