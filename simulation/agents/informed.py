"""A trader who sees a stock jump before the makers do, and takes the quotes that it has left stale."""

from itertools import islice
from typing import Final

from opencross.commands import Order
from opencross.simulation.agents.board import Board, Jump
from opencross.simulation.agents.member import Badge, Watcher, side_of
from opencross.simulation.parameters import InformedParameters

_REACTION_MS: Final = 0.6
_BOLDEST: Final = 8  # The most by which a large jump multiplies its size and its count of series.
_SEARCHED: Final = 2000  # It looks no further down a class than this.


class Informed(Watcher):
    """It sends ISOs, as one who sweeps every venue at once does, and never pays more than the new value."""

    def __init__(self, badge: Badge, board: Board, parameters: InformedParameters) -> None:
        super().__init__(badge, board, parameters.latency_ms, _REACTION_MS)
        self._parameters = parameters

    def on_jump(self, jump: Jump) -> None:
        parameters, board, chain = self._parameters, self.board, jump.chain
        if jump.sigmas < parameters.threshold or chain.state != "open" or board.world.paused:
            return
        boldness = min(max(int(jump.sigmas / parameters.threshold / 4), 1), _BOLDEST)
        size = boldness * parameters.size
        moved = (
            row
            for row in chain.series[:_SEARCHED]
            if abs(board.values[row] - jump.before[row]) > board.halves[row] / 2
        )
        for row in islice(moved, boldness * parameters.series):
            self._take(row, jump, size)
        self._take(chain.stock, jump, 10 * size)

    def _take(self, row: int, jump: Jump, qty: int) -> None:
        instrument, value = self.board.instruments[row], self.board.values.item(row)
        buy = value > jump.before.item(row)
        order = Order(self.name, self.next_id(), instrument.symbol, side_of(buy), qty, tif="ioc", iso=True)
        order.price, order.origin = instrument.limit(buy, value), self._parameters.origin
        self.send(order)
