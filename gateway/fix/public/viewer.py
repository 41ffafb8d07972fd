"""What one connection has asked for of the public data. It all ends with the connection."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Final, NamedTuple

from opencross.gateway.fix.instruments import short
from opencross.gateway.fix.public.listings import Listing
from opencross.gateway.fix.public.market import MOST_SYMBOLS, MarketWatch
from opencross.gateway.fix.public.watches import (
    SUBSCRIBE,
    UNSUBSCRIBE,
    SecurityWatch,
    SessionWatch,
    Watch,
    unavailable,
)
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.session import FixSession
from opencross.gateway.fix.wire import Message
from opencross.gateway.seats import Allowance
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import MS, NEVER, AskSamples, AskSymbols, Samples, Symbols

_WATCHES: Final[dict[str, type[Watch]]] = {"V": MarketWatch, "e": SecurityWatch, "g": SessionWatch}
PUBLIC: Final = {*_WATCHES, "x", "c"}
PERIOD_NS: Final = 100 * MS
MOST_WATCHED: Final = 5000  # Symbols, over all its requests.
MOST_LISTINGS: Final = 1000  # That wait for their answers.
_HEADER_BYTES: Final = 80
_TAG_BYTES: Final = 5
_ROW_BYTES: Final = 20


class Question(NamedTuple):
    ask: AskSamples | AskSymbols
    hear: Callable[[Samples | Symbols], None]


class Viewer:
    """Its messages take sequence numbers but are not stored, so a resend passes over them with a gap fill."""

    def __init__(self, session: FixSession, allowance: Allowance, token: Callable[[], str]) -> None:
        self._session = session
        self._allowance = allowance
        self._token = token
        self._watches: dict[tuple[str, str], Watch] = {}  # By type of request, and id.
        self._watched = 0
        self._due: dict[Watch, None] = {}  # What is left of this round of sampling.
        self._round_ns = 0
        self._listings: deque[tuple[Listing, AskSymbols]] = deque()
        self._parts: Iterator[list[Sent]] | None = None  # Of the list that is being sent.

    @property
    def can_take(self) -> bool:
        session = self._session
        is_busy = session.is_congested or session.is_resending or session.is_leaving
        return not is_busy and not self._allowance.is_spent()

    def request(self, message: Message) -> None:
        asked = (
            _WATCHES[message.type](message) if message.type in _WATCHES else Listing(message, self._token())
        )
        try:
            if isinstance(asked, Watch):
                self._watch(asked)
            elif len(self._listings) >= MOST_LISTINGS:
                raise Refusal("too_many", f"{MOST_LISTINGS:,} requests for listings are waiting already")
            else:
                self._listings.append((asked, asked.read()))
        except Refusal as refusal:
            self._send([asked.rejection(refusal)])

    def wake_ns(self, now_ns: int) -> int:
        """When it will have something to ask or to send."""
        if not (self._watches or self._listings or self._parts):
            return NEVER
        if not self.can_take:
            return now_ns + PERIOD_NS
        return now_ns if self._due or self._listings or self._parts else max(self._round_ns, now_ns)

    def turn(self, now_ns: int) -> Question | None:
        """Sends a part of a list, and says what to ask next."""
        if self._parts is not None:
            part = next(self._parts, None)
            self._parts = None if part is None else self._parts
            self._send(part or [])
        elif self._listings:
            return Question(self._listings[0][1], self._hear_symbols)
        if not self._due and now_ns >= self._round_ns:
            self._due, self._round_ns = dict.fromkeys(self._watches.values()), now_ns + PERIOD_NS
        page: list[Watch] = []
        room = MOST_SYMBOLS
        while self._due and len((watch := next(iter(self._due))).wanted) <= room:
            del self._due[watch]
            page.append(watch)
            room -= len(watch.wanted)
        ask = AskSamples(0, [wanted for watch in page for wanted in watch.wanted])
        return Question(ask, partial(self._hear_samples, page)) if page else None

    def give_up(self) -> None:
        """Silence would pass for a market that stands still, so each request is ended aloud."""
        asked: list[Watch | Listing] = [*self._watches.values(), *[each for each, _ in self._listings]]
        self._send([each.rejection(unavailable()) for each in asked])
        self._watches, self._due, self._watched, self._listings = {}, {}, 0, deque()

    def _watch(self, watch: Watch) -> None:
        key = (watch.request.type, short(watch.id, "a request's id"))
        if watch.request.get(263) == UNSUBSCRIBE:
            if key not in self._watches:
                raise Refusal("unknown_id", "there is no subscription with this id")
            self._end(self._watches[key])
            return
        if key in self._watches:
            raise Refusal("duplicate_id", "this id is in use")
        watch.read()
        if self._watched + len(watch.wanted) > MOST_WATCHED:
            raise Refusal("too_many", f"a connection may follow {MOST_WATCHED:,} symbols")
        self._watches[key], self._due[watch] = watch, None
        self._watched += len(watch.wanted)

    def _end(self, watch: Watch) -> None:
        del self._watches[watch.request.type, watch.id]
        self._due.pop(watch, None)
        self._watched -= len(watch.wanted)

    def _hear_samples(self, page: list[Watch], answer: Samples | Symbols) -> None:
        assert isinstance(answer, Samples)
        samples = iter(answer.samples)
        for watch in page:
            own = [next(samples) for _ in watch.wanted]
            if self._watches.get((watch.request.type, watch.id)) is not watch:
                continue  # It has been ended meanwhile.
            try:
                self._send(watch.hear(own))
                if watch.request.get(263) != SUBSCRIBE:
                    self._end(watch)
            except Refusal as refusal:
                self._send([watch.rejection(refusal)])
                self._end(watch)

    def _hear_symbols(self, answer: Samples | Symbols) -> None:
        assert isinstance(answer, Symbols)
        # The market data role has done the work, even if the list is refused or the client does not stay.
        is_too_long = answer.refusal == "too_many"
        self._allowance.spend(self._allowance.per_second if is_too_long else _ROW_BYTES * len(answer.listed))
        self._parts = self._listings.popleft()[0].answer(answer)

    def _send(self, messages: list[Sent]) -> None:
        for message in messages:
            self._allowance.spend(
                _HEADER_BYTES + sum([_TAG_BYTES + len(value) for _, value in message.fields])
            )
            self._session.send(message.kind, message.fields)
