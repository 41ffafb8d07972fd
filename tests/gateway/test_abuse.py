"""Clients that misbehave must cost the gateway bounded memory, and the others nothing."""

import socket
from contextlib import ExitStack, suppress
from pathlib import Path

from live import credentials, list_market, log_in, order

from opencross import Accepted, BookQuery
from opencross.clients.session import Session, split_address


def peak_mb(data, name):
    lines = Path(f"/proc/{data.pids().processes[name]}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def logged_in(stack, data, name):
    address, _, secret = credentials(data, name)
    session, connection = (
        Session(name, secret),
        stack.enter_context(socket.create_connection(split_address(address))),
    )
    connection.sendall(session.login())
    while not session.logged_in:
        session.receive(connection.recv(4096))
    return session, connection


def test_a_flood_that_never_reads_a_huge_frame_and_idle_connections_harm_nobody(cluster):
    stock, _ = list_market(cluster)
    before = peak_mb(cluster, "gateway")
    with ExitStack() as stack, log_in(cluster, "GOOD") as good:
        for number in range(500):
            if number % 2:
                stack.enter_context(socket.create_connection(split_address(cluster.endpoint("native"))))
            else:
                logged_in(stack, cluster, f"IDLE{number % 5}")

        _, huge = logged_in(stack, cluster, "HUGE")
        with suppress(OSError):
            huge.sendall((10**8).to_bytes(4, "big") + bytes(10**8))

        # Each answer is many times its question, and none is read. The flood ends when the gateway stops
        # listening.
        session, deaf = logged_in(stack, cluster, "DEAF")
        deaf.settimeout(2)
        for id in range(10):
            session.submit(order("DEAF", f"{id:064d}", stock))
        with suppress(TimeoutError):
            for turn in range(2000):
                for _ in range(2000):
                    session.submit(BookQuery(stock))
                deaf.sendall(session.outgoing())
                session.unanswered.clear()
                if turn % 20 == 0:
                    assert good.send(order("GOOD", turn, stock), timeout=60) == [
                        Accepted("GOOD", str(turn), stock)
                    ]
        assert turn < 1999
        assert good.send(order("GOOD", "last", stock), timeout=60) == [Accepted("GOOD", "last", stock)]
    assert peak_mb(cluster, "gateway") - before < 60
