"""What the clients do: list a market, trade through the storm, and show that trading has resumed."""

from decimal import Decimal

from msgspec import msgpack

import opencross as oc
from opencross.sequencer.stream.wire import SECOND
from simulated import elaborate
from simulated.clients import FixClient, NativeClient
from simulated.market import BY_FIX, CALL, CAP, CAPPED, FREE, MAKER, MARK, NATIVE, STOCKS, cents


def set_up(world):
    world.clients = {name: NativeClient(world, name) for name in ("operator", *NATIVE)}
    world.clients[BY_FIX] = FixClient(world, BY_FIX)
    operator = world.clients["operator"]
    for stock in STOCKS:
        operator.send(
            oc.Underlying(stock, protection="nom", trade_range=Decimal("0.01"), range_ms=40),
            oc.Series(stock + CALL),
            oc.Mark(stock, MARK),
            oc.Open(stock),
        )
    operator.send(
        oc.Participant(CAPPED, net_debit_cap=Decimal(CAP)),
        oc.Deposit(CAPPED, "fund", Decimal(world.draw.choice([1000, 10**6]))),
        oc.Arm(MAKER, percent=Decimal(80)),
    )
    world.settle()
    if world.is_elaborate:
        elaborate.set_up(world)


def trade(world):
    for _ in range(world.draw.randint(0, 4)):
        world.draw.choice([_trader] * 6 + [_maker] * 2 + [_by_fix] * 2 + [_operator])(world, world.draw)
    if world.is_elaborate:
        elaborate.trade(world)


def wind_down(world):
    """Every class must trade again, through a timer too, and by FIX."""
    operator, free, fix = (world.clients[name] for name in ("operator", FREE, BY_FIX))
    world.settle()
    # The sequencer finds that there is room again only at its next try.
    world.run_until(lambda: _takes_commands(world), "the journal stayed full")
    if world.is_elaborate:
        operator.send(*[oc.Halt(stock) for stock in STOCKS])  # A mass cancel would pass over an auction.
    operator.send(*[oc.MassCancel(name) for name in (*NATIVE, BY_FIX)])
    for stock in STOCKS:
        call = stock + CALL
        operator.send(oc.Away("V", call), oc.Open(stock) if world.is_elaborate else oc.Resume(stock))
        operator.send(oc.Order(FREE, "near", call, "sell", 1, Decimal("1.00")))
        operator.send(oc.Order(FREE, "far", call, "sell", 1, Decimal("1.02")))
    world.settle()
    if world.limits.orders_per_second:
        world.run_for(SECOND)
    for stock in STOCKS:
        fix.order(stock + CALL, "buy", 2, "1.10")
    last = {order[11] for order in fix.orders[-len(STOCKS) :]}
    world.run_until(
        lambda: last <= {each[11] for each in fix.reports if each[39] == "2"}, "trading did not resume"
    )
    # Its cursor is older than every checkpoint, change of shard count and damaged file.
    late = world.clients["late"] = NativeClient(world, FREE, cursor=msgpack.encode([0, [[0]]]))
    late.ask(oc.ArmQuery(FREE))
    late.ask(oc.AccountQuery(FREE))
    for name in NATIVE:
        world.clients[name].send(oc.MassCancel(name))
    free.ask(oc.AccountQuery(FREE))


def _takes_commands(world):
    sequencer, gateway = world.processes.get("sequencer"), world.processes.get("gateway")
    if sequencer is None or gateway is None:
        return False
    return not sequencer.node.health().stalled and not gateway.node.dispatch.trouble


def _terms(draw):
    symbol, side = draw.choice(STOCKS) + draw.choice(["", CALL]), draw.choice(["buy", "sell"])
    return symbol, side, draw.randint(1, 9), cents(draw, 95, 105)


def _trader(world, draw):
    by, id = draw.choice([CAPPED, FREE]), str(draw.randrange(12))
    symbol, side, qty, price = _terms(draw)
    others = [oc.Cancel(by, id, symbol), oc.Replace(by, id, symbol, 5, price), oc.MassCancel(by)]
    orders = [*[oc.Order(by, id, symbol, side, qty, price)] * 7, oc.Order(by, id, symbol, side, qty)]
    world.clients[by].send(draw.choice(orders + others))
    # At times more than a connection may have unanswered.
    for _ in range(draw.choice([0] * 16 + [1] * 3 + [6])):
        world.clients[by].send(draw.choice([oc.BookQuery(symbol), oc.AccountQuery(by), oc.ArmQuery(by)]))


def _maker(world, draw):
    stock = draw.choice(STOCKS)
    quote = oc.Quote(MAKER, stock + CALL, cents(draw, 97, 100), 5, cents(draw, 101, 103), 5)
    world.clients[MAKER].send(draw.choice([quote, quote, quote, oc.Reengage(MAKER, stock)]))


def _by_fix(world, draw):
    world.clients[BY_FIX].order(*_terms(draw))


def _operator(world, draw):
    stock = draw.choice(STOCKS)
    away = oc.Away("V", stock + CALL, cents(draw, 95, 100), 5, cents(draw, 101, 105), 5)
    world.clients["operator"].send(
        draw.choice([away, away, oc.Halt(stock), oc.Resume(stock), oc.Resume(stock)])
    )
