import pytest

from tests.support.redis import running_cluster, running_redis


@pytest.fixture(scope="session")
def redis():
    with running_redis() as server:
        yield server


@pytest.fixture(scope="session")
def cluster():
    with running_cluster() as nodes:
        yield nodes


@pytest.fixture
def url(redis):
    return redis.fresh_url()


@pytest.fixture
def own_redis():
    """For a test that kills it. It keeps nothing across a restart."""
    with running_redis() as server:
        yield server
