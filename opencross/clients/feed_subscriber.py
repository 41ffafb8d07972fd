"""All of a feed subscriber but its waiting, which is where `Feed` and `AsyncFeed` differ."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Final, NamedTuple

from opencross.clients.feed_choice import Choice
from opencross.clients.feed_link import Asker, FeedLink, NoAnswer, Socket
from opencross.clients.feed_quotes import QuoteWatch
from opencross.clients.feed_stream import Stream, Work, expect
from opencross.codec import UNREADABLE
from opencross.errors import Refused, Unreachable
from opencross.feed_messages import FeedMessage, Quotes

_JOIN_S: Final = 3.0
_SILENCE_S: Final = 3.0  # Three heartbeats.
_TURN_S: Final = 0.005  # Of work, before an event loop has its turn.
_TICK_S: Final = 0.25  # The longest wait, after which the clocks are looked at.
_PROMPT_S: Final = 0.25  # While replies come this soon, work in hand is finished even past a timeout.


class Wait(NamedTuple):
    """Until one of the sockets can be read, but for no longer than this."""

    sockets: list[Socket]
    seconds: float


class Subscriber:
    """`join` and `gather` yield wherever they would wait. They keep no state, so either may be abandoned."""

    def __init__(self, address: str, link: FeedLink, choice: Choice, reconnect_s: float) -> None:
        self.messages: deque[FeedMessage] = deque()
        self._address = address
        self._link = link
        self._patience_s = _SILENCE_S + reconnect_s
        self._stream = Stream(address, choice, self.messages, link.subscribe)
        self._work: Work[None] | None = None  # The stream's, on the frames that were last read.
        self._gaps = Asker(link)
        self._watch = QuoteWatch(choice, self.messages) if choice.nbbo or choice.away else None
        self._quotes = Asker(link)  # Its own, since the publisher holds a request until there is news.
        self._quotes_run = ""
        self._heard_at = self._dialled_at = time.monotonic()
        self._unhelped_at: dict[Asker, float] = {}  # Since when each has been asking in vain.
        for prefix in choice.topics():
            link.subscribe(prefix)

    def join(self) -> Iterator[Wait]:
        """Ends once `messages` holds the present state."""
        deadline = time.monotonic() + _JOIN_S
        while True:
            self._step(True)
            if self._stream.is_in_step and (self._watch is None or self._watch.has_passed):
                return
            if time.monotonic() >= deadline and not self._busy_until():
                port = self._stream.replay_port
                what = f"its replay port, {port}, does not answer" if port else "it sends no heartbeat"
                raise Unreachable(f"{self._address} is not a working opencross feed: {what}")
            yield self._wait(True, _TICK_S)

    def gather(self, timeout: float | None) -> Iterator[Wait]:
        """Ends once there are `messages`, or the time is up."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        wants_more = not self.messages
        if self._link.socket.closed:
            if wants_more:
                raise ValueError("the feed is closed")
            return
        while True:
            self._step(wants_more)
            now = time.monotonic()
            wants_more = not self.messages and now < deadline
            until = max(deadline if wants_more else 0, self._busy_until())
            if now >= until:
                return
            yield self._wait(wants_more, until - now)

    def take(self) -> list[FeedMessage]:
        messages = list(self.messages)
        self.messages.clear()
        return messages

    def close(self) -> None:
        self._link.close()

    @property
    def _is_amid_pass(self) -> bool:
        return self._watch is not None and self._watch.is_amid_pass

    def _busy_until(self) -> float:
        """0 with no work in hand. If that were left for the next call, a rare caller would never catch up."""
        until = 0.0
        if self._work is not None:
            until = self._gaps.asked_at + _PROMPT_S if self._gaps.awaited else math.inf
        if self._quotes.awaited and self._is_amid_pass:
            until = max(until, self._quotes.asked_at + _PROMPT_S)
        return until

    def _wait(self, wants_more: bool, seconds: float) -> Wait:
        reads = wants_more and self._work is None
        sockets = [
            self._link.socket if reads else self._gaps.awaited,
            self._quotes.awaited if wants_more or self._is_amid_pass else None,
        ]
        can_go_on = self._link.unsent if reads else self._work is not None and not self._gaps.awaited
        return Wait([each for each in sockets if each], 0 if can_go_on else min(seconds, _TICK_S))

    def _step(self, wants_more: bool) -> None:
        try:
            if wants_more and self._work is None:
                if frames := self._link.read():
                    self._work = self._stream.handle(frames)
                else:
                    self._check_heard()
            if self._work is not None:
                self._follow_stream(self._work)
            if self._watch is not None and self._stream.run and (wants_more or self._is_amid_pass):
                self._follow_quotes(self._watch)
        except UNREADABLE as error:
            raise Refused("bad_feed", f"{self._address} is not an opencross feed: {error}") from None

    def _follow_stream(self, work: Work[None]) -> None:
        reply = None
        try:
            if self._gaps.awaited and (reply := self._gaps.reply()) is None:
                return
        except NoAnswer:
            pass
        pause_at = time.monotonic() + _TURN_S
        try:
            while (request := work.send(reply)) is None:
                if time.monotonic() >= pause_at:
                    return
            self._gaps.ask(self._stream.replay_port, request)
        except StopIteration:
            self._work, self._heard_at = None, time.monotonic()
            # Heartbeats alone are no feed: until the gaps are filled, nothing is delivered.
            self._check_helped(self._gaps, self._stream.is_in_step or bool(self.messages))

    def _follow_quotes(self, watch: QuoteWatch) -> None:
        if self._quotes_run != self._stream.run:
            self._quotes_run = self._stream.run
            self._quotes.give_up()  # Our request has died with the publisher that held it.
        if self._quotes.awaited:
            try:
                if (reply := self._quotes.reply()) is None:
                    return
                watch.hear(expect(Quotes, reply))
            except NoAnswer:
                self._check_helped(self._quotes, False)
                return
            self._check_helped(self._quotes, True)
        self._quotes.ask(self._stream.replay_port, watch.request)

    def _check_heard(self) -> None:
        now = time.monotonic()
        if now - max(self._heard_at, self._dialled_at) > _SILENCE_S:
            self._dialled_at = now
            self._unhelped_at.clear()
            self._link.redial()
        if now - self._heard_at > self._patience_s:
            self._heard_at = now
            raise Unreachable(f"the feed at {self._address} has been silent for {self._patience_s:g} s")

    def _check_helped(self, asker: Asker, is_helped: bool) -> None:
        now = time.monotonic()
        if is_helped:
            self._unhelped_at.pop(asker, None)
        elif now - self._unhelped_at.setdefault(asker, now) > self._patience_s:
            del self._unhelped_at[asker]
            what = f"its replay port, {self._stream.replay_port}, has not helped for {self._patience_s:g} s"
            raise Unreachable(f"the feed at {self._address} cannot be followed: {what}")
