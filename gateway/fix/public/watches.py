"""A request that is answered from samples, once or at each change; and the two for trading states."""

from typing import ClassVar, Final

from opencross.gateway.fix.instruments import INSTRUMENT, describe, read_symbol, short, spelling_of
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.screening import business_reject, explained, refuse_others
from opencross.gateway.fix.wire import FIX42, OUR_COMP_ID, Field, Message
from opencross.refusal import Refusal
from opencross.sequencer.stream.wire import Sample, Wanted

SUBSCRIBE: Final = "1"
UNSUBSCRIBE: Final = "2"
_SECURITY_STATES: Final = {"open": "17", "halted": "2", "closed": "18", "expired": "19", "unknown": "20"}
_SESSION_STATES: Final = {"halted": "1", "open": "2", "closed": "3"}


class Watch:
    """`read` raises Refusal for a request that cannot be served, and so does `hear`, at its first samples."""

    id_tag: ClassVar[int]

    def __init__(self, request: Message) -> None:
        self.request = request
        self.id = request.get(self.id_tag)
        self.version = request.get(8)
        self.wanted: list[Wanted] = []
        self.has_begun = False

    def read(self) -> None:
        raise NotImplementedError

    def hear(self, samples: list[Sample | None]) -> list[Sent]:
        changed = [(wanted, sample) for wanted, sample in zip(self.wanted, samples, strict=True) if sample]
        if not self.has_begun and any(sample.state == "unavailable" for _, sample in changed):
            raise unavailable()
        changed = [(wanted, sample) for wanted, sample in changed if sample.state != "unavailable"]
        messages = self.tell({wanted.symbol: sample for wanted, sample in changed})
        for wanted, sample in changed:
            wanted.seen = sample.number
        self.has_begun = True
        return messages

    def tell(self, samples: dict[str, Sample]) -> list[Sent]:
        raise NotImplementedError

    def rejection(self, refusal: Refusal) -> Sent:
        return Sent("j", business_reject(self.request, self.id_tag, refusal))

    def name(self, message: Message, symbol: str) -> list[Field]:
        """As the client named it."""
        spelling, by_fields = spelling_of(message, symbol)
        return describe(self.version, symbol, by_root=True) if by_fields else [(55, spelling or symbol)]


class SecurityWatch(Watch):
    """A SecurityStatusRequest."""

    id_tag = 324
    _state = ""

    def read(self) -> None:
        refuse_others(self.request, {324, 263, *INSTRUMENT})
        self.wanted = [Wanted(read_symbol(self.request), -1, False)]

    def tell(self, samples: dict[str, Sample]) -> list[Sent]:
        for symbol, sample in samples.items():
            if sample.state != self._state:
                self._state = sample.state
                status = [(325, "Y" if self.has_begun else "N"), (326, _SECURITY_STATES[sample.state])]
                return [Sent("f", [(324, self.id), *self.name(self.request, symbol), *status])]
        return []


class SessionWatch(Watch):
    """A TradingSessionStatusRequest. Each underlying opens and closes by itself, so each is a session."""

    id_tag = 335
    _state = ""

    def read(self) -> None:
        refuse_others(self.request, {335, 336, 263, 338})
        if self.request.get(338) not in ("", "1"):
            raise Refusal("unsupported", "TradSesMethod is 1 (electronic)")
        name = short(self._session_id, "TradingSessionID")
        self.wanted = [Wanted("" if name == OUR_COMP_ID else name, -1, False)]

    def tell(self, samples: dict[str, Sample]) -> list[Sent]:
        for sample in samples.values():
            if sample.state not in _SESSION_STATES:
                raise Refusal(
                    "unknown_symbol", f"TradingSessionID is an underlying, or {OUR_COMP_ID} for all"
                )
            if sample.state != self._state:
                self._state = sample.state
                return [
                    self._status((325, "Y" if self.has_begun else "N"), (340, _SESSION_STATES[sample.state]))
                ]
        return []

    def rejection(self, refusal: Refusal) -> Sent:
        if self.version == FIX42:  # Its status cannot say "rejected".
            return super().rejection(refusal)
        why = "1" if refusal.reason == "unknown_symbol" else "99"
        return self._status((340, "6"), (567, why), explained(refusal))

    @property
    def _session_id(self) -> str:
        return self.request.get(336) or OUR_COMP_ID

    def _status(self, *fields: Field) -> Sent:
        return Sent("h", [(335, self.id), (336, self._session_id), *fields])


def unavailable() -> Refusal:
    return Refusal("unavailable", "market data is not available just now; ask again")
