"""Each route, and who may use it. Its annotations and its docstring are also its OpenAPI description."""

from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Any, Final, Literal, NamedTuple, TypeVar, get_type_hints

from msgspec import Raw, convert

from opencross._records.commands import QUERIES
from opencross.cluster.monitor.web import shapes
from opencross.cluster.monitor.web.access import Denied, Viewer
from opencross.cluster.monitor.web.chains import Chains
from opencross.cluster.monitor.web.desk import Desk
from opencross.cluster.monitor.web.keys import Keys
from opencross.cluster.monitor.web.shapes import AskNothing
from opencross.cluster.monitor.web.stories import Stories
from opencross.cluster.monitor.web.upstream import Upstream
from opencross.cluster.monitor.web.window import Window, top_of
from opencross.cluster.monitor.worker import Worker
from opencross.cluster.run.datadir import DataDir
from opencross.cluster.run.errors import ClusterError
from opencross.cluster.run.layout import Layout
from opencross.cluster.run.market.home import MarketState
from opencross.cluster.run.market.steering import steer
from opencross.commands import AccountQuery, Command, FillsQuery, OrdersQuery, PositionsQuery, ProfitQuery
from opencross.events import Account, Event, Fills, Orders, Positions, Profit, Rejected
from opencross.symbols import Contract

Audience = Literal["anyone", "login", "operator"]
E = TypeVar("E")
F = TypeVar("F", bound=Callable[..., Any])


class Route(NamedTuple):
    method: str
    path: str
    audience: Audience
    handler: Callable[..., Any]
    asked: Any
    """The type of a POST's body, or of a GET's parameters."""
    answer: Any


ROUTES: Final[list[Route]] = []


def _route(method: str, path: str, audience: Audience, answer: Any = None) -> Callable[[F], F]:
    def register(handler: F) -> F:
        hints = get_type_hints(handler)
        ROUTES.append(Route(method, path, audience, handler, hints["asked"], answer or hints["return"]))
        return handler

    return register


class Routes:
    def __init__(self, data: DataDir, layout: Layout, upstream: Upstream) -> None:
        self._data = data
        self._has_market = layout.config.market is not None
        self._desk = Desk(upstream, Keys(data.keys_path))
        self._window = Window(layout)
        self._chains = Chains(self._window)
        self._stories = Stories(data)
        self._helm = Worker()

    @_route("POST", "/api/command", "login", answer=list[Event])
    async def command(self, viewer: Viewer, asked: Command, key: str | None = None) -> list[Event] | Raw:
        """Sends a command or a query, and gives its events. A rejection is an event."""
        if key is None or type(asked) in QUERIES:
            return await self._desk.send(viewer, asked)
        return Raw(await self._desk.send_once(viewer, asked, key))

    @_route("GET", "/api/login", "login")
    async def login(self, viewer: Viewer, asked: AskNothing) -> shapes.Identity:
        """Your name and role."""
        return shapes.Identity(viewer.name, viewer.role)

    @_route("GET", "/api/orders", "login")
    async def orders(self, viewer: Viewer, asked: OrdersQuery) -> Orders:
        """Your open orders and quotes."""
        return await self._query(viewer, asked, Orders)

    @_route("GET", "/api/fills", "login")
    async def fills(self, viewer: Viewer, asked: FillsQuery) -> Fills:
        """Your latest fills."""
        return await self._query(viewer, asked, Fills)

    @_route("GET", "/api/positions", "login")
    async def positions(self, viewer: Viewer, asked: PositionsQuery) -> Positions:
        """Your positions."""
        return await self._query(viewer, asked, Positions)

    @_route("GET", "/api/profit", "login")
    async def profit(self, viewer: Viewer, asked: ProfitQuery) -> Profit:
        """Your profit and loss."""
        return await self._query(viewer, asked, Profit)

    @_route("GET", "/api/account", "login")
    async def account(self, viewer: Viewer, asked: AccountQuery) -> Account:
        """Your balances and collateral."""
        return await self._query(viewer, asked, Account)

    @_route("GET", "/api/headroom", "login")
    async def headroom(self, viewer: Viewer, asked: AskNothing) -> list[shapes.Headroom]:
        """Your collateral headroom, if you have limits. The operator is given the first 200 that do."""
        return await self._window.accounts("" if viewer.is_operator else viewer.name)

    @_route("GET", "/api/explain", "login")
    async def explain(self, viewer: Viewer, asked: shapes.AskStory) -> list[shapes.OrderStory]:
        """What happened to your order, and which rule decided each step."""
        return await self._stories.tell(viewer, asked)

    @_route("GET", "/api/classes", "anyone")
    async def classes(self, viewer: Viewer | None, asked: AskNothing) -> list[shapes.ClassSummary]:
        """Each underlying, with its state and its number of series."""
        return await self._window.classes()

    @_route("GET", "/api/classes/{underlying}", "anyone")
    async def one_class(self, viewer: Viewer | None, asked: shapes.AskClass) -> shapes.ClassDetail:
        """A class's settings, stock, imbalances and best nets. A maker is also given its own ARM."""
        view = await self._window.view(asked.underlying, [])
        arm = viewer and [each for each in view["arm"] if viewer.is_operator or each["by"] == viewer.name]
        fields = {"symbol": asked.underlying, "stock": top_of(asked.underlying, view), "arm": arm}
        return convert(view | fields, shapes.ClassDetail)

    @_route("GET", "/api/series/{underlying}", "anyone")
    async def series(self, viewer: Viewer | None, asked: shapes.AskClass) -> list[str]:
        """The symbols of a class's series."""
        return await self._window.series(asked.underlying)

    @_route("GET", "/api/chains/{underlying}", "anyone")
    async def chain(self, viewer: Viewer | None, asked: shapes.AskChain) -> shapes.Chain:
        """One expiry's quotes, by default the nearest's. `iv` and `delta` may be null unless you `wait`."""
        return await self._chains.chain(asked)

    @_route("GET", "/api/books/{symbol}", "anyone")
    async def book(self, viewer: Viewer | None, asked: shapes.AskBook) -> shapes.PublicBook:
        """The shown levels and the last trades of a stock or a series. `underlying` defaults to its root."""
        symbol = root = asked.symbol
        with suppress(ValueError):
            contract = Contract.parse(symbol)
            symbol, root = contract.symbol, contract.root
        underlying = asked.underlying or root
        view = await self._window.view(underlying, [], symbol)
        if symbol not in view["quotes"]:
            raise Denied(HTTPStatus.NOT_FOUND, f"{symbol!r} is not listed in {underlying}")
        bids, asks = ([{"price": price, "qty": qty} for price, qty in side] for side in view["depth"])
        fields = {"underlying": underlying, "top": top_of(symbol, view), "bids": bids, "asks": asks}
        stops = view["stops"] if viewer is not None and viewer.is_operator else None
        return convert(
            fields | {"trades": await self._window.trades(symbol), "stops": stops}, shapes.PublicBook
        )

    @_route("GET", "/api/processes", "anyone")
    async def processes(self, viewer: Viewer | None, asked: AskNothing) -> list[shapes.ProcessHealth]:
        """How each of the cluster's processes is."""
        return await self._window.processes()

    @_route("GET", "/api/market", "operator")
    async def market(self, viewer: Viewer, asked: AskNothing) -> MarketState:
        """The state of the background market."""
        self._check_market()
        return self._data.market.saved().shown

    @_route("POST", "/api/market", "operator")
    async def steer_market(self, viewer: Viewer, asked: shapes.Steer) -> MarketState:
        """Steers the background market. It takes all of the change or none."""
        self._check_market()
        try:
            return await self._helm.run(steer, self._data, asked.volatility, asked.shocks, asked.paused)
        except ClusterError as error:
            raise Denied(HTTPStatus.CONFLICT, str(error)) from None

    def _check_market(self) -> None:
        if not self._has_market and not self._data.market.is_running():
            raise Denied(HTTPStatus.NOT_FOUND, "there is no background market; start one with up --market")

    async def _query(self, viewer: Viewer, query: Command, kind: type[E]) -> E:
        for event in await self._desk.send(viewer, query):
            if isinstance(event, kind):
                return event
            if isinstance(event, Rejected):
                statuses = {"forbidden": HTTPStatus.FORBIDDEN, "journal_full": HTTPStatus.SERVICE_UNAVAILABLE}
                raise Denied(statuses.get(event.reason, HTTPStatus.BAD_REQUEST), event.text)
        raise Denied(HTTPStatus.NOT_FOUND, "the exchange has nothing on that participant")
