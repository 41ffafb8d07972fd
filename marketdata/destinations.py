"""Where the binary feeds go."""

import ipaddress
import socket
from typing import Annotated, Any, NamedTuple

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


class Place(NamedTuple):
    family: socket.AddressFamily
    address: tuple[Any, ...]

    @property
    def is_multicast(self) -> bool:
        return ipaddress.ip_address(self.address[0]).is_multicast


def resolve(destination: str) -> Place:
    """A name that has both kinds of address is taken as IPv4."""
    found = socket.getaddrinfo(*split_address(destination), type=socket.SOCK_DGRAM)
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    place = Place(family, address)
    if place.is_multicast and family != socket.AF_INET:
        raise ValueError(f"{destination} is an IPv6 multicast group, and only those of IPv4 are supported")
    return place
