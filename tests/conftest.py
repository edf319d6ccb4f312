import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """The test processes fill the cores already."""
    with threadpool_limits(1):
        yield
