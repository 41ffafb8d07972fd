"""What the binary feeds have said today that the journal cannot tell a restarted process."""

import logging
from contextlib import closing
from typing import Annotated, Final

from msgspec import Meta, Struct, json, structs

from opencross.codec import UNREADABLE
from opencross.sequencer.log.disk import Folder, read_whole
from opencross.sequencer.process.trouble import Trouble
from opencross.sequencer.stream.wire import SECOND

_NAME: Final = "day.jsonl"
_SUBJECT: Final = "the binary feeds' memo"
_Count = Annotated[int, Meta(ge=0, le=2**62)]

logger: Final = logging.getLogger("opencross")


class End(Struct, frozen=True):
    """How the day ended. The heartbeats repeat its numbers until the next begins."""

    at_ns: _Count
    opra_count: _Count
    session: Annotated[str, Meta(pattern=r"^[0-9A-F]{10}\Z")]
    itto_count: _Count


class _Entry(Struct, omit_defaults=True, forbid_unknown_fields=True):
    """A line of the file. Its options add to those before it, and the rest replaces what was."""

    opened: bool = False
    auctions: Annotated[int, Meta(ge=0, lt=2**31)] = 0
    letters: dict[str, str] = {}
    end: End | None = None
    options: list[str] = []


class Memo:
    """Lines are not synced. Losing some changes only ids and letters, which a restart announces anyway."""

    def __init__(self, folder: Folder, trouble: Trouble) -> None:
        self._folder = folder
        self._trouble = trouble
        entries = self._read()
        last = entries[-1] if entries else _Entry()
        self.has_begun = bool(entries)
        self.opened = last.opened
        self.end = last.end
        self.letters = last.letters
        self._auctions = last.auctions
        symbols = dict.fromkeys(symbol for entry in entries for symbol in entry.options)
        self._ids = {symbol: id for id, symbol in enumerate(symbols, 1)}
        self._new_options: list[str] = []
        self._saved: _Entry | None = None  # None: the file is to be written anew.
        self._retry_ns = 0

    def begin_day(self) -> None:
        self.has_begun, self.opened, self.end, self._auctions = True, False, None, 0
        self._ids, self._saved = {}, None

    def option_id(self, symbol: str) -> int:
        if symbol not in self._ids:
            self._ids[symbol] = len(self._ids) + 1
            self._new_options.append(symbol)
        return self._ids[symbol]

    def next_auction(self) -> int:
        self._auctions += 1
        return self._auctions

    def save(self, now_ns: int) -> None:
        state = _Entry(self.opened, self._auctions, self.letters, self.end)
        if not self.has_begun or (state == self._saved and not self._new_options) or now_ns < self._retry_ns:
            return
        try:
            if self._saved is None:
                self._folder.create(_NAME, _line(state, list(self._ids)))
            else:
                with closing(self._folder.open(_NAME, True)) as file:
                    file.write(file.size(), _line(state, self._new_options))
        except OSError as error:
            self._saved, self._retry_ns = None, now_ns + SECOND
            self._trouble.report(_SUBJECT, f"cannot write {self._folder.describe(_NAME)}: {error.strerror}")
        else:
            self._saved = structs.replace(state, letters=dict(self.letters))
            self._trouble.clear(_SUBJECT)
        self._new_options = []

    def _read(self) -> list[_Entry]:
        entries = []
        try:
            for line in read_whole(self._folder, _NAME).splitlines():
                entries.append(json.decode(line, type=_Entry))
        except FileNotFoundError:
            pass
        except (OSError, *UNREADABLE) as error:
            path = self._folder.describe(_NAME)
            logger.warning("%s is written anew from line %d, which is bad: %s", path, len(entries) + 1, error)
        return entries


def _line(state: _Entry, options: list[str]) -> bytes:
    return json.encode(structs.replace(state, options=options)) + b"\n"
