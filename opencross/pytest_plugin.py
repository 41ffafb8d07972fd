"""The fixture that pytest finds wherever opencross is installed."""

from collections.abc import Iterator

import pytest

from opencross.testing import Cluster


@pytest.fixture
def opencross_cluster() -> Iterator[Cluster]:
    """A private opencross cluster, ready and with nothing listed."""
    with Cluster() as cluster:
        yield cluster
