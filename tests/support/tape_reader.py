"""Recipients of the binary feeds, written from the specifications and sharing no code with the product.

Each asserts what its specification promises as it reads. The numbers in comments are sections.
"""

import struct
from decimal import Decimal


def price(code, whole):
    assert 0 <= whole < 10**8  # 3.04
    return Decimal(whole).scaleb(-b"IABCDEFG".index(code))


def osi(root, month, day, year, strike):
    root = root.decode().rstrip()
    assert root.isalnum()  # 7.29
    put, month = divmod(month - ord("A"), 12)
    return f"{root}{year:02}{month + 1:02}{day:02}{'CP'[put]}{int(strike * 1000):08}"


def opra_block(block):
    """Its first number, its time, whether it is a retransmission, and its messages."""
    version, size, feed, flag, session, first, count, s, ns, total = struct.unpack_from(">BHccBIBIIH", block)
    assert (version, size, feed, session, size % 2) == (6, len(block), b"O", 0, 0) and size <= 1000
    assert total == (sum(block[:19]) + sum(block[21:])) % 65536
    messages, at = [], 21
    for _ in range(count):
        size = {"H": 12, "a": 43, "k": 43, "q": 29}[chr(block[at + 1])]
        size += 10 * (block[at + 3] in b"MNOP") + 10 * (block[at + 3] in b"CGKO")
        messages.append(block[at : at + size])
        at += size
    assert block[at:] in (b"", b"\0")
    assert count == 1 or all(message[1:2] != b"H" for message in messages)  # 3.02
    return first, s * 10**9 + ns, {b"V": True, b" ": False}[flag], messages


class OpraRecipient:
    """It keeps its quotes through a reset, so only the feed's own messages can put them right."""

    def __init__(self):
        self.controls = ""  # But for line integrity.
        self.quotes = {}  # By symbol and participant: the type, bid, size, offer and size.
        self.best = {}  # By symbol: a bid and an offer, each a participant, price and size, or None.
        self.sales = []
        self.sent = {}  # By number: the time and the message.
        self.last = None
        self.at_ns = 0

    def read(self, block):
        first, at_ns, again, messages = opra_block(block)
        assert not again and at_ns >= self.at_ns
        self.at_ns = at_ns
        control = chr(messages[0][2]) if messages[0][1:2] == b"H" else ""
        assert not control or messages[0][:4] == f"OH{control} ".encode()
        if control == "N":
            assert first == self.last  # 6.06.8
            return
        assert (control == "C") == (self.controls[-1:] in ("", "J"))  # 6.06.1, 6.06.4
        self.controls += control
        if control in ("C", "K"):
            assert first == "CK".index(control)  # 3.05.6
            self.sent = {}
        else:
            assert first == self.last + 1
        if control == "C":
            self.quotes, self.best = {}, {}
        else:
            self.sent |= {number: (at_ns, each) for number, each in enumerate(messages, first)}
        self.last = first + len(messages) - 1
        for message in [] if control else messages:
            self._take(message)

    def standing(self, symbol):
        """Leaves out the regular quotes that are empty."""
        return {
            who: quote for who, quote in self.quotes.get(symbol, {}).items() if quote != (" ", 0, 0, 0, 0)
        }

    def _take(self, message):
        who, category, kind, indicator = message[:4].decode()
        assert who in "ABCDEGHIJMNPQSTUVWXZ"  # 4.01.1
        if category == "q":
            *series, strike, bid, bid_qty, ask, ask_qty = struct.unpack_from(">4s3B5H", message, 12)
            symbol, code, rest = osi(*series, price(b"A", strike)), b"B", message[29:]
        elif category == "k":
            *series, unit, strike, code, bid, bid_qty, ask, ask_qty = struct.unpack(
                ">5sx3BciciIiI", message[12:43]
            )
            symbol, rest = osi(*series, price(unit, strike)), message[43:]
        else:
            *series, unit, strike, qty, code, paid = struct.unpack(">5sx3BciIci8x", message[12:])
            self.sales.append((osi(*series, price(unit, strike)), kind, price(code, paid), qty))
            return
        sides = (price(code, bid), bid_qty), (price(code, ask), ask_qty)
        assert all(each or not qty for each, qty in sides)  # Appendix D
        quotes = self.quotes.setdefault(symbol, {})
        quotes.pop(who, None)  # So that they stay in order of time.
        quotes[who] = (kind, *sides[0], *sides[1])
        appended = [(w.decode(), price(c, p), q) for w, c, p, q in struct.iter_unpack(">cciI", rest)]
        best = self.best.setdefault(symbol, [None, None])
        for side, (own, given, none) in enumerate(
            [("EFGH", "MNOP", "IJKL"), ("BFJN", "CGKO", "DHLP")]
        ):  # 7.01
            if indicator in own + given + none:
                best[side] = (who, *sides[side]) if indicator in own else None
            if indicator in given:
                best[side] = appended.pop(0)

    def ranked(self, symbol):
        """The national best by Appendix D, from the quotes alone."""
        quotes = self.quotes.get(symbol, {}).items()
        bids = [(who, bid, qty) for who, (kind, bid, qty, ask, _) in quotes if kind in " X" and (bid or ask)]
        asks = [(who, ask, qty) for who, (kind, _, _, ask, qty) in quotes if kind in " Y" and ask]
        return [
            max(bids, key=lambda each: each[1:], default=None),
            max(asks, key=lambda each: (-each[1], each[2]), default=None),
        ]


def mold_packet(packet):
    """Its session, its first number, whether it ends the session, and its messages."""
    session, first, count = struct.unpack_from(">10sQH", packet)
    messages, at = [], 20
    for _ in range(0 if count == 0xFFFF else count):
        (size,) = struct.unpack_from(">H", packet, at)
        messages.append(packet[at + 2 : at + 2 + size])
        at += 2 + size
    assert session.isalnum() and at == len(packet)
    return session, first, count == 0xFFFF, messages


class IttoRecipient:
    def __init__(self):
        self.events = []  # The system events of each session, then "." for its end.
        self.session = None
        self.sent = []
        self.ids = {}  # For the day, as are the crosses.
        self.crosses = {}
        self.imbalances = []
        self.tradable = {}
        self._symbols, self._actions, self._open = {}, {}, {}

    def read(self, packet):
        session, first, ends, messages = mold_packet(packet)
        if session != self.session:
            if self.events and self.events[-1].endswith("."):
                self.ids, self.crosses = {}, {}
            self.session, self.sent = session, []
            self._symbols, self._actions, self._open = {}, {}, {}
            self.events.append("")
        assert first == len(self.sent) + 1
        for message in messages:
            assert "C" not in self.events[-1] and (self.sent or message[::9] == b"SO")  # 4.1
            assert len(message) == {"S": 10, "R": 44, "H": 14, "O": 14, "I": 35, "Q": 30}[chr(message[0])]
            self.sent.append(message)
            self._take(chr(message[0]), message[9:])
        assert ends == ("C" in self.events[-1]) or messages
        if ends:
            self.events[-1] = self.events[-1].rstrip(".") + "."

    def state(self, symbol):
        """Without a trading action it is halted (4.2.2), whatever its open state (4.2.3)."""
        if self._actions.get(symbol) != "T":
            return "halted"
        return "open" if self._open.get(symbol) == "Y" else "not open"

    def _take(self, kind, body):
        if kind == "S":
            self.events[-1] += body.decode()
        elif kind == "R":
            id, root, year, month, day, strike, right = struct.unpack_from(">I6s3BIc", body)
            symbol = f"{root.decode().rstrip()}{year:02}{month:02}{day:02}{right.decode()}{strike // 10:08}"
            assert self.ids.setdefault(id, symbol) == symbol  # 4.2.1
            assert list(self.ids.values()).count(symbol) == 1
            self._symbols[id] = symbol
            self.tradable[symbol] = body[-2:-1] == b"Y"
        elif kind in "HO":
            id, state = struct.unpack(">Ic", body)
            assert (kind, state) != ("O", b"Y") or "Q" in self.events[-1]
            (self._actions if kind == "H" else self._open)[self._symbols[id]] = state.decode()
        elif kind == "I":
            _, reason, paired, _, id = struct.unpack_from(">IcIcI", body)
            self.imbalances.append((self._symbols[id], reason.decode(), paired))
        else:
            id, _, match, _, paid, qty = struct.unpack(">3IcII", body)
            assert match not in self.crosses and self._actions[self._symbols[id]] == "T"  # 4.6.2
            self.crosses[match] = (self._symbols[id], Decimal(paid).scaleb(-4), qty)
