"""What reading a batch can raise."""

from typing import Final

from msgspec import DecodeError

# What a field can raise when its bytes are not what its layout says. The roles check no field, for speed:
# they read only what a checksum or a peer with the cluster's key vouches for.
BAD_FIELD: Final = (DecodeError, ValueError, LookupError, ArithmeticError, RecursionError)


class BadBatch(Exception):
    """No release wrote these bytes."""

    def __init__(self, cause: object) -> None:
        super().__init__(f"a batch of records cannot be read: {str(cause)[:200]}")
