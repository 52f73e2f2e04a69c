import socket

import pytest


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """A provider's package must not reach its service, whatever it would like to look up."""

    def refuse(*arguments, **options):
        pytest.fail("a provider's package tried to open a connection")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
