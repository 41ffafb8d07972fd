"""The real nodes, cores and client sessions over a fake network, disk and clock.

A seed decides everything.
"""

import heapq
import random
from collections import Counter, defaultdict, deque
from decimal import Decimal
from itertools import count, groupby

from fakes import FakeFolder
from msgspec import msgpack
from sight import view

import opencross as oc
from opencross._records.commands import QUERIES
from opencross._records.decoder import Decoder
from opencross._records.rare import decode_event
from opencross.clients.session import Session
from opencross.codec import encode
from opencross.gateway.native import NativeConversation
from opencross.gateway.node import GatewayNode
from opencross.marketdata.core import Board
from opencross.marketdata.node import MarketDataNode
from opencross.matcher.history import EventLogs, History, log_names
from opencross.matcher.invariants import check_invariants
from opencross.matcher.node import MatcherNode
from opencross.matcher.shard import Shard
from opencross.risk.node import RiskNode
from opencross.sequencer.log.checkpoints import Checkpoints
from opencross.sequencer.log.log import Log
from opencross.sequencer.node import SequencerNode
from opencross.sequencer.stream.wire import MS, SECOND, Message, Probe

STOCKS = ("AAA", "BBB", "DDD")
TRADERS = ("A", "B")
SEGMENT_BYTES = 4000
_decode = msgpack.Decoder(Message).decode


class Process:
    """One life of a role. As with ZeroMQ, its callers know it by name, and those it calls by an id."""

    def __init__(self, world, name):
        self.world, self.name, self.id = world, name, b"%d" % next(world.serials)
        self.wake_ns = self.spins = 0
        self.node = world.build(self)

    def send(self, peer, message):
        world, data = self.world, encode(message)
        for _ in range(world.draw.choice([0, 2] + [1] * 18) if world.stormy else 1):
            delay_ns = world.draw.choice([1, 1, 1, 2, 30]) * MS if world.stormy else MS
            world.after(delay_ns, world.deliver, self, peer, data)


class Trader:
    """A client's session, over connections that break."""

    def __init__(self, world, name, **options):
        self.world, self.name, self.session = world, name, Session(name, "secret", **options)
        self.conversation, self.up, self.down, self.reports = None, deque(), deque(), []
        self.paused, self.away_until_ns = False, 0

    def write(self, data):
        self.down.append(data)

    def pause_reading(self, paused):
        self.paused = paused
        self.world.seen["paused"] += paused

    def close(self):
        self.conversation = None

    def cut(self):
        conversation, self.conversation = self.conversation, None
        if conversation is not None:
            conversation.ended()

    def turn(self):
        gateway = self.world.processes.get("gateway")
        if self.conversation is None:
            if gateway is None or self.world.now_ns < self.away_until_ns:
                return
            self.conversation = NativeConversation(gateway.node, self)
            self.up, self.down = deque([self.session.login()]), deque()
            self.paused = False
        while self.down:
            self.session.receive(self.down.popleft())
        self.reports += self.session.take()
        conversation = self.conversation
        while self.up and not gateway.node.full and not self.paused:
            conversation.receive(self.up.popleft())
        conversation.tick(self.world.now_ns)
        self.up.append(self.session.outgoing())
        self.world.step(gateway)


class World:
    def __init__(self, seed):
        self.draw, self.serials = random.Random(seed), count(1)
        self.shards, self.now_ns, self.stormy = self.draw.randint(1, 3), SECOND, False
        self.folders, self.agenda, self.processes = defaultdict(FakeFolder), [], {}
        self.traders = {name: Trader(self, name) for name in ("operator", *TRADERS)}
        self.sent, self.seen = Counter(), Counter()
        self.checkpoint_every = self.draw.choice([3, 8, 20])
        for name in self.names():
            self.start(name)

    def names(self):
        return [
            "sequencer",
            "risk",
            "gateway",
            "marketdata",
            *(f"matcher-{index}" for index in range(self.shards)),
        ]

    def log(self, name, **options):
        return Log(self.folders[name], segment_bytes=SEGMENT_BYTES, **options)

    def event_logs(self):
        return EventLogs(self.folders["events"], SEGMENT_BYTES)

    def fork(self, job):
        """A part may never be written: the last is still running, or the copy dies."""
        if self.stormy and self.draw.random() < 0.1:
            return False
        job()
        return True

    def build(self, process):
        def checkpoints(role, shard, shards):
            return Checkpoints(self.folders["checkpoints"], role, shard, shards, self.fork)

        name, shards = process.name, self.shards
        if name == "sequencer":
            return SequencerNode(process, self.log("journal"), lambda: self.now_ns)
        if name == "risk":
            return RiskNode(
                process, checkpoints(name, 0, 1), self.checkpoint_every, shards, self.draw.getrandbits(32)
            )
        if name == "gateway":
            roles = {"operator": "operator"}
            return GatewayNode(
                process, shards, lambda who, _: roles.get(who, "trader"), lambda: self.draw.randbytes(8).hex()
            )
        if name == "marketdata":
            return MarketDataNode(
                process,
                [checkpoints(name, index, shards) for index in range(shards)],
                lambda _: None,
                "",
                0,
            )
        index = int(name[-1])
        return MatcherNode(process, index, shards, self.event_logs(), checkpoints("matcher", index, shards))

    def after(self, delay_ns, action, *arguments):
        heapq.heappush(self.agenda, (self.now_ns + delay_ns, next(self.serials), action, arguments))

    def start(self, name):
        if name in self.names() and name not in self.processes:
            self.processes[name] = Process(self, name)
            self.step(self.processes[name])

    def crash(self, name):
        self.processes.pop(name, None)
        if name == "gateway":
            for trader in self.traders.values():
                trader.close()
        self.after(self.draw.choice([5, 50, 400]) * MS, self.start, name)

    def lose_power(self):
        for folder in self.folders.values():
            folder.lose_power(self.draw)
        self.processes.clear()
        self.agenda = [item for item in self.agenda if item[2] != self.deliver]
        heapq.heapify(self.agenda)
        if self.draw.random() < 0.5:
            self.shards = self.draw.randint(1, 3)
        for name in self.names():
            self.crash(name)

    def deliver(self, sender, peer, data):
        called = isinstance(peer, str)
        process = (
            self.processes.get(peer)
            if called
            else next((p for p in self.processes.values() if p.id == peer), None)
        )
        if process is not None:
            message = _decode(data)
            if isinstance(message, Probe):
                process.send(sender.id, process.node.health())
            else:
                process.node.receive(sender.id if called else sender.name, message)
                self.step(process)

    def step(self, process):
        if self.processes.get(process.name) is process:
            wake_ns = max(process.node.step(self.now_ns), self.now_ns + 1)
            process.spins = process.spins + 1 if wake_ns == self.now_ns + 1 else 0
            assert process.spins < 1000, f"{process.name} never sleeps"
            if not self.now_ns < process.wake_ns <= wake_ns:
                process.wake_ns = wake_ns
                self.after(wake_ns - self.now_ns, self.step, process)

    def run_for(self, duration_ns):
        end_ns = self.now_ns + duration_ns
        while self.agenda and self.agenda[0][0] <= end_ns:
            self.now_ns, _, action, arguments = heapq.heappop(self.agenda)
            action(*arguments)
        self.now_ns = end_ns
        for trader in self.traders.values():
            trader.turn()

    def send(self, name, command):
        self.sent[name] = self.traders[name].session.submit(command)

    def settle(self, turns=0):
        for turn in range(2000):
            self.run_for(50 * MS)
            sessions = [trader.session for trader in self.traders.values()]
            if turn >= turns and all(each.logged_in and not each.unanswered for each in sessions):
                return
        raise AssertionError("commands were never answered")

    def trade(self):
        draw, by = self.draw, self.draw.choice(TRADERS)
        symbol, id = draw.choice(STOCKS) + draw.choice(["", "270115C00050000"]), str(draw.randrange(12))
        price, side = Decimal(draw.randint(95, 105)).scaleb(-2), draw.choice(["buy", "sell"])
        order = oc.Order(by, id, symbol, side, draw.randint(1, 9), price)
        self.send(
            by,
            draw.choice(
                [
                    *[order] * 6,
                    oc.Cancel(by, id, symbol),
                    oc.Replace(by, id, symbol, 5, price),
                    oc.MassCancel(by),
                ]
            ),
        )
        # At times more than a connection may have unanswered.
        for _ in range(draw.choice([0] * 16 + [1] * 3 + [6])):
            self.send(by, draw.choice([oc.BookQuery(symbol), oc.AccountQuery(by), oc.ArmQuery(by)]))

    def upset(self):
        roll = self.draw.random()
        if roll < 0.10:
            self.crash(self.draw.choice(self.names()))
        elif roll < 0.13:
            self.lose_power()
        elif roll < 0.20:
            trader = self.traders[self.draw.choice(TRADERS)]
            trader.cut()
            trader.away_until_ns = self.now_ns + self.draw.choice([0, 0, 300]) * MS


def simulate(seed):
    world = World(seed)
    for stock in STOCKS:
        world.send(
            "operator", oc.Underlying(stock, protection="nom", trade_range=Decimal("0.01"), range_ms=40)
        )
        world.send("operator", oc.Series(stock + "270115C00050000"))
    for command in (
        oc.Open(),
        oc.Participant("A", net_debit_cap=Decimal(2500)),
        oc.Deposit("A", "fund", Decimal(10**6)),
    ):
        world.send("operator", command)
    world.settle()
    early_cursor = world.traders["B"].session.cursor
    world.stormy = True
    for _ in range(40):
        for _ in range(world.draw.randint(0, 4)):
            world.trade()
        world.upset()
        world.run_for(world.draw.choice([2, 10, 60]) * MS)
    world.stormy = False
    world.settle()
    for name in TRADERS:
        world.send(name, oc.MassCancel(name))
    # Its cursor is older than all of the storm's checkpoints and reshards.
    world.traders["late"] = Trader(world, "B", cursor=early_cursor)
    world.settle(turns=40)
    world.send("operator", oc.AccountQuery())
    world.settle()
    check(world)
    return world.seen


def check(world):
    decoder, journal = Decoder(), list(world.log("journal", writable=False).blocks())
    entries = [each for block in journal for each in decoder.entries(block.first, block.at_ns, block.payload)]
    for name in TRADERS:
        _check_journalled(world, name, [entry for entry in entries if entry.session[16:] == name])
    outcomes = [
        each for block in journal for each in decoder.risk_outcomes(block.first, block.at_ns, block.payload)
    ]
    board, answers = Board(), defaultdict(list)
    for index in range(world.shards):
        shard = Shard(index, world.shards)
        for block in journal:
            shard.play(block)
        blocks = shard.take()
        replayed = [each for block in blocks for each in decoder.outcomes(block.payload)]
        assert _published(world, index) == _in_order(replayed), "events differ"
        assert shard.common.faults == [], "a command failed"
        outcomes += replayed
        for underlying in shard.underlyings.values():
            check_invariants(underlying)
        for block in blocks:
            board.apply(block.payload, 0)
        for answer in shard.answers:
            answers[answer.position] += map(decode_event, answer.events)
    for name in TRADERS:
        _check_reports(world, name, entries, outcomes, answers)
    owed = [event for each in outcomes for event in view(each.events, "B", False)]
    assert _tally(world.traders["late"].reports) == Counter(map(encode, owed)), "an old cursor was not served"
    _check_risk_and_feed(world, outcomes, board)


def _published(world, index):
    """As the tools read it: from the shard's latest log, and before that from those of other counts."""
    logs = world.event_logs()
    name = max(each for each in log_names(world.folders["events"]) if each[:2] == (index, world.shards))
    world.seen["began from a checkpoint"] += name.start > 0
    blocks = History(logs, logs.read_only(name), index, world.shards).blocks()
    return _in_order(each for block in blocks for each in Decoder().outcomes(block.payload))


def _in_order(outcomes):
    """Within a position, the order of different underlyings depends on the count that published them."""
    return [
        each
        for _, group in groupby(outcomes, key=lambda each: each.position)
        for each in sorted(group, key=lambda each: (each.final, each.underlying))
    ]


def _tally(reports):
    return Counter(encode(event) for each in reports for event in each.events)


def _check_journalled(world, name, own):
    """Only a query may be there twice, since one whose answer was lost is asked again."""
    times = Counter(entry.number for entry in own)
    assert list(times) == list(range(1, world.sent[name] + 1)), "not journalled once"
    repeated = {entry.number: type(entry.command) for entry in own if times[entry.number] > 1}
    assert set(repeated.values()) <= QUERIES, "not journalled once"
    world.seen["asked again"] += len(repeated)


def _check_reports(world, name, entries, outcomes, answers):
    reports, queries = world.traders[name].reports, defaultdict(list)
    done = sorted(each.number for each in reports if each.done)
    assert done == list(range(1, world.sent[name] + 1)), "not answered once"
    for entry in entries:
        if entry.session[16:] == name and type(entry.command) in QUERIES:
            queries[entry.number].append(entry)
    for number, asked in queries.items():
        (report,) = (each for each in reports if each.number == number)
        events = report.events
        if isinstance(asked[0].command, oc.AccountQuery):
            assert [(type(each), each.by) for each in events] == [(oc.Account, name)], "a wrong answer"
        else:
            # As of the place at which it comes among the reports, whichever asking that was.
            right = [(entry.at_ns, view(answers[entry.position], name, True)) for entry in asked]
            assert (report.at_ns, events) in right, "a wrong answer"
    owed = [event for each in outcomes for event in view(each.events, name, each.session[16:] == name)]
    told = _tally(each for each in reports if each.number not in queries)
    assert told == Counter(map(encode, owed)), "not reported once"


def _check_risk_and_feed(world, outcomes, board):
    cash = Counter()
    for outcome in outcomes:
        for trade in (event for event in outcome.events if isinstance(event, oc.Trade)):
            amount = trade.price * trade.qty * (1 if trade.symbol in STOCKS else 100)
            cash.subtract({trade.buyer: amount})
            cash.update({trade.seller: amount})
    for account in world.traders["operator"].reports[-1].events:
        assert (account.usd, account.reserved) == (cash[account.by], 0), "risk's ledger differs"
        assert account.by != "A" or account.net_debit <= 2500, "over the cap"
    published = msgpack.decode(world.processes["marketdata"].node.answer(encode({"type": "snapshot"})))[
        "snapshots"
    ]
    assert {each["symbol"]: each["number"] for each in published} == {
        s: t.number for s, t in board.tickers.items()
    }
