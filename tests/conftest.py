import pytest

from opencross.cluster.run.config import Config
from opencross.cluster.run.launch import private_cluster


@pytest.fixture
def cluster():
    """A ready, empty cluster of two shards, as a DataDir."""
    with private_cluster(Config(shards=2)) as data:
        yield data
