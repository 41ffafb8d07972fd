"""Risk on a live cluster, where it hears of a fill only after it."""

import csv
import os
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from live import cli, credentials, drain, events_of, list_market, log_in, of_type, order

import opencross as oc
from opencross.cluster.run.config import Config
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.supervisor import Supervisor


def test_a_burst_trades_exactly_up_to_the_execution_that_engages_arm(cluster):
    series = [f"XYZ270115C{strike:05d}000" for strike in range(1, 201)]
    with (
        cluster.operator() as operator,
        log_in(cluster, "MM", "maker") as maker,
        log_in(cluster, "A") as taker,
    ):
        for command in (oc.Underlying("XYZ"), *map(oc.Series, series), oc.Open()):
            operator.submit(command)
        drain(operator)
        assert maker.send(oc.Arm("OTHER", percent=Decimal(1)))[0].reason == "forbidden"
        maker.send(oc.Arm("MM", percent=Decimal(1000), period_ms=15_000))
        maker.send(oc.BulkQuote("MM", [oc.QuoteItem(symbol, None, 0, Decimal(1), 30) for symbol in series]))
        for id in range(1000):
            taker.submit(order("A", id, series[id % 200], tif="ioc"))
        assert [trade.buy_id for trade in of_type(oc.Trade, events_of(drain(taker)))] == list(
            map(str, range(300))
        )
        assert maker.send(oc.ArmQuery("MM"))[0].engaged
        assert maker.send(oc.Quote("MM", series[0], None, 0, Decimal(1), 1))[0].reason == "arm_engaged"
        maker.submit(oc.Reengage("MM", "XYZ"))
        assert maker.send(oc.Quote("MM", series[0], None, 0, Decimal(1), 1)) == []


def test_racing_orders_never_break_a_limit_though_risk_is_killed(tmp_path):
    data = DataDir(tmp_path)
    with Supervisor(data, Config(shards=3)), data.operator() as operator:
        calls = [list_market(data, stock)[1] for stock in ("AAA", "BBB", "CCC", "DDD", "EEE", "FFF")]
        operator.send(oc.Participant("A", net_debit_cap=Decimal(60_000)))
        operator.send(oc.Deposit("A", "fund", Decimal(70_000)))
        for call in calls:
            operator.send(order("S", call, call, "sell", 10))
            operator.send(oc.Away("V1", call, None, 0, Decimal("1.01"), 900))
            operator.send(oc.Underlying(call[:3], route_ms=0))
        operator.send(order("S", "bid", "AAA", qty=1000, price="50"))
        login = credentials(data, "A")

        def race(lane):
            with oc.Client(*login) as client:
                for number in range(600):
                    price, call = ("0.50", "1.00", "1.01")[number % 3], calls[number // 3 % 6]
                    client.submit(
                        order(
                            "A", f"{lane}-{number}", call, price=price, route=True, origin="priority_customer"
                        )
                    )
                    if number % 20 == 0:
                        client.flush()
                    if (lane, number) == (0, 100):
                        os.kill(data.pids().processes["risk"], signal.SIGKILL)
                return of_type(oc.Rejected, events_of(drain(client)))

        with ThreadPoolExecutor(4) as pool:
            races = [pool.submit(race, lane) for lane in range(4)]
        assert {event.reason for each in races for event in each.result()} == {"debit_cap"}
        (account,) = operator.send(oc.AccountQuery("A"))
        assert account.monitor >= 0 <= account.debit_room
        assert 0 < account.net_debit <= 60_000
        # Risk has restarted since that bid, and no trade or mark gives a price.
        operator.send(oc.Participant("B", net_debit_cap=Decimal(0)))
        operator.send(oc.Deposit("B", "fund", Decimal(1000)))
        short = operator.send(order("B", "low", "AAA", "sell", 1000, price="1"))
        assert [event.reason for event in of_type(oc.Cancelled, short)] == ["collateral"]
        (trade,) = of_type(oc.Trade, operator.send(oc.Order("B", "market", "AAA", "sell", 10)))
        assert trade.price == 50
        for name in "AS":
            operator.send(oc.MassCancel(name))
        accounts = operator.send(oc.AccountQuery())
        assert {each.by: each.reserved for each in accounts} == {"A": 0, "B": 0, "S": 0, "V1": 0}
        assert sum(each.usd for each in accounts) == 0
        held = Counter()
        for each in operator.send(oc.PositionsQuery()):
            held.update(each.positions)
        assert held == dict.fromkeys([*calls, "AAA"], 0)
    cli("journal", "verify", "--data", tmp_path)


def test_statements_are_safe_to_open_in_a_spreadsheet(cluster):
    stock, _ = list_market(cluster)
    with cluster.operator() as operator:
        for day in (1, 2):
            operator.send(order("=cmd()", f"-{day}", stock, qty=5))
            operator.send(order("S", "@é", stock, "sell", 5))
            if day == 1:
                operator.send(oc.Settle())

    def rows(*arguments):
        return list(csv.reader(cli("statement", *arguments, "--data", cluster.path).stdout.splitlines()))[1:]

    assert [(row[0], row[5], row[6], row[9]) for row in rows("trades")] == [
        (day, "'=cmd()", f"'-{day}", "'@é") for day in "12"
    ]
    assert rows("positions", "--day", 2) == [["2", "'=cmd()", stock, "10"], ["2", "S", stock, "-10"]]
    assert rows("settlement") == [["1", "'=cmd()", "USD", "-5.00"], ["1", "S", "USD", "5.00"]]
