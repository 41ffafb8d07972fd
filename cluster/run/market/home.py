"""What the background market keeps in a data directory. It is steered through there too.

Files reach into a container as they are, and only the directory's owner can write them.
"""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Final, TypeVar

import msgspec
from msgspec import Struct

from opencross.codec import UNREADABLE
from opencross.events import Listing
from opencross.sequencer.log.disk import DiskFolder

STATE: Final = "market.json"
LISTINGS: Final = "market-listings.json"
_STEERING: Final = "market-steering.json"
T = TypeVar("T")

logger: Final = logging.getLogger("opencross")


class Steering(Struct):
    """A change that has been asked for. None leaves a thing as it is."""

    id: str
    volatility: float | None = None
    shocks: list[tuple[str, float]] = []
    paused: bool | None = None


class MarketState(Struct):
    """As `opencross market` shows it."""

    seed: int = 0
    paused: bool = False
    volatility: float = 1.0
    stocks: dict[str, float] = {}
    series: int = 0
    logins: list[str] = []
    trouble: str = ""

    def summary(self) -> str:
        doing = "paused" if self.paused else "running"
        return (
            self.trouble
            or f"{doing}: {self.series:,} series, volatility {self.volatility:g}, seed {self.seed}"
        )


class Saved(Struct):
    """One file, so that a shock and the note that it has been taken are kept together or not at all."""

    shown: MarketState = msgspec.field(default_factory=MarketState)
    world: dict[str, Any] | None = None
    known: list[str] = []
    """The underlyings that it has met. Whether those are open is for the operator to say."""
    answered: str = ""
    """The id of the last steering."""
    refusal: str = ""
    """Why that was not taken, if it was not."""


class Home:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._folder = DiskFolder(path)

    def saved(self) -> Saved:
        return self._read(STATE, Saved) or Saved()

    def save(self, saved: Saved) -> None:
        self._folder.create(STATE, msgspec.json.encode(saved))

    def fitted(self) -> list[Listing]:
        """Each series with the prices that it had when the market first met it."""
        return self._read(LISTINGS, list[Listing]) or []

    def save_fitted(self, listings: list[Listing]) -> None:
        self._folder.create(LISTINGS, msgspec.json.encode(listings))

    def steering(self) -> Steering | None:
        return self._read(_STEERING, Steering)

    @contextmanager
    def asking(self, steering: Steering) -> Iterator[None]:
        """One at a time. What the market has not taken by the end of the block is withdrawn."""
        with self._locked("market-steering.lock"):
            self._folder.create(_STEERING, msgspec.json.encode(steering))
            try:
                yield
            finally:
                self._folder.remove(_STEERING)

    @contextmanager
    def running(self) -> Iterator[None]:
        """A lock, so that the kernel takes the word back however the market ends."""
        with self._locked("market-running.lock"):
            for draft in self._path.glob(f"{STATE}.*.draft"):
                draft.unlink()
            yield

    def is_running(self) -> bool:
        try:
            with suppress(FileNotFoundError), (self._path / "market-running.lock").open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        return False

    @contextmanager
    def _locked(self, name: str) -> Iterator[None]:
        # Only for reading, since root may have made it and the containers run as another user.
        with open(os.open(self._path / name, os.O_RDONLY | os.O_CREAT, 0o644), "rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _read(self, name: str, kind: type[T]) -> T | None:
        try:
            return msgspec.json.decode((self._path / name).read_bytes(), type=kind)
        except FileNotFoundError:
            return None
        except UNREADABLE as error:
            logger.warning("%s cannot be read, and is passed over: %s", self._path / name, error)
            return None
