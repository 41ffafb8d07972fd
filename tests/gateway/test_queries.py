"""Answers to queries are not stored, yet each must come once and in its place."""

import os
import signal

from live import drain, list_market, log_in, order, wait_for

import opencross as oc
from opencross.cluster.stored.logs import journal_entries
from opencross.codec import encode
from opencross.gateway.node import MAX_QUERIES


def stored_bytes(data):
    return sum(
        path.stat().st_size for log in ("journal", "events") for path in (data.path / log).rglob("*.log")
    )


def test_a_large_book_shows_a_trader_only_its_own_and_the_answers_are_not_stored(cluster):
    stock, _ = list_market(cluster)
    with log_in(cluster, "A") as client, cluster.operator() as operator:
        for id in range(3000):
            operator.submit(order("B" if id % 5 else "A", id, stock))
        drain(operator)
        before = stored_bytes(cluster)
        for _ in range(10):
            (own,), (whole,) = client.send(oc.BookQuery(stock)), operator.send(oc.BookQuery(stock))
            assert [(row.by, row.id) for row in own.bids] == [("A", str(id)) for id in range(0, 3000, 5)]
            assert len(whole.bids) == 3000
        # All twenty queries take less room than the smallest of their answers would.
        assert 0 < stored_bytes(cluster) - before < len(encode(own)) / 2


def test_pipelined_queries_are_each_answered_as_of_their_own_place(cluster):
    stock, _ = list_market(cluster)
    count = 5 * MAX_QUERIES
    with log_in(cluster, "A") as client:
        for id in range(count):
            client.submit(order("A", id, stock))
            client.submit(oc.BookQuery(stock))
        reports = drain(client)
    assert [(each.number, each.done) for each in reports] == [(n + 1, True) for n in range(2 * count)]
    books = [[row.id for row in book.bids] for each in reports[1::2] for book in each.events]
    assert books == [list(map(str, range(id + 1))) for id in range(count)]


def test_a_query_whose_shard_is_killed_is_answered_once_after_the_restart(cluster):
    stock, _ = list_market(cluster)
    pids = [pid for name, pid in cluster.pids().processes.items() if name.startswith("matcher")]
    with log_in(cluster, "A") as client:
        client.send(order("A", 1, stock))
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        try:
            number = client.submit(oc.BookQuery(stock))
            client.flush()
            wait_for(lambda: oc.BookQuery(stock) in [entry.command for entry in journal_entries(cluster)])
        finally:
            for pid in pids:
                os.kill(pid, signal.SIGKILL)
        reports = drain(client)
        # A second answer would come before that of a later command for the same book.
        later = client.submit(order("A", 2, stock))
        reports += drain(client)
    assert [(each.number, each.done) for each in reports] == [(number, True), (later, True)]
    assert [[row.id for row in book.bids] for book in reports[0].events] == [["1"]]
