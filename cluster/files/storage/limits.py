"""Tells a bomb from a large file: by how far it unpacks, and not by its size."""

from typing import Final

from opencross.cluster.files.errors import InputError

MIB: Final = 1 << 20
# Market data packs 3 to 30 times, and a run of one byte 1,000 times or more.
MAX_RATIO: Final = 200
ALWAYS_UNPACKED: Final = 16 * MIB


def check_ratio(path: str, packed: int, unpacked: int, remedy: str = "unpack it first") -> None:
    if unpacked > max(ALWAYS_UNPACKED, MAX_RATIO * packed):
        raise InputError.at(
            path,
            None,
            f"too large: past {ALWAYS_UNPACKED // MIB} MiB, a file may unpack to at most {MAX_RATIO} times "
            f"its size; if this one is sound, {remedy}",
        )
