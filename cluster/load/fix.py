"""A simulated client's side of a FIX 4.4 session, without I/O. To the driver it looks like a native one."""

import ssl
import time
from decimal import Decimal
from typing import Final

from opencross.commands import Cancel, Command, Order, Replace, Side
from opencross.errors import Refused, Unreachable
from opencross.events import Accepted, Cancelled, Event, Rejected, Routed, Trade
from opencross.gateway.fix.terms import INSTRUCTIONS, NON_DISPLAY_REMOVE, ORIGINS, TIMES_IN_FORCE
from opencross.gateway.fix.wire import FIX44, Field, Message, Parser, encode, timestamp
from opencross.protocol import Report
from opencross.tls import Tls

_HEARTBEAT_S: Final = 5  # Under the silence after which a link gives up.
_TIMES_IN_FORCE: Final = {name: code for code, name in TIMES_IN_FORCE.items()}
_ORIGINS: Final = {name: code for code, name in ORIGINS.items()}


class FixInitiator:
    """It does not resume after a lost connection."""

    def __init__(self, id: str, secret: str, tls: ssl.SSLContext | None) -> None:
        self.logged_in = False
        self._id = id
        self._secret = secret
        self._context = tls
        self._tls: Tls | None = None
        self._parser = Parser()
        self._unsent: list[bytes] = []
        self._reports: list[Report] = []
        self._sequence = 0
        self._number = 0
        self._awaited: dict[str, int] = {}  # By ClOrdID.
        self._sides: dict[str, str] = {}  # Of the live orders.

    def login(self, host: str = "") -> bytes:
        if self._sequence:
            raise Unreachable(f"the FIX connection of {self._id} was lost, and a FIX load does not resume")
        self._tls = None if self._context is None else Tls(self._context, host)
        self._send("A", [(98, "0"), (108, str(_HEARTBEAT_S)), (141, "Y"), (554, self._secret)])
        return self.outgoing()

    def submit(self, command: Command) -> int:
        self._number += 1
        if isinstance(command, Order):
            kind, cl_ord_id, fields = "D", command.id, _order(command)
            self._sides[command.id] = "1" if command.side == "buy" else "2"
        elif isinstance(command, Cancel | Replace):
            kind, cl_ord_id, fields = "F", f"{command.id}.{self._number}", [(41, command.id)]
            if isinstance(command, Replace):
                kind, fields = "G", [*fields, (40, "2"), (44, str(command.price))]
        else:
            raise ValueError(f"FIX cannot carry {command}")
        self._awaited[cl_ord_id] = self._number
        common = [(11, cl_ord_id), (55, command.symbol), (54, self._sides.get(command.id, "1"))]
        self._send(kind, [*common, (60, timestamp(time.time_ns())), *fields])
        return self._number

    def outgoing(self) -> bytes:
        data, self._unsent = b"".join(self._unsent), []
        return data if self._tls is None else self._tls.encrypt(data)

    def receive(self, data: bytes) -> None:
        self._parser.feed(data if self._tls is None else self._tls.decrypt(data))
        while (message := self._parser.pop()) is not None:
            if message.type in ("8", "9"):
                self._report(message)
            elif message.type == "A":
                self.logged_in = True
            elif message.type in ("0", "1"):
                self._send("0", [(112, message.get(112))])
            else:
                raise Refused(
                    "bad_fix", f"the gateway sent {self._id} message type {message.type}: {message.get(58)}"
                )

    def take(self) -> list[Report]:
        reports, self._reports = self._reports, []
        return reports

    def _send(self, kind: str, fields: list[Field]) -> None:
        self._sequence += 1
        header = [(35, kind), (34, str(self._sequence)), (49, self._id), (52, timestamp(time.time_ns()))]
        self._unsent.append(encode(FIX44, [*header, (56, "OPENCROSS"), *fields]))

    def _report(self, message: Message) -> None:
        id, number = message.get(11).partition(".")[0], self._awaited.pop(message.get(11), 0)
        if not number and id not in self._sides:
            if self._number and message.get(150) in ("0", "5", "8"):
                self._reports.append(Report(0, -1, True, []))  # A second answer, for the audit to count.
            return  # Or else news of an earlier run's orders.
        if message.get(39) in ("2", "4", "8") and message.type == "8":
            self._sides.pop(id, None)
        self._reports.append(Report(0, number, bool(number), self._events(message, id)))

    def _events(self, message: Message, id: str) -> list[Event]:
        happened, symbol, (reason, _, text) = (
            message.get(150),
            message.get(55),
            message.get(58).partition(": "),
        )
        if message.type == "9" or happened == "8":
            return [Rejected(reason, text, self._id, id, symbol)]
        if happened == "0":
            return [Accepted(self._id, id, symbol)]
        if happened == "4":
            return [Cancelled(self._id, id, symbol, message.number(38) - message.number(14), reason)]
        return [self._fill(message, id)] if happened == "F" else []

    def _fill(self, message: Message, id: str) -> Event:
        symbol, price, qty = message.get(55), Decimal(message.get(31)), message.number(32)
        side: Side = "buy" if message.get(54) == "1" else "sell"
        if message.get(30):
            return Routed(self._id, id, symbol, message.get(30), price, qty, side)
        match = int(message.get(17).partition("-")[0][1:])
        buyer, seller = (self._id, None) if side == "buy" else (None, self._id)
        taker = side if message.get(851) == "2" else None
        return Trade(
            symbol, price, qty, buyer, buyer and id, seller, seller and id, taker, "firm", "firm", match
        )


def _order(order: Order) -> list[Field]:
    return [
        (38, str(order.qty)),
        (40, "1" if order.price is None else "2"),
        (44, str(order.price or "")),
        (59, _TIMES_IN_FORCE[order.tif]),
        (204, _ORIGINS[order.origin or "firm"]),
        (18, " ".join(code for flag, code in INSTRUCTIONS.items() if getattr(order, flag))),
        (111, "0" * order.hidden),
        (NON_DISPLAY_REMOVE, "Y" * order.ndr),
    ]
