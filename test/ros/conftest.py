import pytest


@pytest.fixture
def probe():
    from test.ros.harness import probing

    with probing() as node:
        yield node
