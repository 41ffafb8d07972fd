"""Names every damaged file of a data directory, and says what to do about it."""

from contextlib import suppress

from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.logs import journal_folders
from opencross.cluster.stored.survey import Survey
from opencross.matcher.history import log_names
from opencross.sequencer.log.checkpoints import Part, parts_in, read_part


def damaged_logs(data: DataDir, after: int) -> list[str]:
    """Of the files that hold anything after that position."""
    found = [
        f"journal: {hole.text}; see `opencross journal repair`"
        for folder in journal_folders(data)
        for hole in Survey(folder).holes(after)
    ]
    return found + [
        f"event log: {hole.text}; a running shard writes it again when it is read"
        for name in log_names(data.events)
        for hole in Survey(data.events.child(str(name)), name.start, expendable=True).holes(after)
    ]


def damaged_checkpoints(data: DataDir, after: int) -> list[str]:
    return [
        f"checkpoint: {fault}; a start passes over it"
        for part in parts_in(data.checkpoints)
        if part.position >= after and (fault := fault_in(data, part))
    ]


def fault_in(data: DataDir, part: Part) -> str:
    try:
        with suppress(FileNotFoundError):  # Its role has thinned it out meanwhile.
            read_part(data.checkpoints, part)
    except ValueError as error:
        return str(error)
    return ""
