"""Where a directory's journal lives. A start that took it from anywhere else would fork the history."""

from typing import Final

import msgspec

from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import STANDBY
from opencross.codec import UNREADABLE
from opencross.sequencer.log.disk import DiskFolder
from opencross.sequencer.log.segment import PREAMBLE

HOME: Final = "jetstream.json"
RESTORING: Final = "restoring"


class Home(msgspec.Struct):
    """Empty where it is not known."""

    stream: str = ""
    id: str = ""


def home_of(data: DataDir) -> Home | None:
    """None for a local journal."""
    try:
        return msgspec.json.decode((data.path / HOME).read_bytes(), type=Home)
    except FileNotFoundError:
        # Release 0.1.0 kept no record, but only a stream gives a standby anything to copy.
        files = data.journal_of(STANDBY).path.glob("*.log")
        return Home() if any(file.stat().st_size > len(PREAMBLE) for file in files) else None
    except UNREADABLE as error:
        raise ClusterError(f"{data.path / HOME} cannot be read: {error}") from None


def check_home(data: DataDir, config: Config) -> None:
    if (data.path / RESTORING).exists():
        raise ClusterError(f"the restore into {data.path} was not finished; run opencross restore again")
    home, wanted = home_of(data), config.jetstream
    if home is not None and (wanted is None or home.stream not in ("", wanted.stream)):
        lives = f"the journal of {data.path} lives in the JetStream stream {home.stream}".rstrip()
        given = "has no [jetstream] table" if wanted is None else f"names the stream {wanted.stream}"
        raise ClusterError(
            f"{lives}, but the configuration {given}; to move the journal, back it up and restore it"
        )


class StreamHome:
    """The record, as a sequencer on that stream keeps it."""

    def __init__(self, data: DataDir, stream: str) -> None:
        self._data = data
        self._stream = stream

    def stream_id(self) -> str | None:
        home = home_of(self._data)
        return None if home is None else home.id

    def settle(self, stream_id: str) -> None:
        home = Home(self._stream, stream_id or self.stream_id() or "")
        if home != home_of(self._data):
            DiskFolder(self._data.path).create(HOME, msgspec.json.encode(home) + b"\n")
