"""Has an order explained by a process of its own, since a replay can take seconds and much memory."""

import asyncio
import subprocess
from collections import defaultdict
from http import HTTPStatus

from msgspec import json

from opencross.cluster.monitor.web.access import Denied, Viewer
from opencross.cluster.monitor.web.shapes import AskStory, OrderStory
from opencross.cluster.monitor.worker import Worker
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.lifeline import spawn
from opencross.codec import to_json


class Stories:
    """One replay at a time. Each login has one place in the queue, so none waits behind another's many."""

    def __init__(self, data: DataDir) -> None:
        self._data = data
        self._worker = Worker()
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def tell(self, viewer: Viewer, asked: AskStory) -> list[OrderStory]:
        if asked.by != viewer.name and not viewer.is_operator:
            raise Denied(
                HTTPStatus.FORBIDDEN, f"logged in as {viewer.name}, you cannot ask about anyone else"
            )
        async with self._turns[viewer.name]:
            told = await self._worker.run(self._replay, asked, viewer.is_operator)
        if isinstance(told, str):
            raise Denied(HTTPStatus.SERVICE_UNAVAILABLE, told)
        if not told:
            text = f"no order of {asked.by!r} in the journal that is kept has the id {asked.id!r}"
            raise Denied(HTTPStatus.NOT_FOUND, text)
        return told

    def _replay(self, asked: AskStory, names_others: bool) -> list[OrderStory] | str:
        question = to_json([asked.by, asked.id, names_others]).hex()  # Whatever the id and the locale.
        module = "opencross.cluster.research.inquiry"
        with spawn(module, [str(self._data.path), question], stdout=subprocess.PIPE) as child:
            assert child.stdout is not None
            answer = child.stdout.read()
            if child.wait():
                return "the replay failed; the operator can run `opencross explain`"
        told: list[OrderStory] | str = json.decode(answer, type=list[OrderStory] | str)
        return told
