"""`opencross explain`: replays a scenario or a journal, and follows the orders that have one id."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from opencross.cluster.inprocess.engine import Engine
from opencross.cluster.research import reasons
from opencross.cluster.research.reasons import Told
from opencross.cluster.research.story import Step, Story
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.stored.journal import journal_entries
from opencross.codec import type_name
from opencross.commands import Cancel, Command, Order, Replace
from opencross.events import Event, Rejected
from opencross.matcher.shard import Shard
from opencross.prices import to_decimal
from opencross.records import NO_SHARD, Collared, Entry, Fire, Instruction


class Recorded(NamedTuple):
    place: int
    at_ns: int
    entry: Entry | None
    """None only moves the clock."""


def from_scenario(scenario: Iterable[tuple[int, Command]]) -> Iterator[Recorded]:
    engine = Engine()
    for line, command in scenario:
        for entry, _ in engine.steps(command):
            yield Recorded(line, engine.lockstep.now_ns, entry)


def from_journal(data: DataDir) -> Iterator[Recorded]:
    for position, (block, entry) in enumerate(journal_entries(data), 1):
        yield Recorded(position, block.at_ns, entry)


class Witness:
    """An id may be used again, and by several participants, so there can be several stories."""

    def __init__(self, id: str, by: str | None) -> None:
        self.stories: list[Story] = []
        self._id = id
        self._by = by
        self._shard = Shard()
        self._live: dict[tuple[str, str], Story] = {}  # By underlying and participant.
        self._place = 0

    def watch(self, recorded: Recorded) -> None:
        shard, (self._place, at_ns, entry) = self._shard, recorded
        session, number = ("", 0) if entry is None else (entry.session, entry.number)
        # One timer at a time, so that the book can be read after each.
        while (timer := shard.next_timer()) is not None and timer.deadline_ns <= shard.due_by(
            at_ns, session, number
        ):
            shard.apply(timer.underlying, "", number, Fire(at_ns))
            self._follow(Fire(at_ns), self._happened())
        shard.advance(at_ns, session, number)
        if entry is not None:
            self._apply(entry)

    def ending(self, story: Story) -> str:
        homes = [self._shard.underlyings[key[0]] for key, live in self._live.items() if live is story]
        return story.ending(homes[0] if homes else None)

    def _apply(self, entry: Entry) -> None:
        shard = self._shard
        command = entry.command.order if isinstance(entry.command, Collared) else entry.command
        ours = (
            isinstance(command, Order | Cancel | Replace)
            and command.id == self._id
            and self._by in (None, command.by)
        )
        story = Story(command) if ours and isinstance(command, Order) else None
        receipt = story.receipt(shard.underlyings[entry.underlying]) if story and entry.underlying else []
        if entry.underlying != NO_SHARD:
            shard.apply(entry.underlying, entry.session, entry.number, entry.command)
        happened = self._happened()
        answer = [*entry.events, *happened.get(entry.underlying, [])]
        rejection = answer[0] if ours and answer and isinstance(answer[0], Rejected) else None
        if story is not None:
            self.stories.append(story)
            if rejection is not None:
                story.rejected = True
                self._tell(story, [story.refusal(rejection, "rejected")])
                return
            self._live[entry.underlying, story.order.by] = story
            if isinstance(entry.command, Collared):
                collar = to_decimal(entry.command.collar)
                receipt.append((reasons.COLLATERAL, f"its owner has limits, so it is collared at {collar}"))
            self._tell(story, receipt)
        elif rejection is not None:
            for earlier in [
                each for each in self.stories if each.order.by == rejection.by and not each.rejected
            ][-1:]:
                self._tell(earlier, [earlier.refusal(rejection, f"a {type_name(command)} is rejected")])
        self._follow(command, happened)

    def _happened(self) -> dict[str, list[Event]]:
        return {each.underlying: each.events for each in self._shard.take()}

    def _follow(self, cause: Instruction, happened: dict[str, list[Event]]) -> None:
        for (underlying, by), story in list(self._live.items()):
            self._tell(
                story, story.follow(self._shard.underlyings[underlying], cause, happened.get(underlying, []))
            )
            if not story.left:
                del self._live[underlying, by]

    def _tell(self, story: Story, told: list[Told]) -> None:
        story.steps += [Step(self._place, self._shard.clock.now_ns, rule, text) for rule, text in told]
