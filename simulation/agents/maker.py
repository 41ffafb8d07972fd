"""An option maker. It quotes each of its series around the value, and lives under ARM."""

from functools import partial
from typing import Final

from opencross.commands import BulkQuote, MassCancel, QuoteItem, Reengage
from opencross.events import ArmEngaged, Event, QuotesPulled, Rejected, Trade
from opencross.prices import to_decimal, to_units
from opencross.simulation.agents.bands import Bands
from opencross.simulation.agents.board import SHOCK, Board, Jump
from opencross.simulation.agents.instrument import Chain
from opencross.simulation.agents.member import Badge, Watcher
from opencross.simulation.agents.stance import Appointment, Stance
from opencross.simulation.parameters import ArmParameters, MakerParameters
from opencross.simulation.prices.world import STEP

_BULK: Final = 1000  # The most quotes that a command may hold.
_PACE: Final = 1000  # The quotes that it restores at a look, the busiest first.
_BUSY: Final = 100  # The series of a class that follow its caution at once.
_ALARMED: Final = 3  # The highest caution, at which it is `widen` times as wide.
_FULL: Final = 10  # The position, in quote sizes, at which it leans furthest.
_WIDER: Final = 0.3  # In each series the makers stand this far apart, and take turns to be the best.
_RETRY: Final = 5.0  # Seconds, after it has been turned away.


class Maker(Watcher):
    role = "maker"

    def __init__(
        self,
        badge: Badge,
        board: Board,
        parameters: MakerParameters,
        arm: ArmParameters,
        appointment: Appointment,
    ) -> None:
        super().__init__(badge, board, parameters.latency_ms, parameters.reaction_ms)
        self._parameters = parameters
        self._arm = arm
        self._appointment = appointment
        self._bands = Bands(board)
        self._stances = {
            symbol: Stance(chain, rows)
            for symbol, chain in board.chains.items()
            if (rows := [row for row in chain.series if row in appointment.rows])
        }
        self._positions = [0] * len(board.instruments)
        self._wary: dict[Stance, None] = {}
        self._backlog: dict[Stance, list[int]] = {}  # Rows to quote again in their turn, the last first.
        self._barred = False

    def on_start(self) -> None:
        super().on_start()
        self.send(self._arm.command(self.name))
        self._start_afresh()

    def on_event(self, event: Event) -> None:
        if type(event) is Trade:
            self._filled(event)
        elif type(event) is ArmEngaged and event.underlying in self._stances:
            stance = self._stances[event.underlying]
            stance.engaged = True
            self._stop(stance)
            self._set_caution(stance, _ALARMED)
            self.after(self._parameters.reengage_ms / 1000, partial(self._reengage, stance))
        elif type(event) is QuotesPulled and event.underlying in self._stances:
            if event.reason not in ("user", "arm_engaged"):
                self._restore(self._stances[event.underlying])
        elif type(event) is Rejected and event.symbol is None and event.reason != "arm_engaged":
            self._stand_down()

    def on_state(self, chain: Chain) -> None:
        """It quotes through a halt, for the cross that ends it."""
        stance = self._stances.get(chain.symbol)
        if stance and chain.state == "closed":
            self._pull(stance)
        elif stance and not stance.quoting:
            self._restore(stance)

    def on_jump(self, jump: Jump) -> None:
        stance = self._stances.get(jump.chain.symbol)
        if stance and jump.sigmas >= SHOCK:
            # It waits a step, until the other makers' old quotes have gone too.
            self._pull(stance)
            self._set_caution(stance, _ALARMED)
            self.after(STEP / 2, partial(self._restore, stance))

    def look(self) -> None:
        if self._wary:
            self._review_caution()
        if self._backlog:
            self._release_backlog()
        quotes: dict[Chain, list[QuoteItem]] = {}
        for row in self._bands.due():
            chain = self.board.instruments[row].chain
            stance = self._stances[chain.symbol]
            if stance.quoting:
                quotes.setdefault(chain, []).append(self._quote(row, stance))
            else:
                self._bands.drop(row)
        for items in quotes.values():
            for first in range(0, len(items), _BULK):
                self.send(BulkQuote(self.name, items[first : first + _BULK]))

    def _quote(self, row: int, stance: Stance) -> QuoteItem:
        board, parameters, appointment = self.board, self._parameters, self._appointment
        series, size = board.instruments[row], appointment.size
        half = board.halves.item(row) * parameters.width
        half *= 1 + _WIDER * ((row + appointment.place) % appointment.makers)
        if stance.caution:
            half *= parameters.widen ** (stance.caution / _ALARMED)
            stance.widened.add(row)
        # When it is long the series, or long what moves as the series does, it lowers both prices.
        exposure = self._positions[row] + stance.delta * board.deltas.item(row)
        lean = parameters.skew * min(max(exposure / (_FULL * size), -1), 1)
        bid, ask = self._bands.quote_passively(series, half * (1 + lean), half * (1 - lean))
        if not bid:
            return QuoteItem(series.symbol, None, 0, to_decimal(ask), size)
        return QuoteItem(series.symbol, to_decimal(bid), size, to_decimal(ask), size)

    def _filled(self, trade: Trade) -> None:
        series = self.board.by_symbol.get(trade.symbol)
        if series is None or series.row not in self._appointment.rows:  # An earlier run's quote.
            return
        row, stance, bought = series.row, self._stances[series.chain.symbol], self.bought(trade)
        self._positions[row] += bought
        stance.delta += bought * self.board.deltas.item(row)
        self._bands.expire(row)
        if bought * (self.board.values.item(row) - to_units(trade.price)) < 0:
            stance.lost = True
            self._wary[stance] = None

    def _review_caution(self) -> None:
        """A step up for each look at which it has lost, and a step down for each quiet spell."""
        for stance in list(self._wary):
            if stance.lost:
                stance.lost = False
                self._set_caution(stance, min(stance.caution + 1, _ALARMED))
            elif self.now >= stance.calmer_at and not self.board.world.paused:
                self._set_caution(stance, stance.caution - 1)

    def _set_caution(self, stance: Stance, caution: int) -> None:
        stance.calmer_at = self.now + self._parameters.recovery_s / _ALARMED
        if caution != stance.caution:
            stance.caution = caution
            self._bands.expire(stance.rows[:_BUSY])
        if caution:
            self._wary[stance] = None
        else:
            del self._wary[stance]
            quiet = stance.widened.difference(stance.rows[:_BUSY])
            self._backlog[stance] = sorted(quiet.union(self._backlog.get(stance, ())), reverse=True)
            stance.widened.clear()

    def _release_backlog(self) -> None:
        room = _PACE
        while self._backlog and room:
            stance, rows = next(iter(self._backlog.items()))
            released = rows[-room:]
            del rows[-room:]
            self._bands.expire(released)
            room -= len(released)
            del self._backlog[stance]
            if rows:  # To the back, so that a large class does not keep the others waiting.
                self._backlog[stance] = rows

    def _start_afresh(self) -> None:
        """Quotes of its name may rest, and ARM may be engaged."""
        self._barred = False
        self.send(MassCancel(self.name))
        for stance in self._stances.values():
            self._reengage(stance)

    def _stand_down(self) -> None:
        """It is killed, locked out or over a limit. Nothing says when that ends, so it tries again."""
        if not self._barred:
            self._barred = True
            self.send(MassCancel(self.name))
            for stance in self._stances.values():
                self._stop(stance)
            self.after(_RETRY, self._start_afresh)

    def _reengage(self, stance: Stance) -> None:
        stance.engaged = False
        self.send(Reengage(self.name, stance.chain.symbol))
        self._restore(stance)

    def _restore(self, stance: Stance) -> None:
        if stance.chain.state != "closed" and not stance.engaged and not self._barred:
            stance.quoting = True
            self._backlog[stance] = stance.rows[::-1]

    def _pull(self, stance: Stance) -> None:
        if stance.quoting:
            self.send(MassCancel(self.name, stance.chain.symbol))
            self._stop(stance)

    def _stop(self, stance: Stance) -> None:
        stance.quoting = False
        self._bands.drop(stance.rows)
        self._backlog.pop(stance, None)
