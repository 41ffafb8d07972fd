"""The journal as a scenario."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Final, cast, get_args

from opencross._records.decoded import Entry
from opencross._records.decoder import Decoder
from opencross._records.rare import RULES_VERSION, Disconnected, Instruction, Rules
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.logs import journal_blocks, journal_floor, risk_at
from opencross.commands import Command, MassCancel, Tick
from opencross.events import Rejected

_COMMANDS: Final = frozenset(get_args(Command))


def export(data: DataDir, note: Callable[[str], None] = lambda _: None) -> Iterator[Command]:
    """`at` is in seconds since the epoch."""
    decoder, printed_ns = Decoder(), 0
    version, outdated_to = risk_at(data, journal_floor(data)).state.rules_version, 0
    for block in journal_blocks(data):
        entries = decoder.entries(block.first, block.at_ns, block.payload)
        commands = []
        for entry in entries:
            if isinstance(entry.command, Rules):
                version = entry.command.version
            elif (command := as_sent(entry.command)) is not None and not _met_a_run(entry):
                commands.append(command)
                outdated_to = entry.position if version < RULES_VERSION else outdated_to
        if not entries and 0 != printed_ns != block.at_ns:
            commands = [Tick()]
        for command in commands:
            command.at = None if block.at_ns == printed_ns else Decimal(block.at_ns).scaleb(-9)
            printed_ns = block.at_ns
            yield command
    if outdated_to:
        note(
            f"positions up to {outdated_to:,} ran under an earlier version of the rules; "
            f"a scenario runs under version {RULES_VERSION}, so its results can differ"
        )


def _met_a_run(entry: Entry) -> bool:
    """In a scenario an expiry run is over before the next command, which would then not be refused."""
    return any(isinstance(event, Rejected) and event.reason == "expiry_running" for event in entry.events)


def as_sent(command: Instruction) -> Command | None:
    """None for what risk decides again when the scenario runs."""
    if isinstance(command, Disconnected):
        return MassCancel(command.by or "")
    return cast(Command, command) if type(command) in _COMMANDS else None
