"""Reads Databento's binary encoding, DBN."""

from collections.abc import Iterator
from datetime import date
from typing import Final

from databento_dbn import DBNDecoder, DBNError, MBOMsg, Metadata, SymbolMappingMsg, SystemMsg

from opencross.cluster.files.errors import InputError, Position, listed
from opencross.cluster.files.flow.mbo import Record, other_schema
from opencross.cluster.files.flow.messages import NANOS
from opencross.cluster.files.notes import Notes
from opencross.cluster.files.stream import Stream

_CHUNK: Final = 1 << 16
_DAY_NS: Final = 86_400 * NANOS
_EPOCH: Final = date(1970, 1, 1)
_MAX_METADATA_BYTES: Final = 256 << 20


def dbn_records(stream: Stream, notes: Notes) -> Iterator[Record]:
    symbols = _Symbols()
    orders, other = False, None
    for number, each in enumerate(_decoded(stream)):
        place = Position.of("record", number)
        if isinstance(each, MBOMsg):
            orders = True
            time_ns = each.ts_recv if 0 < each.ts_recv < 2**63 else each.ts_event
            yield Record(
                line=place,
                time_ns=time_ns,
                publisher=each.publisher_id,
                instrument=each.instrument_id,
                symbol=symbols.name(each.instrument_id, time_ns // _DAY_NS),
                action=str(each.action),
                side=str(each.side),
                price=each.price,
                size=each.size,
                order_id=each.order_id,
                flags=each.flags,
            )
        elif isinstance(each, Metadata):
            if each.schema is not None and str(each.schema) != "mbo":
                raise other_schema(stream.path, str(each.schema))
            notes.say(
                f"read as Databento market-by-order of {listed([each.dataset])} ({stream.stored('DBN')})"
            )
            symbols.learn(each)
        elif isinstance(each, SymbolMappingMsg):
            symbols.live[each.instrument_id] = each.stype_out_symbol
        elif not isinstance(each, SystemMsg):
            other = type(each).__name__.removesuffix("Msg").lower()
            notes.add(place, f"records of another schema ({other}), skipped")
    if other and not orders:
        raise other_schema(stream.path, other)


def _decoded(stream: Stream) -> Iterator[object]:
    if int.from_bytes(stream.head(8)[4:], "little") > _MAX_METADATA_BYTES:
        raise InputError.at(stream.path, None, f"DBN metadata may be at most {_MAX_METADATA_BYTES >> 20} MiB")
    decoder, reader, started = DBNDecoder(), stream.reader(), False
    try:
        while chunk := reader.read(_CHUNK):
            decoder.write(chunk)
            decoded = decoder.decode()
            started = started or bool(decoded)
            yield from decoded
    except DBNError as error:
        raise InputError.at(stream.path, None, f"the DBN data cannot be read ({error})") from None
    if decoder.buffer() or not started:
        raise InputError.at(stream.path, None, "the DBN data is cut short")


class _Symbols:
    """An instrument's id may stand for another symbol on another day."""

    def __init__(self) -> None:
        self.live: dict[int, str] = {}
        self._spans: dict[str, list[tuple[range, str]]] = {}

    def learn(self, metadata: Metadata) -> None:
        for symbol, intervals in metadata.mappings.items():
            for interval in intervals:
                days = range((interval["start_date"] - _EPOCH).days, (interval["end_date"] - _EPOCH).days)
                # A request by id maps the other way.
                by_id = str(metadata.stype_out) != "instrument_id"
                number, name = (symbol, interval["symbol"]) if by_id else (interval["symbol"], symbol)
                self._spans.setdefault(number, []).append((days, name))

    def name(self, instrument: int, day: int) -> str:
        spans = self._spans.get(str(instrument), [])
        for days, name in spans:
            if day in days:
                return name
        return self.live.get(instrument) or (spans[0][1] if len(spans) == 1 else "")
