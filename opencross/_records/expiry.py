"""The steps of an expiry run, as risk journals them. Each carries the number of its `expire`."""

from typing import Final, Literal

from msgspec import Struct

How = Literal["exercised", "assigned", "lapsed"]


class Closing(Struct, array_like=True, gc=False):
    """So many contracts of one participant's position end. A short position's `qty` is negative."""

    by: str
    how: How
    qty: int


class SeriesPart(Struct, array_like=True, gc=False):
    symbol: str
    closings: list[Closing]
    is_last: bool
    """A series with very many holders takes several parts."""
    expires: bool
    """With this part it is no longer listed."""


class RunSeries(Struct, tag="run_series", gc=False):
    """The class's shard announces these, delists what expires, and answers with its `ClassState`."""

    price: int
    parts: list[SeriesPart]


class BookRun(Struct, tag="book_run", gc=False):
    """Risk books the next so many of the closings that have been announced."""

    count: int


class ForgetSeries(Struct, tag="forget_series", gc=False):
    """Risk drops the next so many of the series that have been delisted."""

    count: int


class EndRun(Struct, tag="end_run", gc=False):
    """It answers the `expire`. With a `reason`, the run was refused and has changed nothing."""

    reason: str = ""
    text: str = ""


Step = RunSeries | BookRun | ForgetSeries | EndRun
STEPS: Final = (RunSeries, BookRun, ForgetSeries, EndRun)
