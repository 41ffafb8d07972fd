"""A SecurityListRequest or a SecurityDefinitionRequest, and its answer."""

from collections.abc import Iterator
from typing import Final

from opencross.gateway.fix.groups import RELATED
from opencross.gateway.fix.instruments import INSTRUMENT, NO_SYMBOL, describe, read_symbol, short, unpadded
from opencross.gateway.fix.public.watches import unavailable
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.screening import business_reject, explained, refuse_others
from opencross.gateway.fix.wire import FIX42, Field, Message
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import AskSymbols, Symbols
from opencross.symbols import is_stock

_IN_ONE_LIST: Final = 100
_LIST_RESULTS: Final = {"unknown_symbol": "2", "unavailable": "4"}
_CONTRACT_SIZE: Final = "100"


class Listing:
    """`read` raises Refusal for a request that cannot be served."""

    def __init__(self, request: Message, response_id: str) -> None:
        self._request = request
        self._version = request.get(8)
        self._ids = [(320, request.get(320)), (322, response_id)]

    def read(self) -> AskSymbols:
        request = self._request
        if request.get(263) not in ("", "0"):
            raise Refusal("unsupported", "there are no updates to a list; ask for it again")
        if request.type == "x":
            if request.get(559) not in ("0", "1", "4"):
                raise Refusal("unsupported", "SecurityListRequestType is 0 (symbol), 1 (type) or 4 (all)")
            return self._read_filters({320, 263, 559})
        if self._version == FIX42 and request.get(321) == "3":
            return self._read_filters({320, 321, RELATED})
        if request.get(321) not in ("0", "1"):
            text = "SecurityRequestType is 0 or 1; for a list it is 3 in 4.2, and 4.4 has SecurityListRequest"
            raise Refusal("unsupported", text)
        refuse_others(request, {320, 321, 263, *INSTRUMENT})
        symbol = read_symbol(request)
        return AskSymbols(0, symbol, stocks=True, options=not is_stock(symbol))

    def answer(self, symbols: Symbols) -> Iterator[list[Sent]]:
        """In parts, each of which is a turn's work."""
        listed = symbols.listed
        if symbols.refusal == "unavailable":
            yield [self.rejection(unavailable())]
        elif symbols.refusal:
            yield [self.rejection(Refusal("too_many", "the list is too long; ask for one underlying"))]
        elif not listed:
            yield [self.rejection(Refusal("unknown_symbol", "nothing that is listed fits"))]
        for start in range(0, len(listed), _IN_ONE_LIST):
            part = [self._describe(*each) for each in listed[start : start + _IN_ONE_LIST]]
            if self._request.type == "x":
                is_last = start + len(part) == len(listed)
                counts = [(393, str(len(listed))), (893, "Y" if is_last else "N"), (146, str(len(part)))]
                yield [Sent("y", [*self._ids, (560, "0"), *counts, *[f for each in part for f in each]])]
            else:
                kind = "4" if self._request.get(321) == "3" else "1"
                yield [self._definition(kind, len(listed), each) for each in part]

    def rejection(self, refusal: Refusal) -> Sent:
        if self._request.type == "x":
            # A SecurityList has no Text of its own, so the cause of a bad request goes in a reject.
            if refusal.reason not in _LIST_RESULTS:
                return Sent("j", business_reject(self._request, 320, refusal))
            return Sent("y", [*self._ids, (560, _LIST_RESULTS[refusal.reason])])
        return self._definition("6" if refusal.reason == "unknown_symbol" else "5", 0, [explained(refusal)])

    def _read_filters(self, read: set[int]) -> AskSymbols:
        request = self._request
        refuse_others(request, {55, 167, 311, *read})
        names = {request.get(55), request.get(311)} - {"", NO_SYMBOL}
        if len(names) > 1:
            raise Refusal("bad_order", "Symbol and UnderlyingSymbol differ")
        if request.get(167) not in ("", "CS", "OPT"):
            raise Refusal("unknown_symbol", "SecurityType is CS or OPT")
        name = unpadded(short(names.pop(), "Symbol")) if names else ""
        return AskSymbols(0, name, stocks=request.get(167) != "OPT", options=request.get(167) != "CS")

    def _definition(self, kind: str, total: int, fields: list[Field]) -> Sent:
        count = (393, str(total) if self._version == FIX42 else "")
        return Sent("d", [*self._ids, (323, kind), count, *fields])

    def _describe(self, symbol: str, underlying: str) -> list[Field]:
        fields = describe(self._version, symbol)
        if symbol != underlying:
            fields.append((231, _CONTRACT_SIZE))
            fields += [] if self._version == FIX42 else [(711, "1"), (311, underlying)]
        return fields
