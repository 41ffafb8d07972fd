"""What one subscriber may take of the feeds. This is the configuration's `[feed]` table."""

from typing import Annotated

from msgspec import Meta, Struct


class FeedLimits(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    connections: Annotated[int, Meta(ge=1, le=100_000)] = 1000
    """To each of the two ZeroMQ ports."""
    queued_packets: Annotated[int, Meta(ge=100, le=10**7)] = 50_000
    """For each subscriber. ZeroMQ drops what is over, and replay recovers it."""
    udp_requests_per_second: Annotated[int, Meta(ge=1, le=10**6)] = 2000
    """What each binary feed answers for one host."""
