"""Helpers for tests that use real processes and sockets."""

import itertools
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from opencross import Client, Open, Order, Rejected, Series, Underlying
from opencross.clients.session import split_address

OPENCROSS = str(Path(sys.executable).with_name("opencross"))
_serial = itertools.count(1)
_secrets = {}


def cli(*arguments, status=0, **options):
    """Runs the command, and checks its exit status and that it printed no traceback."""
    done = subprocess.run(
        [OPENCROSS, *map(str, arguments)], capture_output=True, text=True, timeout=90, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def wait_for(condition, timeout_s=30):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def is_alive(pid):
    """A process that has ended and is only waiting to be reaped is not."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] not in "ZX"
    except (FileNotFoundError, ProcessLookupError):
        return False


def unique(prefix):
    """A name of its own, for a test that shares a cluster."""
    return f"{prefix}{next(_serial)}"


def credentials(data, name=None, role="trader"):
    """Address, name and secret: the arguments of either client. A new secret would end its connections."""
    name = name or unique("P")
    key = (data.path, name, role)
    if key not in _secrets or data.logins.find(name, _secrets[key]) is None:
        _secrets[key] = data.logins.issue({name: role})[name]
    return data.endpoint("native"), name, _secrets[key]


def log_in(data, name, role="trader", **options):
    return Client(*credentials(data, name, role), **options)


def list_market(data, symbol=None):
    """Lists and opens a stock with one call, and returns both symbols."""
    stock = symbol or unique("S")
    call = f"{stock}270115C00050000"
    with data.operator() as operator:
        for command in (Underlying(stock), Series(call), Open(stock)):
            assert not of_type(Rejected, operator.send(command))
    return stock, call


def order(by, id, symbol, side="buy", qty=1, price="1.00", **fields):
    return Order(by, str(id), symbol, side, qty, Decimal(price), **fields)


def of_type(kind, events):
    return [event for event in events if isinstance(event, kind)]


def events_of(reports):
    return [event for report in reports for event in report.events]


def drain(client):
    """The reports that come until every command has its answer."""
    reports = client.receive(0)
    while client.unanswered:
        more = client.receive(30)
        assert more, f"{client.unanswered} commands have had no answer"
        reports += more
    return reports


def receive_events(client, count):
    """Waits until at least `count` events have come."""
    events = []
    while len(events) < count:
        reports = client.receive(30)
        assert reports, f"only {len(events)} of {count} events came"
        events += events_of(reports)
    return events


class CuttingProxy:
    """Relays loopback connections, and cuts each once it has passed the next of `budgets`.

    A budget is the bytes allowed (to the exchange, from it). When they run out, nothing more is cut.
    """

    def __init__(self, address, budgets):
        self.cuts = 0
        self._target = split_address(address)
        self._budgets = iter(budgets)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                budget = next(self._budgets, (sys.maxsize, sys.maxsize))
                threading.Thread(target=self._relay, args=(near, *budget), daemon=True).start()

    def _relay(self, near, up, down):
        with near, socket.create_connection(self._target) as far:
            back = threading.Thread(target=self._pump, args=(far, near, down), daemon=True)
            back.start()
            self._pump(near, far, up)
            back.join()

    def _pump(self, source, sink, budget):
        with suppress(OSError):
            while budget and (data := source.recv(min(budget, 65536))):
                sink.sendall(data)
                budget -= len(data)
        self.cuts += budget == 0
        for end in (source, sink):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
