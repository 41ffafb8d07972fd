"""Fetches public data from the market data role, for one connection after another.

Only one question is out at a time, and none for a client that is not reading. So a turn of the gateway does a
bounded part of this work however many subscribe, and nothing piles up for a slow subscriber.
"""

from typing import Final

from opencross.gateway.fix.public.viewer import Question, Viewer
from opencross.gateway.fix.session import FixSession
from opencross.gateway.fix.wire import Message
from opencross.gateway.node import GatewayNode
from opencross.sequencer.stream.wire import MARKETDATA, NEVER, SECOND, Samples, Symbols

_ASK_AGAIN_NS: Final = SECOND
_GIVE_UP_NS: Final = 5 * SECOND


class Relay:
    def __init__(self, gateway: GatewayNode) -> None:
        self._gateway = gateway
        self._viewers: dict[str, Viewer] = {}  # By login, with the next to be served first.
        self._question: Question | None = None
        self._serial = 0
        self._again_ns = self._give_up_ns = 0
        gateway.hear_market_data = self._hear

    def request(self, session: FixSession, message: Message) -> None:
        if session.login not in self._viewers:
            allowance = self._gateway.seats.share(session.login).answer_bytes
            self._viewers[session.login] = Viewer(session, allowance, self._gateway.token)
        self._viewers[session.login].request(message)

    def forget(self, login: str) -> None:
        self._viewers.pop(login, None)

    def step(self, now_ns: int) -> int:
        """Returns when it next needs a turn."""
        if not self._viewers:
            self._question = None
            return NEVER
        if self._question is not None and now_ns >= self._give_up_ns:
            self._question = None
            for viewer in self._viewers.values():
                viewer.give_up()
        if self._question is None:
            self._serve_next(now_ns)
        if self._question is None:
            return min(viewer.wake_ns(now_ns) for viewer in self._viewers.values())
        if now_ns >= self._again_ns:
            self._again_ns = now_ns + _ASK_AGAIN_NS
            self._gateway.network.send(MARKETDATA, self._question.ask)
        return self._again_ns

    def _serve_next(self, now_ns: int) -> None:
        login = next((name for name, each in self._viewers.items() if each.wake_ns(now_ns) <= now_ns), None)
        if login is None:
            return
        viewer = self._viewers[login] = self._viewers.pop(login)
        self._question = viewer.turn(now_ns)
        if self._question is not None:
            # From the clock, so that a late answer to our predecessor cannot pass for this one's.
            self._serial = self._question.ask.serial = max(self._serial + 1, now_ns)
            self._again_ns, self._give_up_ns = now_ns, now_ns + _GIVE_UP_NS

    def _hear(self, answer: Samples | Symbols) -> None:
        if self._question is not None and answer.serial == self._serial:
            question, self._question = self._question, None
            question.hear(answer)
