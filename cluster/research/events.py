"""Loads a scenario, the output of `opencross run` or a journal as a `Run`."""

import os
from collections import defaultdict
from decimal import Decimal
from typing import Final

import msgspec
from msgspec import Struct

from opencross._records.decoded import Outcome
from opencross._records.decoder import Decoder
from opencross.cluster.files.scenario import check_time, json_lines, read_scenario
from opencross.cluster.files.text import InputError
from opencross.cluster.inprocess.engine import Engine
from opencross.cluster.inprocess.transcript import Transcript
from opencross.cluster.run.errors import ClusterError
from opencross.codec import UNREADABLE, clip
from opencross.events import Event
from opencross.sequencer.stream.wire import NEVER
from opencross.simulation.statistics.recording import Recording
from opencross.simulation.statistics.run import Run


class _Stamp(Struct):
    """What `run` adds to each event. No command has a `line`."""

    at: Decimal
    line: int


_stamp: Final = msgspec.json.Decoder(_Stamp).decode
_event: Final = msgspec.json.Decoder(Event).decode


def read_events(source: str | os.PathLike[str]) -> Run:
    """From a scenario file, a file that `opencross run` printed, or a data directory, running or stopped.

    Raises ValueError, with the line and the cause, if it is none of these.
    """
    path = os.fspath(source)
    try:
        if os.path.isdir(path):
            return Run(_from_journal(path))
        if not os.path.isfile(path):
            raise InputError.at(path, None, "no such file or data directory")
        return Run(_from_output(path) if _is_output(path) else _from_scenario(path))
    except (InputError, ClusterError) as error:
        raise ValueError(str(error)) from None


def _is_output(path: str) -> bool:
    _, first = next(json_lines(path), (0, ""))
    try:
        _stamp(first.encode(errors="replace"))
    except UNREADABLE:
        return False
    return True


def _from_output(path: str) -> Recording:
    timed: list[tuple[int, Event]] = []
    for number, line in json_lines(path):
        text = line.encode(errors="replace")
        try:
            timed.append((int(check_time(_stamp(text).at, Decimal(0)).scaleb(9)), _event(text)))
        except (*UNREADABLE, ValueError) as error:
            cause = f"this is not an event as `opencross run` prints it: {clip(str(error), 80)}"
            raise InputError.at(path, number, cause) from None
    recording = Recording()
    # `send` prints a live cluster's events, in which one shard may be ahead of another.
    for at_ns, event in sorted(timed, key=lambda pair: pair[0]):
        recording.add(at_ns, None, [event])
    return recording


def _from_scenario(path: str) -> Recording:
    engine, transcript, recording = Engine(), Transcript(), Recording()
    for _, command in read_scenario(path):
        transcript.add(command)
        steps = list(transcript.steps(engine.run(command)))
        # Timers may fire before it, and risk may act after it.
        own = next((step for step in steps if step.session and not step.rank), None)
        for step in steps:
            recording.add(step.at_ns, command if step is own else None, step.events)
        if own is None:
            recording.add(engine.lockstep.now_ns, command, [])
    return recording


def _from_journal(path: str) -> Recording:
    """Replays it, since the stored events may stop short of it, in a running cluster or after a crash."""
    # Imported here, since they need file locks that the other sources must do without.
    from opencross.cluster.run.datadir import DataDir
    from opencross.cluster.stored import logs
    from opencross.cluster.stored.export import as_sent

    data = DataDir(path)
    data.layout()
    floor, decoder, recording = logs.journal_floor(data), Decoder(), Recording()
    shard = logs.shard_at(data, floor)
    shard.answers_after = NEVER
    for block in logs.journal_blocks(data, floor):
        shard.play(block)
        outcomes: defaultdict[int, list[Outcome]] = defaultdict(list)
        for outcome in (
            *logs.outcomes_in(iter(shard.take()), floor),
            *decoder.risk_outcomes(block.first, block.at_ns, block.payload),
        ):
            outcomes[outcome.position].append(outcome)
        entries = decoder.entries(block.first, block.at_ns, block.payload)
        commands = {entry.position: as_sent(entry.command) for entry in entries}
        for position in range(block.first, block.last + 1):
            timers = [outcome for outcome in outcomes[position] if outcome.rank]
            for timer in sorted(timers, key=lambda timer: timer.at_ns):
                recording.add(timer.at_ns, None, timer.events)
            events = [event for outcome in outcomes[position] if not outcome.rank for event in outcome.events]
            recording.add(block.at_ns, commands.get(position), events)
    return recording
