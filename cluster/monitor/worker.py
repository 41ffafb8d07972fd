"""Keeps blocking work off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Worker:
    """One thread, and so one job at a time. Each kind of work has its own, so that none holds up another."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)

    async def run(self, job: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, job, *arguments)
