"""A test that uses `client` or `primary` runs on the embedded switch and, if present, on bmv2."""

import pytest

from tests.softswitch import features, harness


@pytest.fixture(scope="module", autouse=True)
def strict_compiler():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOFTSWITCH_CFLAGS", "-Wall -Wextra -Werror")
        yield


@pytest.fixture(scope="module")
def channel(target, strict_compiler):
    address = harness.free_address()
    with harness.running(harness.command_of(target), address), harness.connect(address) as opened:
        yield opened


@pytest.fixture
def primary(channel):
    with harness.Client(channel, 10) as client:
        assert client.standing() == ("OK", 10)
        yield client


@pytest.fixture
def client(primary):
    """The primary controller of a switch that has just loaded programs/features.p4."""
    primary.load(features.JSON, features.P4INFO)
    return primary
