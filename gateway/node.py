"""The gateway without its sockets: commands up to risk, and reports down to whoever is logged in."""

from collections import Counter
from collections.abc import Callable
from typing import Final, Protocol

from opencross._records.commands import write_request
from opencross._records.flat import Writer
from opencross._records.rare import Disconnected, Instruction, Query
from opencross.commands import Tick
from opencross.events import Rejected
from opencross.gateway.inbox import Inbox, Inquiry
from opencross.gateway.limits import Limits
from opencross.gateway.reports import Dispatch
from opencross.gateway.seats import Seats
from opencross.protocol import Role
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.submit import Sender
from opencross.sequencer.stream.wire import (
    NEVER,
    RISK,
    Ack,
    Blocks,
    Health,
    Message,
    Network,
    Peer,
    Samples,
    Symbols,
    Time,
    size_of,
)

LOGIN_WITHIN_S: Final = 4
MAX_QUERIES: Final = 4  # Unanswered, on one connection.
_TOKEN_LENGTH: Final = 16  # A session's name is its token, and then its login.
_BATCH_COMMANDS: Final = 1024
_BATCH_BYTES: Final = 128 * 1024


class Transport(Protocol):
    """A client's connection, as a protocol sees it."""

    def write(self, data: bytes) -> None: ...
    def pause_reading(self, paused: bool) -> None: ...
    def close(self) -> None:
        """Once what was written has gone, or soon in any case."""


class Conversation(Protocol):
    """A protocol's state for one connection."""

    @property
    def login(self) -> str:
        """Empty until it has logged in."""

    def receive(self, data: bytes) -> None: ...
    def tick(self, now_ns: int) -> None:
        """Called a few times a second."""

    def congested(self, congested: bool) -> None:
        """The client has stopped reading, or has started again."""

    def ended(self) -> None: ...


class Recipient(Protocol):
    def deliver(self) -> None:
        """Its inbox has reports."""

    def strand(self, pruned_to: int) -> None:
        """The reports that it was to get next have been pruned."""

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
        limits: Limits | None = None,
    ) -> None:
        self.network = network
        self.limits = limits or Limits()
        self.seats = Seats(self.limits)
        self.authenticate = authenticate
        self.token = token
        self.before_sending: Callable[[int], int | None] | None = None  # May say when to call again.
        self.hear_market_data: Callable[[Samples | Symbols], None] | None = None
        self.dispatch = Dispatch(network, shards, self.limits.replays_per_login)
        self.trouble = Trouble()
        self.when_time_is_known: list[
            Callable[[], None]
        ] = []  # For the logins whose cursors are being checked.
        self.next_turn: list[Callable[[], None]] = []  # Work that is done a part at a time.
        self._session = token()
        self._number = 0
        self._risk = Sender(network, RISK, int(self._session, 16) >> 2)
        self._journalled_to = 0  # No batch that risk has acknowledged lies beyond this position.
        self._requests = Writer()
        self._count = 0
        self._recipients: dict[str, tuple[Inbox, Recipient]] = {}
        self._inboxes: dict[str, list[Inbox]] = {}  # By participant.
        self._connections: Counter[str] = Counter()
        # Whoever was connected to our predecessor is connected no longer.
        self._disconnected(None)

    @property
    def full(self) -> bool:
        """While it is, no client is read. That is how overload slows the clients down.

        While the journal takes nothing they are read all the same, to be told so.
        """
        return self._risk.full and not self.dispatch.trouble

    @property
    def is_jammed(self) -> bool:
        """The journal takes nothing, and no more can wait for it here."""
        return len(self.dispatch.trouble) > 0 and self._risk.full

    def is_attached(self, session: str) -> bool:
        return session in self._recipients

    def attach(self, inbox: Inbox, recipient: Recipient) -> None:
        if inbox.session in self._recipients:
            self._recipients[inbox.session][1].displace()
        self._recipients[inbox.session] = (inbox, recipient)
        self._inboxes.setdefault(inbox.name, []).append(inbox)
        self.dispatch.resume(inbox)

    def detach(self, inbox: Inbox) -> None:
        self.dispatch.pause(inbox)
        del self._recipients[inbox.session]
        self._inboxes[inbox.name].remove(inbox)

    def connected(self, name: str) -> None:
        self._connections[name] += 1

    def disconnected(self, name: str) -> None:
        self._connections[name] -= 1
        if not self._connections[name]:
            self._disconnected(name)

    def forward(self, session: str, number: int, command: Instruction, viewer: str | None = None) -> None:
        write_request(self._requests, session, number, command, viewer)
        self._count += 1
        if self._count >= _BATCH_COMMANDS or self._requests.size() >= _BATCH_BYTES:
            self.flush()

    def inquire(self, inbox: Inbox, number: int, query: Query) -> None:
        inbox.inquiries.setdefault(number, Inquiry(query))
        self.forward(inbox.session, number, query, None if inbox.operator else inbox.name)

    def may_inquire(self, inbox: Inbox) -> bool:
        """Answers can be large, and a shard does nothing else while it writes one."""
        if len(inbox.inquiries) >= MAX_QUERIES:
            return False
        asked = sum([len(each.inquiries) for each in self._inboxes[inbox.name]])
        return asked < self.limits.queries_per_login and (
            inbox.operator or not self.seats.share(inbox.name).answer_bytes.is_spent()
        )

    def refuse(self, inbox: Inbox, number: int, rejection: Rejected) -> None:
        inbox.refuse(number, rejection)
        if not inbox.is_told:
            inbox.is_told = True
            self.dispatch.told.append(inbox)

    def position_after(self, batch: int) -> int:
        """A position by which that batch's commands have been journalled or dropped; 0 until they have."""
        return self._journalled_to if self._risk.acknowledged >= batch else 0

    def advance_every_log(self) -> None:
        """A shard's log stands still until there is a command for it."""
        self._forward_own(Tick())

    def flush(self) -> int:
        """Returns the number of the last batch."""
        if self._count:
            self._risk.submit(self._count, self._requests.take(), 0, self.dispatch.seen())
            self._count = 0
        return self._risk.submitted

    def receive(self, peer: Peer, message: Message) -> None:
        if type(message) is Blocks:
            if message.answers:
                self._keep_answers(message)
            self.dispatch.receive(peer, message)
        elif type(message) is Ack:
            self._risk.receive(message)
            self._journalled_to = max(self._journalled_to, message.head)
        elif type(message) is Time:
            self.dispatch.hear_time(message)
            waiting, self.when_time_is_known = self.when_time_is_known, []
            for carry_on in waiting:
                carry_on()
        elif isinstance(message, (Samples, Symbols)) and self.hear_market_data is not None:
            self.hear_market_data(message)

    def step(self, now_ns: int) -> int:
        self.seats.now_ns = now_ns
        if self.next_turn:
            due, self.next_turn = self.next_turn, []
            for carry_on in due:
                carry_on()
        told, stranded = self.dispatch.told, self.dispatch.stranded
        while told:
            self._tell(told.pop())
        while stranded:
            inbox = stranded.pop()
            if (recipient := self._recipient(inbox)) is not None:
                recipient.strand(self.dispatch.pruned_to(inbox))
        wake_ns = None if self.before_sending is None else self.before_sending(now_ns)
        self.flush()
        wake_ns = now_ns if self.next_turn else NEVER if wake_ns is None else wake_ns
        return min(self._risk.step(now_ns), self.dispatch.step(now_ns), wake_ns)

    def health(self) -> Health:
        return Health(
            self.dispatch.position,
            self.dispatch.ready,
            queued=self._risk.commands,
            behind=self.dispatch.behind(),
            trouble=self.trouble.text(),
        )

    def _recipient(self, inbox: Inbox) -> Recipient | None:
        found = self._recipients.get(inbox.session)
        return found[1] if found is not None and found[0] is inbox else None

    def _keep_answers(self, message: Blocks) -> None:
        """Each is delivered when its session's reports come to the place where it was given."""
        source = self.dispatch.source_of(message)
        if source is None:
            return
        for answer in message.answers:
            if self.dispatch.is_shared(message):
                # Whether or not the asker has stayed for it.
                self.seats.share(answer.session[_TOKEN_LENGTH:]).answer_bytes.spend(size_of(answer))
            found = self._recipients.get(answer.session)
            if found is not None and answer.number in found[0].inquiries:
                parts = found[0].inquiries[answer.number].parts
                parts.setdefault(answer.position, {})[source] = answer.events

    def _tell(self, inbox: Inbox) -> None:
        inbox.is_told = False
        recipient = self._recipient(inbox)
        if recipient is None:
            return
        while inbox.to_ask_again:
            number = inbox.to_ask_again.pop(0)
            if number in inbox.inquiries:
                self.inquire(inbox, number, inbox.inquiries[number].query)
        if inbox.reports:
            recipient.deliver()

    def _disconnected(self, name: str | None) -> None:
        self._forward_own(Disconnected(name))

    def _forward_own(self, command: Instruction) -> None:
        self._number += 1
        self.forward(self._session, self._number, command)
