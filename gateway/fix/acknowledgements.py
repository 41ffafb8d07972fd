"""The answer to a maker's message, and the notice that its quotes have been pulled."""

from typing import Final

from opencross.gateway.fix.quotes import Entry, Quoting
from opencross.gateway.fix.resend import Sent
from opencross.gateway.fix.wire import FIX42, Field

# As a QuoteStatus. A QuoteCancelType has the same number as the status that grants it.
_ACCEPTED: Final = "0"
_FOR_SYMBOLS: Final = "1"
_FOR_UNDERLYING: Final = "3"
_REJECTED: Final = "5"
# As a QuoteResponseLevel.
_NEVER: Final = "0"
_IF_NEGATIVE: Final = "1"
_REJECT_REASONS: Final = {
    **dict.fromkeys(("unknown_symbol", "unknown_underlying"), "1"),
    "not_open": "2",
    **dict.fromkeys(("bad_qty", "collateral", "debit_cap", "max_order_qty", "rate_limit"), "3"),
    "crossed_quote": "7",
    "bad_price": "8",
    **dict.fromkeys(("forbidden", "arm_engaged", "arm_locked", "killed"), "9"),
}


def acknowledgement(version: str, quote_id: str, quoting: Quoting) -> Sent | None:
    """None if the client has asked to do without."""
    refused = [entry for entry in quoting.entries if entry.refusal]
    first = quoting.refusal or (refused[0].refusal if refused else None)
    if quoting.level == _NEVER or (quoting.level == _IF_NEGATIVE and first is None):
        return None
    is_rejected = quoting.refusal is not None or 0 < len(refused) == len(quoting.entries)
    status = _REJECTED if is_rejected else quoting.cancel_type or _ACCEPTED
    fields = [(117, quote_id), (297, status), (58, ": ".join(first or ()))]
    if quoting.kind == "S" and version != FIX42:
        return Sent("AI", [*fields, (55, quoting.symbol)])
    fields += [(300, _why(version, first) if is_rejected else ""), (301, quoting.level)]
    return Sent("b", fields if quoting.kind == "S" else fields + _in_sets(version, refused))


def notice(underlying: str, reason: str, text: str) -> Sent:
    """A participant's own mass cancel may have been of one series or side, and the event does not say."""
    status = _FOR_SYMBOLS if reason == "user" else _FOR_UNDERLYING
    return Sent(
        "b", [(297, status), (58, f"{reason}: {text}"), (296, "1"), (302, underlying), (311, underlying)]
    )


def _in_sets(version: str, refused: list[Entry]) -> list[Field]:
    sets: dict[str, list[Entry]] = {}
    for entry in refused:
        sets.setdefault(entry.set_id, []).append(entry)
    fields = [(296, str(len(sets)))] if sets else []
    for set_id, entries in sets.items():
        fields += [(302, set_id), (304, str(len(entries))), (295, str(len(entries)))]
        for entry in entries:
            fields += [(299, entry.id), (55, entry.symbol), (368, _why(version, entry.refusal))]
    return fields


def _why(version: str, refusal: tuple[str, str] | None) -> str:
    """FIX 4.2 has no number for "other"."""
    return _REJECT_REASONS.get(refusal[0] if refusal else "", "" if version == FIX42 else "99")
