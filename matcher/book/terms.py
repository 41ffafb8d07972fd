"""An underlying's settings, in the units that the books use."""

from opencross.commands import Amount
from opencross.prices import to_units
from opencross.sequencer.stream.wire import MS
from opencross.settings import Settings
from opencross.ticks import Ticks


class Bands:
    """An amount that depends on the price that it is measured from."""

    def __init__(self, amount: Amount) -> None:
        if isinstance(amount, list):
            self._bands = sorted([(to_units(start), to_units(size)) for start, size in amount])
        else:
            self._bands = [(0, to_units(amount))]

    def at(self, price: int) -> int:
        amount = self._bands[0][1]
        for start, size in self._bands:
            if start <= abs(price):
                amount = size
        return amount


class Rules:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ticks = Ticks(settings.ticks)
        self.pro_rata = settings.allocation == "pro-rata"
        self.miax = settings.protection == "miax"
        self.nom = settings.protection == "nom"
        self.price_check = settings.price_check
        self.protection_ticks = settings.protection_ticks
        self.pauses = self.miax and settings.refresh_ms > 0
        self.refresh_ns = settings.refresh_ms * MS
        self.route_ns = settings.route_ms * MS
        self.range_ns = settings.range_ms * MS
        self.range_steps = settings.range_steps
        self.trade_range = Bands(settings.trade_range)
        self.valid_width = Bands(settings.valid_width)
        self.open_range = Bands(settings.open_range)
        self.open_venues = settings.open_venues
        self.open_wait_ns = settings.open_wait_ms * MS
        self.return_ns = settings.return_ms * MS
        self.imbalance_ns = settings.imbalance_ms * MS
        self.round_lot = settings.round_lot
