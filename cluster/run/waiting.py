"""What an unopened series can be waiting for, in words."""

from typing import Final

WAITING_FOR: Final = {
    "open": "the open command",
    "resume": "the end of a halt",
    "stock_quote": "the stock's first away quote",
    "stock_trade": "the stock's first trade",
    "uncrossed_away": "the away market to uncross",
    "valid_width": "a maker's or away quote within valid_width, since orders cross",
    "quotes_or_time": "a quote within valid_width, more away venues, or open_wait_ms",
}
