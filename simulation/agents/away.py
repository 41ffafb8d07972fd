"""The other venues. One operator speaks for them all, which keeps their quotes in a known order."""

from typing import Final

from opencross.commands import Away, ListingsQuery
from opencross.events import Event, Listing
from opencross.prices import to_decimal
from opencross.simulation.agents.bands import Bands
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.instrument import Chain
from opencross.simulation.agents.member import Badge, Watcher
from opencross.simulation.parameters import AwayParameters

FIRST_VENUE: Final = "AWAY"  # As in a converted chain, whose quotes it thus replaces.

_REACTION_MS: Final = 5.0  # After the informed, and before our makers, who would else be managed.
_BUSY: Final = 100  # The other venues quote only so many stocks, and so many series.
_WIDER: Final = 0.25  # In each row the venues stand this far apart, and take turns to be the best.
_SHARES: Final = 20  # A stock's size for each contract of a series'.


class Venue:
    def __init__(self, number: int, board: Board) -> None:
        self.number = number
        self.name = f"{FIRST_VENUE}{number + 1}" if number else FIRST_VENUE
        self.bands = Bands(board)
        self.standing = self.bands.standing


class AwayVenues(Watcher):
    """They quote in a closed class too, so that it does not open against old prices."""

    role = "operator"

    def __init__(self, badge: Badge, board: Board, parameters: AwayParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, _REACTION_MS)
        self._parameters = parameters
        self._venues = [Venue(number, board) for number in range(parameters.count)]
        self._turn = 0

    def on_start(self) -> None:
        super().on_start()
        self.send(ListingsQuery())

    def on_event(self, event: Event) -> None:
        if type(event) is Listing and event.symbol in self.board.chains:
            self._take_over(self.board.chains[event.symbol], event)

    def on_state(self, chain: Chain) -> None:
        # A class may be waiting for its stock's first quote after the open.
        self._renew(chain.stock)

    def look(self) -> None:
        board = self.board
        while board.depleted:
            self._renew(board.depleted.pop())
        if not board.world.paused:
            # We are not told when a user's order is routed, so every size is made good in its turn.
            self._turn = (self._turn + 1) % len(board.instruments)
            self._renew(self._turn)
        due = [venue.bands.due() for venue in self._venues]
        # A new quote can cross only one that the value has passed, so those are withdrawn first.
        for venue, rows in zip(self._venues[1:], due[1:], strict=True):
            for row in rows:
                standing = venue.standing.get(row)
                if standing and not standing[0] < board.values.item(row) < standing[1]:
                    self.send(Away(venue.name, board.instruments[row].symbol))
        for venue, rows in zip(self._venues, due, strict=True):
            for row in rows:
                self._quote(venue, row)

    def _take_over(self, chain: Chain, listing: Listing) -> None:
        rows = [chain.stock, *chain.series]
        self._venues[0].bands.expire(rows)
        for venue in self._venues[1:]:
            venue.bands.expire([row for row in rows if self._is_busy(row)])
            if any(listing.stock_away):  # No chain file quotes the stock, but an earlier run did.
                self.send(*[Away(venue.name, self.board.instruments[row].symbol) for row in rows])

    def _renew(self, row: int) -> None:
        for venue in self._venues:
            if row in venue.standing:
                venue.bands.expire(row)

    def _is_busy(self, row: int) -> bool:
        return row < _BUSY or 0 <= row - len(self.board.chains) < _BUSY

    def _quote(self, venue: Venue, row: int) -> None:
        board, parameters = self.board, self._parameters
        instrument = board.instruments[row]
        half = board.halves.item(row) * parameters.width
        if self._is_busy(row):
            half *= 1 + _WIDER * ((row + venue.number) % parameters.count)
        bid, ask = venue.bands.quote(instrument, half, half)
        size = parameters.size * _SHARES if row == instrument.chain.stock else parameters.size
        if bid:
            self.send(Away(venue.name, instrument.symbol, to_decimal(bid), size, to_decimal(ask), size))
        else:
            self.send(Away(venue.name, instrument.symbol, None, 0, to_decimal(ask), size))
