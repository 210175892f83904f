"""slotctl over TCP with mutual TLS."""

import pytest

from support.agent import Agent, free_port
from support.certificates import Certificates
from support.slotctl import EXAMPLES, slotctl, slotctl_json


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tls")


@pytest.fixture(scope="module")
def address(folder):
    tcp = f"127.0.0.1:{free_port()}"
    with Agent(listen=[f"unix:{folder}/agent.sock", tcp], **Certificates(folder).flags()):
        yield tcp


@pytest.fixture
def as_client(folder, address):
    return lambda name, ca="ca": (
        "--agent", address, "--tls-ca", folder / f"{ca}.pem",
        "--tls-cert", folder / f"{name}.pem", "--tls-key", folder / f"{name}.key")


def test_each_role_gets_its_rights(as_client, address):
    domain = EXAMPLES / "best-effort.xml"
    slotctl("admit", domain, *as_client("dashboard"), status=1)
    assert slotctl_json("list", *as_client("dashboard"))["vms"] == []
    placed = slotctl_json("place", domain, "--node", address, "--probe-timeout", "100s",
                          "--allow-sim", *as_client("orchestrator"))
    assert (placed["agent"], placed["vm"]["name"]) == (address, "build")


def test_both_sides_are_verified(as_client):
    for flags in [as_client("foreign"), as_client("orchestrator", ca="other-ca"),
                  (*as_client("orchestrator"), "--tls-server-name", "another.example")]:
        assert "slotctl: " in slotctl("list", *flags, status=1).stderr


def test_tcp_is_never_used_without_tls(as_client, address):
    assert "needs mutual TLS" in slotctl("list", "--agent", address, status=2).stderr
    swapped = [*as_client("orchestrator")[:-1], EXAMPLES / "table.csv"]
    assert "holds no PRIVATE KEY" in slotctl("list", *swapped, status=2).stderr


def test_a_key_that_is_not_the_certificates_is_named(as_client):
    mixed = [*as_client("orchestrator")[:-1], as_client("dashboard")[-1]]
    assert "dashboard.key: this is not the key of" in slotctl("list", *mixed, status=2).stderr
