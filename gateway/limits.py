"""What one client may take of the gateway. This is the configuration's `[limits]` table."""

from typing import Annotated

from msgspec import Meta, Struct

Count = Annotated[int, Meta(ge=1, le=100_000)]
Rate = Annotated[int, Meta(ge=0, le=10**12)]


class Limits(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A rate of 0 is no limit."""

    connections: Count = 1000
    operator_connections: Count = 100
    pending_connections: Count = 1000
    connections_per_login: Count = 100
    orders_per_second: Rate = 0
    queries_per_login: Count = 16
    answer_bytes_per_second: Rate = 2_000_000
    resumes_per_second: Rate = 100
    replays_per_login: Count = 4
