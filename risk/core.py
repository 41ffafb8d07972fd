"""The risk core: gives each command its verdict and its way.

`admit` decides, and `record` changes state by what was decided. A restart calls only `record`, on the
journal's entries, so a verdict once given is never judged again.
"""

from opencross import commands
from opencross.commands import Away, BulkQuote, Cancel, Order, Quote, Replace
from opencross.records import ALL_SHARDS, NO_SHARD, Disconnected, Entry, Instruction
from opencross.refusal import Refusal
from risk.listings import Listings


class Risk:
    def __init__(self) -> None:
        self.listings = Listings()
        self.sessions: dict[str, int] = {}
        self.cancel_on_disconnect: dict[str, bool] = {}

    def admit(self, entry: Entry) -> list[Entry]:
        """The entries to journal for a request: none for one that is a duplicate."""
        if entry.number <= self.sessions.get(entry.session, 0):
            return []
        command = entry.command
        if isinstance(command, Disconnected):
            entries = self._disconnect(entry, command)
        else:
            try:
                entry.underlying = self._route(command)
            except Refusal as refusal:
                entry.underlying, entry.events = NO_SHARD, (refusal.rejects(command),)
            entries = [entry]
        for admitted in entries:
            self.record(admitted)
        return entries

    def record(self, entry: Entry) -> None:
        self.sessions[entry.session] = entry.number
        if entry.underlying == NO_SHARD:
            return
        command = entry.command
        if isinstance(command, commands.Series):
            self.listings.add_series(command, entry.underlying)
        elif isinstance(command, commands.Underlying):
            self.listings.add_underlying(command)
        elif isinstance(command, commands.Participant) and command.cancel_on_disconnect is not None:
            self.cancel_on_disconnect[command.id] = command.cancel_on_disconnect

    def _route(self, command: Instruction) -> str:
        listings = self.listings
        if isinstance(command, (Order, Cancel, Quote, Away, Replace, commands.BookQuery)):
            command.symbol = listings.symbol(command.symbol)
            return listings.underlying_of[command.symbol]
        if isinstance(command, BulkQuote):
            return self._route_bulk(command)
        if isinstance(command, commands.Series):
            return listings.check_series(command)
        if isinstance(command, commands.Underlying):
            return listings.check_underlying(command)
        if isinstance(command, commands.MassCancel) and command.symbol is not None:
            command.symbol = listings.symbol(command.symbol)
            return listings.underlying(command.underlying or listings.underlying_of[command.symbol])
        underlying: str | None = getattr(command, "underlying", None)
        return ALL_SHARDS if underlying is None else listings.underlying(underlying)

    def _route_bulk(self, command: BulkQuote) -> str:
        for item in command.quotes:
            item.symbol = self.listings.symbol(item.symbol)
        underlyings = {self.listings.underlying_of[item.symbol] for item in command.quotes}
        if len(underlyings) != 1:
            raise Refusal("bad_order", "the quotes of a bulk quote must all be in one class")
        return underlyings.pop()

    def _disconnect(self, entry: Entry, command: Disconnected) -> list[Entry]:
        names = list(self.cancel_on_disconnect) if command.by is None else [command.by]
        return [
            Entry(ALL_SHARDS, entry.session, entry.number, Disconnected(name))
            for name in names
            if self.cancel_on_disconnect.get(name)
        ]
