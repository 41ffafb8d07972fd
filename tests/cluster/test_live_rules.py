"""The rules that need a live clock, the feed or the status command."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import count

from live import cli, drain, events_of, list_market, order, wait_for

import opencross as oc
from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster
from opencross.risk.schedule import Schedule


def until(feed, kind):
    messages = []
    wait_for(lambda: messages.extend(feed.receive(0.1)) or any(isinstance(each, kind) for each in messages))
    return messages


def test_timers_fire_on_an_idle_cluster_and_the_feed_tells(cluster):
    stock, call = list_market(cluster)
    with cluster.operator() as operator, oc.Feed(cluster.endpoint("feed"), [call]) as feed:
        operator.send(oc.Underlying(stock, protection="miax", refresh_ms=50, imbalance_ms=50))
        operator.send(oc.Quote("MM", call, None, 0, Decimal("1.00"), 1))
        operator.send(order("S", 1, call, "sell", 1, "1.01"))
        operator.send(order("B", 1, call, "buy", 2, "1.01"))
        seen = until(feed, oc.FeedLiquidityRefresh)
        wait_for(
            lambda: seen.extend(feed.receive(0.1)) or sum(isinstance(m, oc.FeedTrade) for m in seen) == 2
        )
        first, second = (message for message in seen if isinstance(message, oc.FeedTrade))
        assert second.at_ns - first.at_ns == 50_000_000  # On the journal's clock, which is exact.
        assert any(isinstance(message, oc.FeedBbo) and not message.ask_firm for message in seen)

        for command in (oc.Halt(stock), order("S", 2, call, "sell"), order("B", 2, call), oc.Resume(stock)):
            operator.send(command)
        assert any(isinstance(message, oc.FeedHalted) for message in until(feed, oc.FeedImbalance))
    assert (
        f"1 unopened series, such as {call}: waiting for a maker's"
        in cli("status", "--data", cluster.path).stdout
    )
    cli("journal", "verify", "--data", cluster.path)


def rest_of_a_day(lead_s):
    """The events of a stock up to a close that is `lead_s` away. None if it was listed too late for that."""
    now = datetime.now(UTC).replace(microsecond=0)
    # A zone in which it is about noon, so that the short day cannot span midnight.
    zone, local = f"Etc/GMT{now.hour - 12:+d}", now.replace(hour=12)
    bells = [f"{local + timedelta(seconds=ahead):%H:%M:%S}" for ahead in (-60, lead_s)]
    schedule = Schedule(*bells, zone, ("mon", "tue", "wed", "thu", "fri", "sat", "sun"))
    with private_cluster(Config(schedule=schedule)) as data, data.operator(watch=True) as operator:
        operator.submit(oc.Underlying("XYZ"))
        events = events_of(drain(operator))
        if datetime.now(UTC) >= now + timedelta(seconds=lead_s):
            return None
        wait_for(
            lambda: events.extend(events_of(operator.receive(0.1))) or oc.Closed("XYZ") in events, lead_s + 30
        )
    return events


def test_a_schedule_opens_and_closes_the_day():
    # The bell must ring in a cluster that is running, however long one takes to start.
    events = next(filter(None, (rest_of_a_day(3 * 2**attempt) for attempt in count())))
    assert events[0] == oc.Opened("XYZ", None, 0)
