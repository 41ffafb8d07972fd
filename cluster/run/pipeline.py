"""Sends many commands without waiting for each."""

import time
from collections.abc import Iterable, Iterator
from typing import Final

from opencross import Client, Command, Report
from opencross.clients.session import WINDOW
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.patience import Patience

_READ_EVERY: Final = 500
_CHECK_EVERY_S: Final = 2
_BLIND_PATIENCE_S: Final = 300


class Pipeline:
    """Each method gives the answers so far in the commands' order, and other reports as they come.

    It gives up on a cluster that has stopped answering. With `data` it can tell sooner, and say why.
    """

    def __init__(self, client: Client, data: DataDir | None = None) -> None:
        self._data = data
        self._client = client
        self._held: dict[int, list[Report]] = {}
        self._first = self._last = 0

    def submit(self, command: Command) -> Iterable[Report]:
        self._last = self._client.submit(command)
        self._first = self._first or self._last
        if self._client.unanswered >= WINDOW:
            return self._await_answer()  # Or the client would wait, and for ever.
        return () if self._last % _READ_EVERY else self._ready(0)

    def until(self, moment_s: float) -> Iterator[Report]:
        while (left_s := moment_s - time.monotonic()) > 0:
            yield from self._ready(left_s)

    def finish(self) -> Iterator[Report]:
        while 0 < self._first <= self._last:
            yield from self._await_answer()

    def _await_answer(self) -> Iterator[Report]:
        unanswered, began_s, checked_s = self._client.unanswered, time.monotonic(), 0.0
        failure = "the cluster does not answer"
        patience = None if self._data is None else Patience(self._data, failure)
        while True:
            yield from self._ready(_CHECK_EVERY_S if unanswered else 0)
            if self._client.unanswered < unanswered or not unanswered:
                return
            if (waited_s := time.monotonic() - began_s) >= checked_s + _CHECK_EVERY_S:
                checked_s = waited_s
                if patience is not None:
                    patience.check(waited_s)
                elif waited_s >= _BLIND_PATIENCE_S:
                    raise ClusterError(f"{failure}, after {_BLIND_PATIENCE_S} s")

    def _ready(self, timeout: float) -> Iterator[Report]:
        for report in self._client.receive(timeout):
            if report.number:
                self._held.setdefault(report.number, []).append(report)
            else:
                yield report
            while self._first in self._held and self._held[self._first][-1].done:
                yield from self._held.pop(self._first)
                self._first += 1


def pipeline(client: Client, commands: Iterable[Command], data: DataDir | None = None) -> Iterator[Report]:
    sender = Pipeline(client, data)
    for command in commands:
        yield from sender.submit(command)
    yield from sender.finish()
