import itertools

import pytest

import safestats
from relay import Relay

_numbers = itertools.count()


@pytest.fixture(scope="session")
def north(sides):
    return safestats.connect(sides[0].profile, quiet=True)


@pytest.fixture(scope="session")
def south(sides):
    return safestats.connect(sides[1].profile, quiet=True)


@pytest.fixture
def name():
    """A name that no dataset has."""
    return f"python-{next(_numbers)}"


@pytest.fixture
def relay(sides):
    with Relay(sides[0].port("listen")) as relay:
        yield relay
