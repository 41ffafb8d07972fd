"""Sends many commands without waiting for each."""

import time
from collections.abc import Iterable, Iterator
from typing import Final

from opencross import Client, Command, Report

_READ_EVERY: Final = 500


class Pipeline:
    """Each method gives the answers so far in the commands' order, and other reports as they come."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._held: dict[int, list[Report]] = {}
        self._first = self._last = 0

    def submit(self, command: Command) -> Iterable[Report]:
        self._last = self._client.submit(command)
        self._first = self._first or self._last
        return () if self._last % _READ_EVERY else self._ready(0)

    def until(self, moment_s: float) -> Iterator[Report]:
        while (left_s := moment_s - time.monotonic()) > 0:
            yield from self._ready(left_s)

    def finish(self) -> Iterator[Report]:
        while 0 < self._first <= self._last:
            yield from self._ready(None)

    def _ready(self, timeout: float | None) -> Iterator[Report]:
        for report in self._client.receive(timeout):
            if report.number:
                self._held.setdefault(report.number, []).append(report)
            else:
                yield report
            while self._first in self._held and self._held[self._first][-1].done:
                yield from self._held.pop(self._first)
                self._first += 1


def pipeline(client: Client, commands: Iterable[Command]) -> Iterator[Report]:
    sender = Pipeline(client)
    for command in commands:
        yield from sender.submit(command)
    yield from sender.finish()
