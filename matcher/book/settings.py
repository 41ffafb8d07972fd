"""An underlying's settings, in the units that the books use."""

from typing import final

from mypy_extensions import i64

from opencross.commands import Amount
from opencross.matcher.book.interest import unsigned
from opencross.prices import to_units
from opencross.sequencer.stream.wire import MS
from opencross.settings import Settings
from opencross.ticks import Ticks


@final
class Bands:
    """An amount that depends on the price that it is measured from."""

    def __init__(self, amount: Amount) -> None:
        if isinstance(amount, list):
            self._bands = sorted([(to_units(start), to_units(size)) for start, size in amount])
        else:
            self._bands = [(0, to_units(amount))]

    def at(self, price: i64) -> i64:
        amount = self._bands[0][1]
        for start, size in self._bands:
            if start <= unsigned(price):
                amount = size
        return amount


@final
class BookSettings:
    def __init__(self, settings: Settings) -> None:
        self.stated = settings
        self.ticks = Ticks(settings.ticks)
        self.pro_rata = settings.allocation == "pro-rata"
        self.miax = settings.protection == "miax"
        self.nom = settings.protection == "nom"
        self.price_check: bool = settings.price_check
        self.protection_ticks: i64 = settings.protection_ticks
        self.pauses: bool = self.miax and settings.refresh_ms > 0
        self.refresh_ns: i64 = settings.refresh_ms * MS
        self.route_ns: i64 = settings.route_ms * MS
        self.range_ns: i64 = settings.range_ms * MS
        self.range_steps: i64 = settings.range_steps
        self.trade_range = Bands(settings.trade_range)
        self.valid_width = Bands(settings.valid_width)
        self.open_range = Bands(settings.open_range)
        self.open_venues: i64 = settings.open_venues
        self.open_wait_ns: i64 = settings.open_wait_ms * MS
        self.return_ns: i64 = settings.return_ms * MS
        self.imbalance_ns: i64 = settings.imbalance_ms * MS
        self.round_lot: i64 = settings.round_lot
        self.lead_maker: str = settings.lead_maker
        self.has_lead: bool = self.pro_rata and settings.lead_maker != ""
        self.small_order: i64 = settings.small_order
        self.auction_ns: i64 = settings.auction_ms * MS
