"""slotshift-placement, with Debian's real Placement and Keystone, and sim agents."""

import http.server
import json
import threading
import urllib.error
import urllib.request
import uuid

import pytest
from cloud.nova import RESOURCE, Flavor, candidates, claim, owned, run
from support import wait
from support.agent import periodic

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fifths(cloud):
    return Flavor.register(cloud, 2, "20%")


def schedule(host, flavor):
    return claim(host.cloud, candidates(host.cloud, flavor)[host.uuid])


def test_the_offer_is_what_is_free_less_what_stopped_instances_will_need(host, fifths):
    host.agent.admit("outside", periodic(300_000))
    assert f"{host.agent.call('GetCapacity').reserved_ppm} is held outside Nova" in host.publish()
    assert host.offered_ppm() == host.free_ppm()
    instance = schedule(host, fifths)
    offered = host.free_ppm() - fifths.cost_ppm
    for step in lambda: host.start(instance, fifths), lambda: host.stop(instance):
        step()
        assert host.offered_ppm() == offered
        host.publish()
        assert host.offered_ppm() == offered


def test_what_an_instance_holds_beyond_its_allocation_counts_too(host, fifths):
    host.publish()
    assert host.start(schedule(host, fifths), Flavor(3, fifths.specs))
    host.publish()
    assert host.offered_ppm() == host.free_ppm()


def test_a_host_with_enough_in_all_but_no_room_for_the_shape_is_no_candidate(host, cloud, fifths):
    pinned = Flavor.register(cloud, 1, "20%", "100ms", "--core", "1")
    host.agent.admit("outside", periodic(900_000, core=1))
    host.publish()
    assert host.offered_ppm() > pinned.cost_ppm
    assert host.uuid in candidates(cloud, fifths) and candidates(cloud, pinned) == {}


def test_a_drained_host_is_no_candidate(host, cloud, fifths):
    host.agent.call("Drain", whole_node=True)
    host.publish()
    assert candidates(cloud, fifths) == {}


def test_an_instance_can_leave_a_host_that_is_short(host, cloud, fifths):
    host.publish()
    allocations = candidates(cloud, fifths)[host.uuid]
    instance = claim(cloud, allocations)
    host.agent.admit("outside", periodic(900_000), periodic(900_000))
    host.publish()
    assert host.offered_ppm() == 0
    # As Nova begins a migration.
    generation = cloud.json("GET", f"/allocations/{instance}")["consumer_generation"]
    cloud.json("POST", "/allocations", {instance: owned({}, generation),
                                        str(uuid.uuid4()): owned(allocations)})


def test_nothing_is_offered_while_nothing_would_be_enforced(host, cloud, fifths):
    host.publish()
    refused = run(*(word for word in host.command if word != "--allow-sim"), "--once",
                  **host.environment)
    assert "the sim engine enforces nothing" in refused.stdout and host.offered_ppm() == 0
    with host.publishing("--interval", "3600") as log:
        host.await_offer()
        host.agent.kill()
        wait.until(lambda: "no new instances" in log(), log)
        assert host.offered_ppm() == 0 and candidates(cloud, fifths) == {}
        host.agent.start()
        host.await_offer()


def test_others_traits_stay_and_nothing_is_written_twice(host, cloud):
    for trait in "CUSTOM_RACK", "CUSTOM_SLOTSHIFT_FITS_1_VCPUS_COLOUR_RED":
        cloud.json("PUT", f"/traits/{trait}")
    host.publish()
    path = f"{host.provider()}/traits"
    before = cloud.json("GET", path)
    assert not any("COLOUR" in trait for trait in before["traits"])
    written = cloud.json("PUT", path, before | {"traits": [*before["traits"], "CUSTOM_RACK"]})
    host.publish()
    assert (cloud.json("GET", path)["resource_provider_generation"]
            == written["resource_provider_generation"])


def test_it_outlasts_an_outage_and_the_loss_of_its_provider(host, cloud):
    servers = cloud.keystone, cloud.placement
    for server in servers:
        server.stop()
    with host.publishing("--interval", "1") as log:
        try:
            wait.until(lambda: "cannot use Placement" in log(), log)
        finally:
            for server in servers:
                server.start()
        host.await_offer()
        cloud.placement.stop()
        try:
            host.agent.admit("outside", periodic(300_000))
            wait.until(lambda: "trying again" in log().splitlines()[-1], log)
        finally:
            cloud.placement.start()
        host.await_offer()
        cloud.json("DELETE", host.provider())
        host.await_offer()


def test_a_claim_between_its_reading_and_its_writing_is_not_lost(host, cloud, fifths):
    host.publish()
    host.agent.admit("outside", periodic(100_000))
    statuses = []
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    class Relay(http.server.BaseHTTPRequestHandler):
        """Passes calls on to Placement, and lets the scheduler get in before two writes."""

        def relay(self):
            writes = self.command == "PUT" and self.path.endswith("/inventories")
            if writes and len(statuses) < 2:
                schedule(host, fifths)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            request = urllib.request.Request(cloud.placement.url + self.path, body or None,
                                             dict(self.headers), method=self.command)
            try:
                response = direct.open(request)
            except urllib.error.HTTPError as error:
                response = error
            if writes:
                statuses.append(response.status)
            self.send_response(response.status)
            self.end_headers()
            self.wfile.write(response.read())

        do_GET = do_PUT = relay

    with http.server.HTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        host.environment["OS_PLACEMENT_ENDPOINT_OVERRIDE"] = f"http://127.0.0.1:{relay.server_port}"
        host.publish()
        relay.shutdown()
    assert statuses == [409, 409, 200]
    assert host.offered_ppm() == host.free_ppm() - 2 * fifths.cost_ppm


def test_clouds_yaml_serves_in_place_of_variables(host, cloud, tmp_path):
    (tmp_path / "clouds.yaml").write_text(json.dumps(cloud.clouds_yaml("plant")))
    assert RESOURCE in run(*host.command, "--once", SLOTSHIFT_AGENT=host.agent.address,
                           OS_CLIENT_CONFIG_FILE=tmp_path / "clouds.yaml", OS_CLOUD="plant").stdout


@pytest.mark.parametrize("flags, variables, status, why", [
    ([], {"OS_PASSWORD": "wrong"}, 1, "requires authentication"),
    ([], {"OS_CLOUD": "absent"}, 2, "no usable OpenStack credentials"),
    ([], {"OS_AUTH_URL": None}, 2, "auth_url"),
    (["--compute-node", "a&b c"], {}, 1, "no provider named 'a&b c'"),
    (["--interval", "nan"], {}, 2, "--interval")])
def test_a_fault_in_its_setup_is_named(host, flags, variables, status, why):
    environment = {name: value for name, value in (host.environment | variables).items() if value}
    done = run(*host.command, "--once", *flags, status=status, **environment)
    assert why in done.stderr and "Traceback" not in done.stderr and host.provider() is None
