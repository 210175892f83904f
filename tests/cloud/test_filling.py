"""Fills several sim nodes through Placement's candidates, and counts the agents' refusals."""

import contextlib
import random
import sys

import pytest
from cloud.nova import Flavor, Host, candidates, claim
from cloud.services import PROGRAMS, SEARCH_PATH
from support.agent import periodic

sys.path.append(str(PROGRAMS))
from local_agent import read_load  # noqa: E402
from placement_api import Placement  # noqa: E402
from publisher import Publisher  # noqa: E402

pytestmark = pytest.mark.slow
REQUESTS = 200


class Fleet:
    """Runs the service's own publisher after each change, so that no clock decides the result."""

    def __init__(self, cloud, hosts, dice, monkeypatch):
        self.cloud, self.dice, self.monkeypatch = cloud, dice, monkeypatch
        self.hosts = {host.uuid: host for host in hosts}
        for name, value in {**cloud.credentials, "PATH": SEARCH_PATH,
                            "no_proxy": "127.0.0.1"}.items():
            monkeypatch.setenv(name, value)
        self.placement = Placement()
        self.changed = set(hosts)
        self.running = []
        self.scheduled = self.refused = 0
        self.fills = []

    def publish(self):
        while self.changed:
            host = self.changed.pop()
            self.monkeypatch.setenv("SLOTSHIFT_AGENT", host.agent.address)
            Publisher(self.placement, host.name).publish(read_load(allow_sim=True))

    def boot(self, flavor):
        """False if there is no candidate."""
        found = candidates(self.cloud, flavor)
        if not found:
            loads = [host.agent.call("GetCapacity") for host in self.hosts.values()]
            self.fills.append(sum(load.reserved_ppm for load in loads)
                              / sum(load.reserved_ppm + load.free_ppm for load in loads))
            return False
        host = self.dice.choice([host for host in self.hosts.values() if host.uuid in found])
        instance = claim(self.cloud, found[host.uuid])
        self.scheduled += 1
        if host.start(instance, flavor):
            self.running.append((host, instance))
            self.changed.add(host)
        else:
            self.refused += 1
            self.cloud.json("DELETE", f"/allocations/{instance}")
        return True

    def delete_one(self):
        host, instance = self.running.pop(self.dice.randrange(len(self.running)))
        host.stop(instance)
        self.cloud.json("DELETE", f"/allocations/{instance}")
        self.changed.add(host)


@pytest.fixture
def fill(cloud, monkeypatch, record_property):
    """Keeps the nodes full: a request that finds no host is followed by a deletion."""
    def run(requests_at_once):
        dice = random.Random(1)
        flavors = [Flavor.register(cloud, dice.randint(1, 4), f"{dice.randint(5, 50)}%",
                                   f"{dice.choice([4, 10, 20, 100])}ms") for _ in range(8)]
        with contextlib.ExitStack() as stack:
            hosts = [stack.enter_context(Host(cloud, f"1-{cores}")) for cores in (2, 4, 6, 8)]
            for host in hosts[1::2]:
                host.agent.admit("outside", periodic(350_000), periodic(150_000))
            fleet = Fleet(cloud, hosts, dice, monkeypatch)
            for request in range(REQUESTS):
                if request % requests_at_once == 0:
                    fleet.publish()
                if not fleet.boot(dice.choice(flavors)):
                    fleet.delete_one()
        full = sum(fleet.fills) / len(fleet.fills)
        report = (f"{requests_at_once} at once: agents refused {fleet.refused} of "
                  f"{fleet.scheduled}; the nodes were {full:.0%} full when no host was offered")
        record_property("refusals", report)
        print(report)
        assert fleet.scheduled > REQUESTS / 3 and full > 0.75
        return fleet.refused / fleet.scheduled

    return run


def test_an_agent_admits_what_placement_sends_it(fill):
    assert fill(requests_at_once=1) == 0


def test_the_nodes_still_fill_when_requests_outrun_the_publisher(fill):
    """Some are refused then. docs/integrations/openstack.md gives the rate that this reports."""
    fill(requests_at_once=5)
