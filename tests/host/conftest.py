import pytest
from host.node import Node


@pytest.fixture
def node():
    with Node() as started:
        yield started
