"""The gateway without its sockets: commands up to risk, and reports down to whoever is logged in."""

from collections import Counter
from collections.abc import Callable
from typing import Final, Protocol

from opencross.codec import encode
from opencross.gateway.reports import Dispatch, Reader
from opencross.protocol import Role
from opencross.records import NO_SHARD, Disconnected, Entry, Instruction
from opencross.sequencer.stream.submit import Sender
from opencross.sequencer.stream.wire import RISK, Ack, Blocks, Health, Message, Network, Peer

LOGIN_WITHIN_S: Final = 4
_BATCH_COMMANDS: Final = 1024


class Transport(Protocol):
    """A client's connection, as a protocol sees it."""

    def write(self, data: bytes) -> None: ...
    def close(self) -> None:
        """Once what was written has gone, or soon in any case."""


class Conversation(Protocol):
    """A protocol's state for one connection."""

    def receive(self, data: bytes) -> None: ...
    def tick(self, now_ns: int) -> None:
        """Called a few times a second."""

    def congested(self, congested: bool) -> None:
        """The client has stopped reading, or has started again."""

    def ended(self) -> None: ...


class Recipient(Protocol):
    def deliver(self) -> None:
        """Its reader has reports."""

    def displace(self) -> None:
        """Its session has logged in on another connection."""


class GatewayNode:
    """`authenticate` gives the role for a name and secret, and `token` 16 random hexadecimal digits."""

    def __init__(
        self,
        network: Network,
        shards: int,
        authenticate: Callable[[str, str], Role | None],
        token: Callable[[], str],
    ) -> None:
        self.authenticate = authenticate
        self.token = token
        self.before_sending: Callable[[int], None] | None = None
        self.dispatch = Dispatch(network, shards)
        self._session = token()
        self._number = 0
        self._risk = Sender(network, RISK, int(self._session, 16) >> 2)
        self._entries: list[Entry] = []
        self._recipients: dict[str, tuple[Reader, Recipient]] = {}
        self._connections: Counter[str] = Counter()
        # Whoever was connected to our predecessor is connected no longer.
        self._disconnected(None)

    @property
    def full(self) -> bool:
        """While it is, no client is read. That is how overload slows the clients down."""
        return self._risk.full

    def attach(self, reader: Reader, recipient: Recipient) -> None:
        if reader.session in self._recipients:
            self._recipients[reader.session][1].displace()
        self._recipients[reader.session] = (reader, recipient)
        self.dispatch.resume(reader)

    def detach(self, reader: Reader) -> None:
        self.dispatch.pause(reader)
        self.dispatch.told.discard(reader)
        del self._recipients[reader.session]

    def connected(self, name: str) -> None:
        self._connections[name] += 1

    def disconnected(self, name: str) -> None:
        self._connections[name] -= 1
        if not self._connections[name]:
            self._disconnected(name)

    def forward(self, session: str, number: int, command: Instruction) -> None:
        self._entries.append(Entry(NO_SHARD, session, number, command))
        if len(self._entries) >= _BATCH_COMMANDS:
            self.flush()

    def flush(self) -> None:
        if self._entries:
            self._risk.submit(len(self._entries), encode(self._entries), 0, self.dispatch.seen())
            self._entries = []

    def receive(self, peer: Peer, message: Message) -> None:
        if isinstance(message, Blocks):
            self.dispatch.receive(peer, message)
        elif isinstance(message, Ack):
            self._risk.receive(message)

    def step(self, now_ns: int) -> int:
        told = self.dispatch.told
        while told:
            reader = told.pop()
            if reader.reports:
                self._recipients[reader.session][1].deliver()
        if self.before_sending is not None:
            self.before_sending(now_ns)
        self.flush()
        return min(self._risk.step(now_ns), self.dispatch.step(now_ns))

    def health(self) -> Health:
        return Health(
            self.dispatch.position,
            self.dispatch.ready,
            queued=self._risk.commands,
            behind=self.dispatch.behind(),
        )

    def _disconnected(self, name: str | None) -> None:
        self._number += 1
        self.forward(self._session, self._number, Disconnected(name))
