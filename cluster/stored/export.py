"""The journal as a scenario."""

from collections.abc import Iterator
from decimal import Decimal

from opencross._records.decoder import Decoder
from opencross._records.rare import Checkpoint, Disconnected, Fire, Instruction, Pull, Recycle, Rules
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.logs import journal_blocks
from opencross.commands import Command, MassCancel, Tick


def export(data: DataDir) -> Iterator[Command]:
    """`at` is in seconds since the epoch."""
    decoder, printed_ns = Decoder(), 0
    for block in journal_blocks(data):
        entries = decoder.entries(block.first, block.at_ns, block.payload)
        commands = [command for entry in entries if (command := _as_sent(entry.command)) is not None]
        if not entries and 0 != printed_ns != block.at_ns:
            commands = [Tick()]
        for command in commands:
            command.at = None if block.at_ns == printed_ns else Decimal(block.at_ns).scaleb(-9)
            printed_ns = block.at_ns
            yield command


def _as_sent(command: Instruction) -> Command | None:
    """None for what risk decides again when the scenario runs."""
    if isinstance(command, Disconnected):
        return MassCancel(command.by or "")
    return None if isinstance(command, Pull | Recycle | Fire | Rules | Checkpoint) else command
