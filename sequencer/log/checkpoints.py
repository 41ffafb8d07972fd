"""A checkpoint is every role's state at one journal position. Each role writes its own part of it.

A restart, a change of shard count and a verification can begin there, and what lies before can be pruned.
"""

import logging
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Final, NamedTuple, TypeVar
from zlib import crc32

from msgspec import Struct, msgpack

from opencross._records.rare import UnknownRules
from opencross.codec import encode
from opencross.sequencer.log.disk import Folder, read_whole

FORMAT: Final = 2
ROLES: Final = ("risk", "matcher", "marketdata")
_PREAMBLE: Final = b"opencross checkpoint\n" + FORMAT.to_bytes(2, "big")
_NAME: Final = re.compile(r"([0-9]{20})\.([a-z]+)-([0-9]+)-of-([0-9]+)(\.lasting)?")
_KEPT: Final = 2

S = TypeVar("S", bound=Struct)
T = TypeVar("T")
Fork = Callable[[Callable[[], None]], bool]
"""Runs a job on a frozen copy of the process. It returns False while the last is still running."""

logger: Final = logging.getLogger("opencross")


class Part(NamedTuple):
    position: int
    role: str
    shard: int
    shards: int
    lasting: bool

    @property
    def name(self) -> str:
        return f"{self.position:020d}.{self.role}-{self.shard}-of-{self.shards}" + ".lasting" * self.lasting


def parts_in(folder: Folder) -> list[Part]:
    found = [match.groups() for name in folder.names() if (match := _NAME.fullmatch(name))]
    return [Part(int(at), role, int(shard), int(of), bool(lasts)) for at, role, shard, of, lasts in found]


def whole_sets(parts: Iterable[Part], role: str) -> list[list[Part]]:
    """Each set that has all of a role's shards at one position, the oldest first."""
    sets: dict[tuple[int, int], dict[int, Part]] = {}
    for part in sorted(parts):
        if part.role == role:
            # One that a prune has made lasting is there twice if a replay has written it again.
            sets.setdefault((part.position, part.shards), {})[part.shard] = part
    return [list(each.values()) for (_, shards), each in sets.items() if len(each) == shards]


def complete(parts: list[Part]) -> list[int]:
    """The positions at which every role has written all of its parts, the oldest first."""
    by_role = [{each[0].position for each in whole_sets(parts, role)} for role in ROLES]
    return sorted(set.intersection(*by_role))


def read_part(folder: Folder, part: Part) -> bytes:
    """Raises ValueError if it is not as it was written."""
    data, start = read_whole(folder, part.name), len(_PREAMBLE) + 4
    if not data.startswith(_PREAMBLE):
        raise ValueError(f"{folder.describe(part.name)} is not a checkpoint of format {FORMAT}")
    if crc32(data[start:]).to_bytes(4, "big") != data[start - 4 : start]:
        raise ValueError(f"{folder.describe(part.name)} fails its checksum")
    return data[start:]


def load_at(folder: Folder, role: str, position: int, kind: type[S]) -> list[S]:
    """All of a role's parts of one checkpoint. Raises ValueError if any is missing or damaged."""
    for parts in whole_sets(parts_in(folder), role):
        if parts[0].position == position:
            return [msgpack.decode(read_part(folder, part), type=kind) for part in parts]
    raise ValueError(f"some of {role}'s parts are not in {folder.describe('')}")


class Checkpoints:
    """The parts of one shard of one role."""

    def __init__(self, folder: Folder, role: str, shard: int, shards: int, fork: Fork) -> None:
        self._folder = folder
        self._role = role
        self._shard = shard
        self._shards = shards
        self._fork = fork

    def of_shard(self, shard: int, shards: int) -> "Checkpoints":
        return Checkpoints(self._folder, self._role, shard, shards, self._fork)

    def load(
        self,
        kind: type[S],
        restore: Callable[[list[S]], T],
        oldest_from: int | None = None,
        newest_to: int | None = None,
    ) -> T | None:
        """Restores the newest that can be; or the oldest from one position on, or the newest up to another.

        `restore` is given this shard's own part or, from another shard count, the parts of all shards.
        """
        choices = sorted(self._choices(), key=lambda parts: (parts[0].position, -len(parts)), reverse=True)
        if oldest_from is not None:
            choices = [parts for parts in reversed(choices) if parts[0].position >= oldest_from]
        if newest_to is not None:
            choices = [parts for parts in choices if parts[0].position <= newest_to]
        for parts in choices:
            try:
                return restore([msgpack.decode(read_part(self._folder, part), type=kind) for part in parts])
            except UnknownRules:
                raise
            except Exception as error:
                logger.warning(
                    "the checkpoint at %d cannot be used (%s); falling back", parts[0].position, error
                )
        return None

    def save(self, position: int, lasting: bool, capture: Callable[[], Struct]) -> None:
        """If the last is still being written, this one is left out."""

        def write() -> None:
            body = encode(capture())
            name = Part(position, self._role, self._shard, self._shards, lasting).name
            self._folder.create(name, _PREAMBLE + crc32(body).to_bytes(4, "big") + body)
            self._tidy()

        self._fork(write)

    def _is_own(self, part: Part) -> bool:
        return (part.role, part.shard, part.shards) == (self._role, self._shard, self._shards)

    def _choices(self) -> Iterator[list[Part]]:
        parts = parts_in(self._folder)
        yield from ([part] for part in parts if self._is_own(part))
        yield from (each for each in whole_sets(parts, self._role) if len(each) != self._shards)

    def _tidy(self) -> None:
        """Keeps the newest few, the newest that is complete, and those that are lasting."""
        parts = parts_in(self._folder)
        newest_complete = complete(parts)[-1:]
        newest_own = [part.position for part in parts if self._is_own(part)][-_KEPT:]
        kept = {*newest_complete, *newest_own}
        for part in parts:
            # Those of other shard counts are left to the first shard.
            is_foreign = part.role == self._role and part.shards != self._shards and self._shard == 0
            is_ours = self._is_own(part) or (is_foreign and [part.position] < newest_complete)
            if is_ours and part.position not in kept and not part.lasting:
                self._folder.remove(part.name)
        for name in self._folder.names():
            if name.endswith(".draft") and f".{self._role}-{self._shard}-of-{self._shards}." in name:
                self._folder.remove(name)  # A copy that was killed as it wrote.
