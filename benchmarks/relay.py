"""A cluster's yardsticks: a ring of six empty pyzmq processes on loopback TCP, and one synced append."""

import multiprocessing
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

import zmq

_PROCESSES = 6
_IN_FLIGHT = 500
_MESSAGE = bytes(100)


def _ends(context: zmq.Context, onward: str | None = None) -> tuple[zmq.Socket, zmq.Socket, str]:
    inbound, outbound = context.socket(zmq.PULL), context.socket(zmq.PUSH)
    address = f"tcp://127.0.0.1:{inbound.bind_to_random_port('tcp://127.0.0.1')}"
    if onward is not None:
        outbound.connect(onward)
    return inbound, outbound, address


def _hop(onward: str, tell: Connection) -> None:
    inbound, outbound, address = _ends(zmq.Context(), onward)
    tell.send(address)
    while True:
        outbound.send(inbound.recv())


@contextmanager
def _ring() -> Iterator[tuple[zmq.Socket, zmq.Socket]]:
    context, spawn = zmq.Context(), multiprocessing.get_context("spawn")
    inbound, outbound, address = _ends(context)
    hops = []
    try:
        for _ in range(_PROCESSES - 1):
            hear, tell = spawn.Pipe(duplex=False)
            hops.append(spawn.Process(target=_hop, args=(address, tell), daemon=True))
            hops[-1].start()
            address = hear.recv()
        outbound.connect(address)
        outbound.send(_MESSAGE)
        inbound.recv()
        yield inbound, outbound
    finally:
        for hop in hops:
            hop.kill()
            hop.join()
        context.destroy(linger=0)


def relay_rate(seconds: float) -> float:
    """Messages a second round the ring, one to a frame."""
    with _ring() as (inbound, outbound):
        for _ in range(_IN_FLIGHT):
            outbound.send(_MESSAGE)
        start, count = time.perf_counter(), 0
        while time.perf_counter() - start < seconds:
            for _ in range(1000):
                outbound.send(inbound.recv())
            count += 1000
        return count / (time.perf_counter() - start)


def floor_us(samples: int = 3000) -> tuple[float, float]:
    """The medians of one trip round the ring and of one append with fdatasync."""
    trips, appends = [], []
    with _ring() as (inbound, outbound):
        for _ in range(samples):
            start = time.perf_counter()
            outbound.send(_MESSAGE)
            inbound.recv()
            trips.append(time.perf_counter() - start)
    with tempfile.TemporaryFile(buffering=0) as file:
        for _ in range(samples):
            start = time.perf_counter()
            file.write(_MESSAGE)
            os.fdatasync(file.fileno())
            appends.append(time.perf_counter() - start)
    return statistics.median(trips) * 1e6, statistics.median(appends) * 1e6
