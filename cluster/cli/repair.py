"""`opencross journal repair`: says what it would do and lose, asks, and does it."""

import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Final

import click

from opencross._records.decoder import Decoder
from opencross.cluster.cli.common import data_option, printable
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.stored.backup import FILES
from opencross.cluster.stored.export import as_sent
from opencross.cluster.stored.prune import alone
from opencross.cluster.stored.repair import Repair, plan_repairs
from opencross.cluster.stored.survey import Hole
from opencross.codec import to_json
from opencross.commands import Command
from opencross.gateway.fix.store import oldest_place
from opencross.sequencer.log.disk import DiskFolder
from opencross.sequencer.log.log import segment_firsts

_SHOWN: Final = 20


@click.command()
@data_option
@click.option(
    "--from",
    "sources",
    multiple=True,
    metavar="DIR",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A backup, an archive or a data directory that may have what is damaged. It can be repeated.",
)
@click.option("--dry-run", is_flag=True, help="Say what would be done and lost, and change nothing.")
@click.option("--yes", is_flag=True, help="Do not ask.")
def repair(data: DataDir, sources: tuple[Path, ...], dry_run: bool, yes: bool) -> None:
    """Mend or cut a stopped cluster's damaged journal."""
    data.layout()
    if data.is_running():
        raise ClusterError(f"the cluster in {data.path} is running; stop it first, with opencross down")
    with data.lock(), alone(data):
        plans = plan_repairs(data, [folder for source in sources for folder in _journals_in(source)])
        if not plans:
            click.echo("the journal is sound; there is nothing to repair")
            return
        for plan in plans:
            for line in _describe(data, plan, None if dry_run else _SHOWN):
                click.echo(printable(line))
        if dry_run:
            click.echo("this was a dry run, and nothing has changed")
            return
        if not yes and not _agrees():
            raise ClusterError("nothing has changed; answer y, or give --yes, to go ahead")
        kept = Path(tempfile.mkdtemp(prefix=f"repair-{datetime.now(UTC):%Y%m%dT%H%M%S}-", dir=data.path))
        for plan in plans:
            if plan.cut is not None and not plan.is_copy:
                with (kept / "lost.txt").open("w", encoding="utf-8") as lost:
                    lost.writelines(f"{line}\n" for line in _describe(data, plan, None))
            plan.carry_out(kept)
    click.echo(f"repaired; the files as they were are in {kept}")


def _journals_in(source: Path) -> list[DiskFolder]:
    paths = [source, source / "journal", source / "journal-standby", source / FILES / "journal"]
    found = [folder for folder in map(DiskFolder, paths) if segment_firsts(folder)]
    if not found:
        raise ClusterError(f"{source} holds no journal")
    return found


def _agrees() -> bool:
    click.echo("go ahead? [y/N] ", nl=False, err=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _describe(data: DataDir, plan: Repair, most: int | None) -> Iterator[str]:
    yield from (f"{hole.text} ({_extent(hole)})" for hole in plan.holes)
    for hole, blocks, source in plan.patches:
        if plan.cut is None or hole.first < plan.cut.first:
            mend = f"positions {hole.first:,} to {blocks[-1].last:,} from {source}" if blocks else "the file"
            yield f"mend: write {mend} again; nothing is lost"
    if plan.prune_to:
        yield (
            f"prune: the history up to the checkpoint at position {plan.prune_to:,}"
            f"{_at(plan.time_of(plan.prune_to))} leaves the directory; no order, fill or account changes, "
            "but statements lack that history, and earlier cursors are refused"
        )
        place = oldest_place(data.fix_path)
        if place is not None and place[0] < plan.prune_to:
            yield f"  the FIX session {place[1]} has read only to position {place[0]:,}, and may miss reports"
    if plan.cut is not None and plan.is_copy:
        yield f"cut: this copy from position {plan.cut.first:,} on; the next start reads the stream"
    elif plan.cut is not None:
        yield from _describe_cut(plan, plan.cut, most)


def _describe_cut(plan: Repair, cut: Hole, most: int | None) -> Iterator[str]:
    head, last, last_ns = cut.first - 1, max(cut.first, cut.last or 0, plan.reached), None
    for block in plan.lost_blocks():
        last, last_ns = max(last, block.last), block.at_ns
    yield f"cut: the journal will end at position {head:,}{_at(plan.time_of(head))}"
    end = f"{last:,}" if plan.holes[-1].last is not None else f"at least {last:,}"
    yield f"LOST: positions {cut.first:,} to {end}, and every fill that they made"
    if last_ns is not None:
        yield f"  the last that can be read was journalled{_at(last_ns)}"
    if plan.reached > head:
        yield f"  the shards had come to position {plan.reached:,}, so clients may have been told of them"
        yield "  the checkpoints and events after the cut are set aside too"
    elif last_ns is not None or cut.last is not None:
        yield "  more was written after the damage, so clients may have been told of them"
    else:
        yield "  no event or checkpoint has come so far, so this may be a write that was never answered"
    yield from (f"  unreadable: {_extent(hole)}" for hole in plan.holes if hole.first >= cut.first)
    commands = _lost_commands(plan)
    for position, at_ns, command in islice(commands, most):
        yield f"  position {position:,}{_at(at_ns)}: {to_json(command).decode()}"
    if more := sum(1 for _ in commands):
        yield f"  and {more:,} more commands, which --dry-run lists"


def _lost_commands(plan: Repair) -> Iterator[tuple[int, int, Command]]:
    decoder = Decoder()
    for block in plan.lost_blocks():
        for entry in decoder.entries(block.first, block.at_ns, block.payload):
            if (command := as_sent(entry.command)) is not None:
                yield entry.position, entry.at_ns, command


def _extent(hole: Hole) -> str:
    if hole.last is None:
        return f"{f'{hole.size:,} bytes' if hole.size else 'all'} from position {hole.first:,} on"
    return f"positions {hole.first:,} to {hole.last:,}" if hole.first <= hole.last else "no position"


def _at(at_ns: int | None) -> str:
    if at_ns is None:
        return ""
    return f" at {datetime.fromtimestamp(at_ns // 10**9, UTC):%Y-%m-%dT%H:%M:%S}.{at_ns % 10**9:09d}Z"
