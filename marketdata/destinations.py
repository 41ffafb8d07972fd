"""Where the binary feeds go."""

from typing import Annotated

from msgspec import Meta, Struct

from opencross.clients.session import split_address

Letter = Annotated[str, Meta(pattern=r"^[A-NP-Z]$")]


class UdpFeeds(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Nothing is sent unless a destination, unicast or a multicast group, is set."""

    opra: str | None = None
    itto: str | None = None
    participant: Letter = "Q"
    venues: dict[str, Letter] = {}
    ttl: Annotated[int, Meta(ge=0, le=255)] = 1

    def __post_init__(self) -> None:
        for address in filter(None, (self.opra, self.itto)):
            split_address(address)
