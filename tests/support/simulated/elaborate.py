"""What the clients do besides on an elaborate day: stops, reserves, auctions, spreads, fees and expiry."""

from datetime import date
from decimal import Decimal

import opencross as oc
from simulated.market import CALL, CAPPED, FREE, MAKER, STOCKS, cents

PUT = "261218P00001050"  # In the money at the mark, and the only series that expires.
EXPIRY = date(2026, 12, 18)
IN_CASH = STOCKS[-1]
FEES = {"firm": (Decimal("0.10"), Decimal("0.505")), "market_maker": (Decimal("-0.25"), Decimal("0.45"))}


def set_up(world):
    draw = world.draw
    for stock in STOCKS:
        settings = oc.Underlying(stock, allocation=draw.choice(["time", "pro-rata"]), lead_maker=MAKER)
        settings.round_lot, settings.auction_ms = 2, draw.choice([5, 40, 300])
        settings.fees, settings.margin = draw.choice([FEES, FEES, {}]), draw.choice(["flat", "spread"])
        settings.delivery = "cash" if stock == IN_CASH else "stock"
        world.clients["operator"].send(settings, *_listing(stock))
        world.clients["operator"].send(
            oc.Order(FREE, "long", stock + PUT, "buy", 3, Decimal(1)),
            oc.Order(draw.choice([CAPPED, MAKER]), "short", stock + PUT, "sell", 3, Decimal(1)),
            *[
                oc.Quote(MAKER, stock + each, Decimal("0.97"), 20, Decimal("1.03"), 20)
                for each in (CALL, PUT)
            ],
        )
    world.settle()


def trade(world):
    draw, acts = world.draw, [_conditional] * 4 + [_spread] * 5 + [_auction, _quote] * 2 + [_ask, _exercise]
    for _ in range(draw.randint(0, 4)):
        draw.choice(acts)(world, draw, draw.choice([CAPPED, FREE]), draw.choice(STOCKS))
    if draw.random() < 0.25:
        _evening(world, draw)


def _listing(stock):
    return oc.Series(stock + PUT), oc.Away("V", stock + PUT, Decimal("0.90"), 5, Decimal("1.10"), 5)


def _id(draw):
    return str(draw.randrange(12))


def _side(draw):
    return draw.choice(["buy", "sell"])


def _conditional(world, draw, by, stock):
    symbol = stock + draw.choice(["", CALL, PUT])
    order = oc.Order(by, _id(draw), symbol, _side(draw), draw.randint(2, 9), cents(draw, 95, 105))
    if draw.random() < 0.15:
        order.tif, order.min_qty = "ioc", 2
    else:
        order.stop = draw.choice([None, cents(draw, 97, 103)])
        order.display = draw.choice([None, 2]) if symbol == stock else None
        if order.stop is not None and order.display is None and draw.random() < 0.3:
            order.price = None
        elif draw.random() < 0.5:
            lasts = Decimal(draw.choice(["0.02", "0.2", "3600"]))
            order.tif, order.expires = "gtd", Decimal(world.wall_ns()).scaleb(-9) + lasts
    world.clients[by].send(order)


def _spread(world, draw, by, stock):
    sides = draw.choice([("buy", "sell"), ("sell", "buy")])
    legs = [oc.Leg(stock + each, side) for each, side in zip((CALL, PUT), sides, strict=True)]
    id, net = f"s{draw.randrange(3)}", cents(draw, -3, 7)
    order = oc.Complex(by, id, legs, draw.randint(1, 4), net, draw.choice(["day", "gtc", "gtc", "ioc"]))
    others = [oc.Replace(by, id, stock, 3, net), oc.Cancel(by, id, stock)]
    world.clients[by].send(draw.choice([order] * 6 + others))


def _auction(world, draw, by, stock):
    symbol, side, stop = stock + draw.choice([CALL, PUT]), _side(draw), cents(draw, 99, 101)
    world.clients[by].send(oc.Paired(by, "agency", "contra", symbol, side, draw.randint(1, 6), stop))
    if draw.random() < 0.7:
        other, price = (
            ("sell", stop - cents(draw, 0, 1)) if side == "buy" else ("buy", stop + cents(draw, 0, 1))
        )
        world.clients[MAKER].send(oc.Order(MAKER, _id(draw), symbol, other, 3, price, "aoc"))


def _quote(world, draw, _, stock):
    world.clients[MAKER].send(oc.Quote(MAKER, stock + PUT, cents(draw, 97, 100), 9, cents(draw, 101, 103), 9))


def _ask(world, draw, by, stock):
    world.clients[by].send(draw.choice([oc.ComplexBookQuery(stock), oc.OrdersQuery(by, stock)]))


def _exercise(world, draw, by, stock):
    world.clients[by].send(oc.Exercise(by, stock + draw.choice([PUT, PUT, CALL]), draw.randint(0, 2)))


def _evening(world, draw):
    """The morning comes whenever it does, so it can meet a run that is under way."""
    stock, day = draw.choice(STOCKS), draw.choice([EXPIRY, EXPIRY, date(2026, 12, 17)])
    evenings = [
        [oc.Close(stock), oc.Expire(day, stock)],
        [*map(oc.Close, STOCKS), oc.Expire(day)],
        [oc.Expire(day, stock)],
    ]
    morning = [command for each in STOCKS for command in (*_listing(each), oc.Open(each))]
    world.clients["operator"].send(*draw.choice([*evenings, *[morning] * 4]))
