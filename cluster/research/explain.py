"""`opencross explain`: replays a scenario or a journal, and follows the orders that have one id."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from opencross._records.commands import write_command
from opencross._records.decoded import Entry
from opencross._records.decoder import Decoder
from opencross._records.entries import begin_entry
from opencross._records.flat import Writer
from opencross._records.lanes import ALL_SHARDS
from opencross._records.rare import RULES_VERSION, Fire, Instruction, Rules
from opencross.cluster.inprocess.engine import Engine
from opencross.cluster.research import reasons
from opencross.cluster.research.complex_story import ComplexStory
from opencross.cluster.research.reasons import Told
from opencross.cluster.research.story import Step, Story
from opencross.codec import type_name
from opencross.commands import Cancel, Command, Complex, Order, Paired, Replace, Side
from opencross.events import Accepted, Event, Rejected
from opencross.matcher.shard import Shard, due_by
from opencross.prices import to_decimal
from opencross.sequencer.log.block import Block
from opencross.sequencer.stream.wire import NEVER


class Recorded(NamedTuple):
    place: int
    at_ns: int
    entry: Entry | None
    """None only moves the clock."""


def from_scenario(scenario: Iterable[tuple[int, Command]]) -> Iterator[Recorded]:
    engine, decoder = Engine(), Decoder()
    # The engine has played this entry already.
    yield Recorded(0, 0, Entry(0, 0, ALL_SHARDS, "", 0, Rules(RULES_VERSION)))
    for line, command in scenario:
        for block, _ in engine.steps(command):
            for entry in decoder.entries(block.first, block.at_ns, block.payload):
                yield Recorded(line, block.at_ns, entry)


def from_journal(blocks: Iterable[Block]) -> Iterator[Recorded]:
    decoder = Decoder()
    for block in blocks:
        entries = decoder.entries(block.first, block.at_ns, block.payload)
        yield from (Recorded(entry.position, block.at_ns, entry) for entry in entries)
        if not entries:
            yield Recorded(block.first, block.at_ns, None)


class Witness:
    """An id may be used again, and by several participants, so there can be several stories."""

    def __init__(self, id: str, by: str | None, shard: Shard, names_others: bool = True) -> None:
        shard.answers_after = NEVER
        self.stories: list[Story] = []
        self._id = id
        self._by = by
        self._names_others = names_others
        self._shard = shard
        self._out = Writer()
        self._decoder = Decoder()
        self._live: dict[tuple[str, str], Story] = {}  # By underlying and participant.
        self._place = 0

    @property
    def is_following(self) -> bool:
        return bool(self._live)

    def watch(self, recorded: Recorded) -> None:
        shard, (self._place, at_ns, entry) = self._shard, recorded
        session, number = ("", 0) if entry is None else (entry.session, entry.number)
        # One timer at a time, so that the book can be read after each.
        while (timer := shard.next_timer()) is not None and timer.deadline_ns <= due_by(
            at_ns, session, number
        ):
            self._play(timer.deadline_ns, Entry(0, 0, timer.underlying, "", 1, Fire(at_ns)))
            self._follow(Fire(at_ns), self._happened())
        if entry is None:
            self._play(at_ns, None)
        else:
            self._apply(entry)

    def ending(self, story: Story) -> str:
        homes = [self._shard.underlyings[key[0]] for key, live in self._live.items() if live is story]
        return story.ending(homes[0] if homes else None)

    def summary(self, story: Story, afterword: str = "") -> dict[str, Any]:
        ending = self.ending(story) + afterword
        return {"order": story.command, "steps": story.steps, "filled": story.filled, "ending": ending}

    def _apply(self, entry: Entry) -> None:
        shard, command = self._shard, entry.command
        ours = (
            isinstance(command, Order | Paired | Complex | Cancel | Replace)
            and (command.id == self._id or (isinstance(command, Paired) and command.contra_id == self._id))
            and self._by in (None, command.by)
        )
        story = _story(command, self._id) if ours else None
        receipt = []
        if story is not None and entry.underlying:
            receipt = story.receipt(shard.underlyings[entry.underlying], entry.collar)
        self._play(entry.at_ns, entry)
        happened = self._happened()
        answer = [*entry.events, *happened.get(entry.underlying, [])]
        rejection = _rejection(answer) if ours else None
        if story is not None:
            story.names_others = self._names_others
            self.stories.append(story)
            if rejection is not None:
                story.rejected = True
                receipt = [story.refusal(rejection, "rejected")]
            else:
                self._live[entry.underlying, story.order.by] = story
                if entry.collar:
                    text = f"its owner has limits, so it is collared at {to_decimal(entry.collar)}"
                    receipt.append((reasons.COLLATERAL, text))
            self._tell(story, receipt)
        self._follow(command, happened)
        if story is None and rejection is not None:
            for earlier in [
                each for each in self.stories if each.order.by == rejection.by and not each.rejected
            ][-1:]:
                self._tell(earlier, [earlier.refusal(rejection, f"a {type_name(command)} is rejected")])

    def _play(self, at_ns: int, entry: Entry | None) -> None:
        """As a block of its own."""
        if entry is not None:
            lanes = begin_entry(self._out, 0, entry.underlying, entry.session, entry.number)
            if entry.collar:
                self._out.collar(lanes, entry.collar, 0)
            write_command(self._out, lanes, entry.command)
        position = self._shard.position + 1
        self._shard.play(Block(position, position, at_ns, self._out.take()))

    def _happened(self) -> dict[str, list[Event]]:
        outcomes = [each for block in self._shard.take() for each in self._decoder.outcomes(block.payload)]
        return {each.underlying: each.events for each in outcomes}

    def _follow(self, cause: Instruction, happened: dict[str, list[Event]]) -> None:
        for (underlying, by), story in list(self._live.items()):
            self._tell(
                story, story.follow(self._shard.underlyings[underlying], cause, happened.get(underlying, []))
            )
            if not story.left:
                del self._live[underlying, by]

    def _tell(self, story: Story, told: list[Told]) -> None:
        story.steps += [Step(self._place, self._shard.clock.now_ns, rule, text) for rule, text in told]


def _rejection(answer: list[Event]) -> Rejected | None:
    """It may follow the trades of an auction that the command ended, but never the command's acceptance."""
    decided = next((each for each in answer if isinstance(each, Accepted | Rejected)), None)
    return decided if isinstance(decided, Rejected) else None


def _story(command: Instruction, id: str) -> Story | None:
    if isinstance(command, Paired):
        is_agency = id == command.id
        side: Side = "buy" if (command.side == "buy") == is_agency else "sell"
        origin = command.origin if is_agency else command.contra_origin
        order = Order(command.by, id, command.symbol, side, command.qty, command.price, origin=origin)
        return Story(order, command)
    if isinstance(command, Complex):
        return ComplexStory(command)
    return Story(command, command) if isinstance(command, Order) else None
