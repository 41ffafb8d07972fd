"""Orders that arrive at random, knowing nothing of where prices will go, and that do not rest for ever."""

import math
from functools import partial
from typing import Final

from opencross.commands import Cancel, Complex, MassCancel, Order
from opencross.events import Cancelled, Event, Rejected, Routed, Trade
from opencross.simulation.agents.board import Board
from opencross.simulation.agents.instrument import Instrument
from opencross.simulation.agents.member import Badge, Member

_PAUSED_WAIT: Final = 1.0


class Flow(Member):
    """A Poisson stream of `rate` orders a second."""

    in_options = True

    def __init__(self, badge: Badge, board: Board, latency_ms: float, rate: float) -> None:
        super().__init__(badge, board, latency_ms)
        self._rate = rate
        self._live: dict[str, str] = {}  # The symbol of each order that may rest, by id.

    def arrive(self, id: str) -> None:
        """Makes one order and passes it to `place`.

        It must draw the same count of numbers whatever the market and the parameters are. Two variants
        of a study then meet the same customers.
        """
        raise NotImplementedError

    def on_start(self) -> None:
        self.send(MassCancel(self.name))
        if self._rate:
            self.after(self.exponential(1 / self._rate), self._arrive)

    def on_event(self, event: Event) -> None:
        if type(event) is Trade:
            if event.buyer == self.name and not event.buy_left:
                self._live.pop(event.buy_id or "", None)
            if event.seller == self.name and not event.sell_left:
                self._live.pop(event.sell_id or "", None)
        elif type(event) is Routed:
            self.board.routed(event.symbol)
            if not event.left:
                self._live.pop(event.id, None)
        elif type(event) is Cancelled or type(event) is Rejected:
            self._live.pop(event.id or "", None)

    def place(self, instrument: Instrument, order: Order | Complex, patience: float) -> None:
        """Sends it if it can trade, and cancels what is left after `patience` seconds."""
        if self.can_trade(instrument):
            self.send(order)
            if order.tif != "ioc":
                self._live[order.id] = instrument.symbol
                self.after(patience, partial(self._give_up, order.id))

    def can_trade(self, instrument: Instrument) -> bool:
        return instrument.chain.state == "open" and not self.board.world.paused

    def exponential(self, mean: float) -> float:
        return -mean * math.log(1 - self.random.random())

    def size(self, mean: int, lot: int = 1) -> int:
        return lot * max(round(self.exponential(mean) / lot), 1)

    def _arrive(self) -> None:
        if self.in_options and not self.board.has_series:  # They have all expired.
            return
        self.arrive(self.next_id())
        self.after(self.exponential(1 / self._rate), self._arrive)

    def _give_up(self, id: str) -> None:
        if id not in self._live:
            return
        if self.board.world.paused:
            self.after(_PAUSED_WAIT, partial(self._give_up, id))
        else:
            self.send(Cancel(self.name, id, self._live.pop(id)))
