"""What must hold when the storm is over. A fresh replay of the journal is the judge."""

from collections import Counter, defaultdict
from decimal import Decimal
from itertools import groupby, pairwise

from msgspec import msgpack
from sight import view

import opencross as oc
from opencross._records.commands import QUERIES
from opencross._records.decoder import Decoder
from opencross._records.rare import decode_event
from opencross.codec import encode, type_name
from opencross.feed_messages import Snapshots
from opencross.marketdata.core import Board
from opencross.matcher.history import History
from opencross.matcher.invariants import check_invariants
from opencross.matcher.shard import Shard
from opencross.sequencer.journal import Journal
from simulated import format1
from simulated.elaborate import IN_CASH
from simulated.market import BY_FIX, CAP, CAPPED, FREE, MARK, NATIVE, STOCKS


class _Replay:
    def __init__(self, world):
        decoder, journal = Decoder(), list(Journal(world.journal(writable=False)).blocks())
        assert all(one.at_ns <= other.at_ns for one, other in pairwise(journal)), "time ran back"
        stored = [(block.first, block.at_ns, block.payload) for block in journal]
        self.entries = [entry for block in stored for entry in decoder.entries(*block)]
        self.outcomes = [outcome for block in stored for outcome in decoder.risk_outcomes(*block)]
        self.board, self.answers, self.by_shard = Board(), defaultdict(list), []
        for index in range(world.shards):
            shard = Shard(index, world.shards)
            for block in journal:
                shard.play(block)
            assert shard.common.faults == [], "a command failed"
            for underlying in shard.underlyings.values():
                check_invariants(underlying)
            blocks = shard.take()
            self.by_shard.append([each for block in blocks for each in decoder.outcomes(block.payload)])
            self.outcomes += self.by_shard[-1]
            for block in blocks:
                self.board.apply(block.payload, 0)
            for answer in shard.answers:
                self.answers[answer.position] += map(decode_event, answer.events)
        self.outcomes.sort(key=lambda each: each.position)
        self.events = [event for each in self.outcomes for event in each.events]
        self.trades = [
            each for each in self.events if isinstance(each, oc.Trade) and each.symbol[:3] in STOCKS
        ]


def check(world):
    accounts = world.clients["operator"].ask(oc.AccountQuery())
    positions = world.clients["operator"].ask(oc.PositionsQuery())
    if world.from_format_1:
        _check_migration(world)
    world.run_until(lambda: _is_level(world), "a process never caught up, or stayed in trouble")
    replay = _Replay(world)
    for index, replayed in enumerate(replay.by_shard):
        assert _published(world, index) == _in_order(replayed), "events differ"
    for name in NATIVE:
        _check_journalled(world, name, replay)
        _check_reports(world, name, replay)
    _check_answered(world.clients["operator"])
    _check_old_cursor(world, replay)
    _check_fix(world, replay)
    _check_risk(accounts, positions, replay)
    _check_feed(world, replay)
    _count(world, replay)


def _count(world, replay):
    for trade in replay.trades:
        world.seen[f"trade: {trade.kind}"] += trade.kind is not None
        world.seen["fee"] += bool(trade.buy_fee)
    for event in replay.events:
        world.seen[type_name(event)] += isinstance(
            event, oc.Elected | oc.Exercised | oc.Assigned | oc.Expired
        )
        world.seen["cancelled: expired"] += isinstance(event, oc.Cancelled) and event.reason == "expired"
        world.seen["ARM engaged"] += isinstance(event, oc.ArmEngaged) and event.underlying in STOCKS
        world.seen["limit refused an order"] += (
            isinstance(event, oc.Rejected)
            and event.by == CAPPED
            and (event.reason in ("collateral", "debit_cap"))
        )


def _is_level(world):
    """A wall clock that is behind stays a trouble for as long as it is behind."""
    if set(world.processes) != set(world.names()):
        return False
    health = {name: each.node.health() for name, each in world.processes.items()}
    head = health["sequencer"].position
    shards = [world.processes[f"matcher-{index}"].node for index in range(world.shards)]
    sources = world.processes["marketdata"].node._sources.values()
    return (
        all(each.ready and not each.queued for each in health.values())
        and all(each.trouble == "" or each.trouble.startswith("the wall clock") for each in health.values())
        and all(each.health().position == head for each in shards)
        and all(
            source.follower.position >= shard._events.head
            for source, shard in zip(sources, shards, strict=True)
        )
    )


def _published(world, index):
    """As the tools read it: from the shard's latest log, and before that from those of other counts."""
    logs, name = world.event_logs(), world.processes[f"matcher-{index}"].node._name
    world.seen["began from a checkpoint"] += name.start > 0
    own = world.processes[f"matcher-{index}"].node._events.log
    blocks = History(logs, own, index, world.shards).blocks()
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


def _session(world, name):
    return world.clients[name].session.name + name


def _turned_away(client):
    """The numbers that the gateway answered by itself."""
    return {each.number for each in client.reports if each.number and each.at_ns == 0}


def _check_journalled(world, name, replay):
    """Only a query may be there twice, since one whose answer was lost is asked again."""
    client, session = world.clients[name], _session(world, name)
    own, refused = [entry for entry in replay.entries if entry.session == session], _turned_away(client)
    times = Counter(entry.number for entry in own if 0 < entry.number <= client.sent)
    assert sorted([*times, *refused]) == list(range(1, client.sent + 1)), "not journalled once"
    orders = [entry.number for entry in own if type(entry.command) not in QUERIES]
    assert orders == sorted(set(orders)), "not journalled once"
    world.seen["asked again"] += times.total() - len(times)
    world.seen.update(
        f"refused: {each.events[0].reason}" for each in client.reports if each.number in refused
    )


def _check_answered(client):
    done = sorted(each.number for each in client.reports if each.done)
    assert done == list(range(1, client.sent + 1)), "not answered once"


def _check_reports(world, name, replay):
    client, session, queries = world.clients[name], _session(world, name), defaultdict(list)
    _check_answered(client)
    for entry in replay.entries:
        if entry.session == session and type(entry.command) in QUERIES and 0 < entry.number <= client.sent:
            queries[entry.number].append(entry)
    for number, asked in queries.items():
        (report,) = (each for each in client.reports if each.number == number)
        if isinstance(asked[0].command, oc.AccountQuery):
            assert [(type(each), each.by) for each in report.events] == [(oc.Account, name)], "a wrong answer"
        else:
            # As of the place at which it comes among the reports, whichever asking that was.
            right = [(entry.at_ns, view(replay.answers[entry.position], name, True)) for entry in asked]
            assert (report.at_ns, report.events) in right, "a wrong answer"
    owed = [event for each in replay.outcomes for event in view(each.events, name, each.session == session)]
    apart = {*queries, *_turned_away(client)}
    told = _tally(each for each in client.reports if each.number not in apart)
    assert told == Counter(map(encode, owed)), "not reported once"


def _check_old_cursor(world, replay):
    owed = Counter(map(encode, view(replay.events, FREE, False)))
    told = _tally(each for each in world.clients["late"].reports if not each.number)
    assert told == owed, "an old cursor was not served"


def _check_fix(world, replay):
    reports = world.clients[BY_FIX].reports
    assert len({each[17] for each in reports}) == len(reports), "a FIX report was repeated"
    answers = Counter(each[11] for each in reports if each[150] in "08")
    assert set(answers.values()) == {1}, "a FIX order was not answered once"
    accepted = [each for each in replay.events if isinstance(each, oc.Accepted) and each.by == BY_FIX]
    assert len(accepted) == sum(each[150] == "0" for each in reports), "a FIX order was not taken once"
    told = Counter(
        (each[55], each[54], Decimal(each[31]), int(each[32])) for each in reports if each[150] == "F"
    )
    owed = Counter(
        (each.symbol, side, each.price, each.qty)
        for each in replay.trades
        for side, by in (("1", each.buyer), ("2", each.seller))
        if by == BY_FIX
    )
    assert told == owed, "a FIX fill was lost or repeated"


class _Ledger:
    """Cash and positions, from the events alone."""

    def __init__(self, events):
        self.cash, self.held = Counter(), defaultdict(Counter)
        # What no limit is applied to: exercise, assignment, and a sale above an auction's stop.
        self.unchecked_debit, self.has_unchecked = 0, False
        for event in events:
            if getattr(event, "symbol", None) is None or event.symbol[:3] not in STOCKS:
                continue
            if isinstance(event, oc.Trade):
                self._trade(event)
                assert self.cash[CAPPED] + self.unchecked_debit >= -CAP, "over the cap"
            elif isinstance(event, oc.Exercised | oc.Assigned):
                self._close(
                    event.by, event.symbol, event.qty if isinstance(event, oc.Exercised) else -event.qty
                )
            elif isinstance(event, oc.Expired):
                for held in self.held.values():
                    del held[event.symbol]
        for stock in STOCKS:
            assert sum(held[stock] for held in self.held.values()) == 0, "exercise and assignment differ"

    def _trade(self, trade):
        amount = trade.price * trade.qty * (1 if trade.symbol in STOCKS else 100)
        self.cash[trade.buyer] -= amount + (trade.buy_fee or 0)
        self.cash[trade.seller] += amount - (trade.sell_fee or 0)
        self.held[trade.buyer][trade.symbol] += trade.qty
        self.held[trade.seller][trade.symbol] -= trade.qty
        self.has_unchecked |= (trade.seller, trade.sell_id) == (CAPPED, "agency")

    def _close(self, by, symbol, contracts):
        contract, stock = oc.Contract.parse(symbol), symbol[:3]
        way = 1 if contract.right == "C" else -1
        self.held[by][symbol] -= contracts
        if stock == IN_CASH:
            paid = -100 * contracts * max(way * (MARK - contract.strike), 0)
        else:
            paid = 100 * contracts * way * contract.strike
            self.held[by][stock] += 100 * contracts * way
        self.cash[by] -= paid
        if by == CAPPED:
            self.unchecked_debit, self.has_unchecked = self.unchecked_debit + max(paid, 0), True


def _check_risk(accounts, positions, replay):
    ledger = _Ledger(replay.events)
    for account in accounts:
        if account.by in (*NATIVE, BY_FIX):
            right = (ledger.cash[account.by], 0)
            assert (account.usd, account.reserved) == right, f"risk's ledger differs: {account} {right}"
            if account.by == CAPPED and not ledger.has_unchecked:
                assert account.monitor >= 0, "the monitor is below zero"
    for each in positions:
        if each.by in (*NATIVE, BY_FIX):
            held = {symbol: qty for symbol, qty in ledger.held[each.by].items() if qty}
            assert each.positions == held, "risk's positions differ"


def _check_feed(world, replay):
    answer = world.processes["marketdata"].node.answer(encode({"type": "snapshot"}))
    published = {each.symbol: each for each in msgpack.decode(answer, type=Snapshots).snapshots}
    right = {symbol: ticker.snapshot() for symbol, ticker in replay.board.tickers.items()}
    assert published == right, "the feed differs"


def _check_migration(world):
    """Against what the release that wrote the journal found in it."""
    operator, state = world.clients["operator"], format1.expected()["state"]
    found = {each.by: each.positions for each in operator.ask(oc.PositionsQuery())}
    for name, expected in state["positions"].items():
        assert found[name] == expected, "the migration changed a position"
    operator.send(*[oc.BookQuery(symbol) for symbol in state["books"]])
    world.settle()
    books = {
        each.symbol: each
        for report in operator.reports
        for each in report.events
        if isinstance(each, oc.Book)
    }
    for symbol, expected in state["books"].items():
        rows = [(row.by, row.id, row.qty) for row in books[symbol].bids + books[symbol].asks]
        # That order was not journalled. The release's gateway sent it again from its FIX state.
        kept = [row for row in expected["bids"] + expected["asks"] if row.get("id") != "torn"]
        right = [(row["by"], row.get("id"), row["qty"]) for row in kept]
        assert rows == right, f"the migration changed the book of {symbol}"
    world.seen["migrated"] += 1
