"""What a subscriber has asked for."""

from collections.abc import Iterable

from opencross.codec import clip
from opencross.feed_messages import HEARTBEAT_TOPIC, MAX_NAMES, NOTICE_TOPIC, topic
from opencross.symbols import Contract, is_stock


class Choice:
    def __init__(
        self,
        symbols: Iterable[str],
        underlyings: Iterable[str],
        depth: Iterable[str],
        *,
        nbbo: bool,
        away: bool,
        notices: bool,
    ) -> None:
        self.depth = _names(depth)
        self.symbols = _names(_names(symbols) | self.depth)
        self.underlyings = _names(underlyings)
        self.everything = not (self.symbols or self.underlyings)
        self.nbbo = bool(nbbo)
        self.away = bool(away)
        self.notices = notices
        self.after: dict[str, int] = {}  # The last number of each symbol that it has had already.

    def topics(self) -> list[bytes]:
        """The heartbeat's is last, so that the first heartbeat shows that the others are in force."""
        if self.notices:
            return [NOTICE_TOPIC, HEARTBEAT_TOPIC]
        return [b""] if self.everything else [*map(topic, self.symbols), HEARTBEAT_TOPIC]


def _names(symbols: Iterable[str]) -> set[str]:
    names = {_unpadded(symbol) for symbol in ([symbols] if isinstance(symbols, str) else symbols)}
    if len(names) > MAX_NAMES:
        raise ValueError(f"{len(names):,} symbols are over the limit of {MAX_NAMES:,}; follow underlyings")
    return names


def _unpadded(symbol: str) -> str:
    try:
        return symbol if is_stock(symbol) else Contract.parse(symbol).symbol
    except ValueError:
        raise ValueError(f"{clip(symbol, 64)!r} is neither a stock symbol nor an OSI symbol") from None
