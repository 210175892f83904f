"""Who may call: the sockets' groups, and mutual TLS with its two roles."""

import contextlib
import grp
import os
import shutil
import socket
import stat
import subprocess
import tempfile

import grpc
import pytest

from support import paths, wait
from support.agent import Agent, Client, StartFailed, free_port, pb, periodic, table, vm_request
from support.certificates import Certificates

SHARE = periodic(200_000)


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def address(certificates):
    tcp = f"127.0.0.1:{free_port()}"
    with Agent(listen=[f"unix:{certificates.folder}/agent.sock", tcp], reader_group="users",
               **certificates.flags()):
        yield tcp


def test_the_socket_is_for_its_owner_and_one_group_and_the_store_for_its_owner():
    with Agent(socket_group="daemon") as agent:
        file = (agent.folder / "agent.sock").stat()
        assert (stat.S_IMODE(file.st_mode), file.st_gid) == (0o660, grp.getgrnam("daemon").gr_gid)
        assert stat.S_IMODE(agent.flags["state_dir"].stat().st_mode) == 0o700


@pytest.mark.parametrize("setting", ["socket-group", "reader-group"])
def test_an_unknown_group_is_an_error(setting):
    with pytest.raises(StartFailed, match=f'{setting}: this host has no group "no-such-group"'):
        Agent(**{setting: "no-such-group"}).start()


def test_slotctl_finds_the_role_that_the_users_group_has():
    with Agent(socket_group="daemon", reader_group="users") as agent:
        def as_member(group, *command):
            return subprocess.run(
                ["setpriv", "--reuid=nobody", f"--regid={group}", "--clear-groups", program,
                 *command, "--agent", agent.address], capture_output=True, text=True)

        agent.folder.chmod(0o755)
        program = shutil.copy(paths.SLOTCTL, agent.folder)
        agent.admit("relay", SHARE)
        assert "slotshift-read" in as_member("nogroup", "list").stderr
        assert "relay" in as_member("users", "list").stdout
        assert "this user may only read" in as_member("users", "release", "relay").stderr
        assert list(agent.vms()) == ["relay"]
        as_member("daemon", "release", "relay").check_returncode()
        assert not agent.vms()


def test_a_path_that_leaves_no_room_for_the_readers_socket_is_named():
    with pytest.raises(StartFailed, match=r"s\.read: choose a shorter path"), \
            tempfile.TemporaryDirectory() as folder:
        Agent(listen="unix:" + f"{folder}/".ljust(105, "s"), reader_group="users").start()


@pytest.mark.parametrize("name", ["orchestrator", "by-dns-name"])
def test_an_admitter_may_change_the_node(certificates, address, name):
    client = Client(address, certificates.credentials(name))
    client.admit(name, SHARE)
    assert client.call("Release", name=name).released


@pytest.mark.parametrize("local", [False, True])
def test_a_reader_cannot_change_the_node(certificates, address, local):
    reader = (Client(f"unix:{certificates.folder}/agent.sock.read") if local
              else Client(address, certificates.credentials("dashboard")))
    reader.admit("a", SHARE, dry_run=True)
    assert reader.call("GetStatus").engine.name == "sim"
    reader.watch().cancel()
    for rpc, fields in (("Reserve", dict(vm=vm_request("a", SHARE))), ("Release", dict(name="a")),
                        ("LoadTable", dict(core=1, table=table(8))), ("Bind", {}), ("Attach", {}),
                        ("SubmitJob", {}), ("CancelJob", {}), ("CompleteJob", {}),
                        ("SetPolicy", {}), ("MeasureEnergy", {})):
        with pytest.raises(grpc.RpcError, match="PERMISSION_DENIED"):
            reader.call(rpc, **fields)
    assert not reader.vms()


def test_some_calls_are_for_the_node_alone(certificates, address):
    client = Client(address, certificates.credentials("orchestrator"))
    for call in (lambda: client.reserve("a", SHARE, owner=pb.OWNER_LIBVIRT),
                 lambda: client.call("Attach")):
        with pytest.raises(grpc.RpcError, match="(?s)PERMISSION_DENIED.*own socket"):
            call()


def test_a_remote_caller_cannot_bind_just_any_thread(certificates, address):
    client = Client(address, certificates.credentials("orchestrator"))
    client.admit("a", SHARE)
    with pytest.raises(grpc.RpcError, match="PERMISSION_DENIED"):
        client.bind("a", {0: os.getpid()})
    client.call("Release", name="a")


def test_tcp_takes_no_call_without_a_certificate_of_its_authority(certificates, address):
    for credentials in (None, certificates.credentials(), certificates.credentials("foreign")):
        with pytest.raises(grpc.RpcError, match="UNAVAILABLE"):
            Client(address, credentials).call("GetCapacity")


def test_tcp_is_not_served_without_sound_tls_or_on_a_port_in_use(certificates, address, tmp_path):
    free = f"127.0.0.1:{free_port()}"
    tls = certificates.flags()
    for tcp, flags, words in (
            (free, {}, "needs mutual TLS"),
            (free, {**tls, "tls_key": __file__.replace(".py", ".absent")}, "absent"),
            (free, {**tls, "tls_key": certificates.folder / "ca.key"}, "is not the key of"),
            (address, tls, "address is free")):
        with pytest.raises(StartFailed, match=words):
            Agent(listen=[f"unix:{tmp_path}/agent.sock", tcp], **flags).start()


def test_addresses_that_come_late_keep_no_vm_from_starting_and_are_served(certificates, tmp_path):
    """In a network of the agent's own."""
    late, files = "192.0.2.1", certificates.folder
    apart = ["unshare", "--net", "sh", "-ec", 'busybox ip link set lo up; exec "$@"', "sh"]
    with Agent(prefix=apart, listen=[f"unix:{tmp_path}/agent.sock", f"{late}:7443"],
               metrics_listen=f"{late}:9743", **certificates.flags()) as agent:
        def inside(*command):
            return subprocess.run(["nsenter", f"--target={agent.process.pid}", "--net", *command],
                                  env={"PATH": os.environ["PATH"]}, capture_output=True, text=True)

        agent.admit("relay", SHARE)
        assert f"waiting to serve on {late}:7443" in agent.log()
        inside("busybox", "ip", "address", "add", late, "dev", "lo").check_returncode()
        wait.until(lambda: agent.log().count("\nserving on") == 2, "both addresses to be served")
        assert "relay" in inside("busybox", "wget", "-O-", f"http://{late}:9743/metrics").stdout
        assert "relay" in inside(
            paths.SLOTCTL, "list", f"--agent={late}:7443", "--tls-server-name=127.0.0.1",
            f"--tls-ca={files}/ca.pem", f"--tls-cert={files}/dashboard.pem",
            f"--tls-key={files}/dashboard.key").stdout


def test_each_role_leaves_places_for_watching_to_those_above_it(certificates, tmp_path):
    tcp = f"127.0.0.1:{free_port()}"
    with Agent(listen=[f"unix:{tmp_path}/agent.sock", tcp], **certificates.flags()) as agent:
        streams = []
        for client, places in ((Client(tcp, certificates.credentials("dashboard")), 128),
                               (Client(tcp, certificates.credentials("orchestrator")), 96),
                               (Client(agent.address), 32)):
            streams += [client.watch() for _ in range(places)]
            with pytest.raises(grpc.RpcError, match="RESOURCE_EXHAUSTED"):
                next(client.watch())
        agent.admit("a", SHARE)
        assert all(next(stream).vm == "a" for stream in streams)
        for stream in streams:
            stream.cancel()


def test_a_port_accepts_again_after_descriptors_ran_out(certificates, tmp_path):
    limit, port = 64, free_port()
    with Agent(prefix=["prlimit", f"--nofile={limit}"], **certificates.flags(),
               listen=[f"unix:{tmp_path}/agent.sock", f"127.0.0.1:{port}"]) as agent:
        with contextlib.ExitStack() as idle:
            for _ in range(limit):
                idle.enter_context(socket.create_connection(("127.0.0.1", port)))
            wait.until(lambda: len(os.listdir(f"/proc/{agent.process.pid}/fd")) == limit,
                       "the descriptors to run out")
        reader = Client(f"127.0.0.1:{port}", certificates.credentials("dashboard"))
        assert reader.call("GetStatus").engine.name == "sim"
