"""The Aggregate Risk Manager in one class (SR-MIAX-2026-08). Its counting program is risk's."""

from typing import final

from mypy_extensions import i64

from opencross.events import ArmEngaged
from opencross.matcher.book.book import Market
from opencross.matcher.book.interest import Interest, Owner
from opencross.matcher.rules.pulls import pull_quotes
from opencross.risk.arm import ArmCounter, ArmSettings, engaged_refusal


@final
class Arm:
    """`settings` are by maker, and are shared by the shard's classes."""

    def __init__(self, market: Market, settings: dict[str, ArmSettings]) -> None:
        self.counters: dict[Owner, ArmCounter] = {}  # A maker has one from its first quote.
        self.counted: list[Owner] = []  # Makers with executions that ARM has yet to look at.
        self._market = market
        self._settings = settings

    def settings_of(self, maker: str) -> ArmSettings:
        return self._settings.setdefault(maker, ArmSettings())

    def counter(self, maker: Owner) -> ArmCounter:
        counter = self.counters.get(maker)
        if counter is None:
            counter = self.counters[maker] = ArmCounter(self.settings_of(maker.name), self._market.underlying)
        return counter

    def configure(self, maker: Owner) -> None:
        self.counter(maker).configure(self.settings_of(maker.name), self._market.underlying)

    def check_not_engaged(self, maker: Owner) -> None:
        if self.counter(maker).engaged:
            raise engaged_refusal(self._market.underlying)

    def count(self, quote: Interest, contra: Interest, qty: i64) -> None:
        """Every execution of a quote or an eQuote counts, by the origin of the other party."""
        self.counter(quote.owner).count(self._market.clock.now_ns, qty, quote.total, contra.origin)
        if quote.owner not in self.counted:
            self.counted.append(quote.owner)

    def look(self) -> None:
        """Engages for each maker that has reached its percentage, before anything else can trade."""
        market = self._market
        counted, self.counted = self.counted, []
        for maker in counted:
            percent = self.counter(maker).engages(market.clock.now_ns)
            if percent is not None:
                market.tape.add(ArmEngaged(maker.name, market.underlying, percent))
                pull_quotes(market, maker, "arm_engaged")
