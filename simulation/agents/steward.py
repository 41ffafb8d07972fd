"""Keeps the board's word on which classes are open, so that the other agents need no feed."""

from typing import Final

from opencross.commands import ListingsQuery
from opencross.events import Event, Listing, State
from opencross.feed_messages import FeedClosed, FeedHalted, FeedMessage, FeedOpened
from opencross.simulation.agents.member import Member

_STATES: Final[dict[type[FeedMessage], State]] = {
    FeedOpened: "open",
    FeedHalted: "halted",
    FeedClosed: "closed",
}


class Steward(Member):
    role = "operator"

    def on_start(self) -> None:
        self._heard: set[str] = set()
        self.subscribe(*self.board.chains, kinds=tuple(_STATES))
        self.send(ListingsQuery())

    def on_feed(self, message: FeedMessage) -> None:
        self._heard.add(message.symbol)
        self.board.set_state(message.symbol, _STATES[type(message)])

    def on_event(self, event: Event) -> None:
        # The answer may be older than what the feed has said since.
        if type(event) is Listing and event.symbol not in self._heard:
            self.board.set_state(event.symbol, event.state)
