"""The risk core: gives each command its verdict and its way.

`admit` decides, and `record` changes state by what was decided. A restart calls only `record`, on the
journal's entries, so a verdict once given is never judged again.
"""

from typing import Any, Final

from opencross import commands
from opencross.commands import BulkQuote
from opencross.records import ALL_SHARDS, NO_SHARD, Disconnected, Entry, Instruction
from opencross.refusal import Refusal
from risk.listings import Listings

_SCHEDULE: Final = "schedule"
# The commands that name one book. They are nearly all of the traffic, and change nothing here.
_FOR_A_BOOK: Final = {
    commands.Order,
    commands.Cancel,
    commands.Quote,
    commands.Away,
    commands.Replace,
    commands.BookQuery,
}


class Risk:
    def __init__(self, scheduled: bool = False) -> None:
        self.scheduled = scheduled
        self.in_hours = False
        self.listings = Listings()
        self.sessions: dict[str, int] = {}
        self.cancel_on_disconnect: dict[str, bool] = {}

    def admit(self, entry: Entry) -> list[Entry]:
        """The entries to journal for a request: none for one that is a duplicate."""
        if entry.number <= self.sessions.get(entry.session, 0):
            return []
        command = entry.command
        if type(command) is Disconnected:
            entries = self._disconnect(entry, command)
        else:
            try:
                entry.underlying = self._route(command)
            except Refusal as refusal:
                entry.underlying, entry.events = NO_SHARD, (refusal.rejects(command),)
            entries = [entry]
            if self.in_hours and self.scheduled and self._lists_anew(entry):
                entries.append(Entry(entry.underlying, "", entry.number, commands.Open(entry.underlying)))
        return self._recorded(entries)

    def ring(self, bell_ns: int, opens: bool) -> list[Entry]:
        """The entries for the schedule's latest bell. Its time is its number, so it rings only once."""
        if bell_ns <= self.sessions.get(_SCHEDULE, 0):
            return []
        entries = [Entry(ALL_SHARDS, _SCHEDULE, bell_ns, commands.Open() if opens else commands.Close())]
        if opens and self.in_hours:
            # The cluster was down over the last close.
            entries.insert(0, Entry(ALL_SHARDS, _SCHEDULE, bell_ns - 1, commands.Close()))
        return self._recorded(entries)

    def record(self, entry: Entry) -> None:
        self.sessions[entry.session] = entry.number
        command = entry.command
        if type(command) in _FOR_A_BOOK or entry.underlying == NO_SHARD:
            return
        if isinstance(command, commands.Series):
            self.listings.add_series(command, entry.underlying)
        elif isinstance(command, commands.Underlying):
            self.listings.add_underlying(command)
        elif isinstance(command, commands.Participant) and command.cancel_on_disconnect is not None:
            self.cancel_on_disconnect[command.id] = command.cancel_on_disconnect
        elif entry.underlying == ALL_SHARDS and isinstance(command, (commands.Open, commands.Close)):
            self.in_hours = isinstance(command, commands.Open)

    def _recorded(self, entries: list[Entry]) -> list[Entry]:
        for entry in entries:
            self.record(entry)
        return entries

    def _lists_anew(self, entry: Entry) -> bool:
        listing = isinstance(entry.command, commands.Underlying) and entry.underlying != NO_SHARD
        return listing and entry.underlying not in self.listings.settings

    def _route(self, command: Instruction) -> str:
        listings = self.listings
        if type(command) in _FOR_A_BOOK:
            return self._route_by_symbol(command)
        if isinstance(command, BulkQuote):
            return self._route_bulk(command)
        if isinstance(command, commands.Series):
            return listings.check_series(command)
        if isinstance(command, commands.Underlying):
            return listings.check_underlying(command)
        if isinstance(command, commands.Participant) and (command.max_order_qty or 0) < 0:
            raise Refusal("bad_setting", "max_order_qty cannot be negative")
        if isinstance(command, commands.MassCancel) and command.symbol is not None:
            command.symbol = listings.symbol(command.symbol)
            return listings.underlying(command.underlying or listings.underlying_of[command.symbol])
        underlying: str | None = getattr(command, "underlying", None)
        return ALL_SHARDS if underlying is None else listings.underlying(underlying)

    def _route_by_symbol(self, command: Any) -> str:
        underlying = self.listings.underlying_of.get(command.symbol)
        if underlying is None:
            command.symbol = self.listings.symbol(command.symbol)
            return self.listings.underlying_of[command.symbol]
        return underlying

    def _route_bulk(self, command: BulkQuote) -> str:
        underlyings = {self._route_by_symbol(item) for item in command.quotes}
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
