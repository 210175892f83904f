"""The commands of docs/integrations/qemu.md, with a stand-in for `qm` and a real QEMU."""

import json
import os
import re
import socket
import subprocess

import pytest
from host.observer import vcpu_threads
from support import manual, paths
from support.slotctl import periodic_domain

# As Proxmox does, it runs QEMU through a link named kvm, and stops only for a failed pre-start.
QM = r"""#!/bin/bash
set -eu
vm=/run/qemu-server/$2
case $1 in
  set) echo "$4" >"$vm$3" ;;
  config) for file in "$vm"--*; do echo "${file##*--}: $(<"$file")"; done ;;
  clone) for file in "$vm"--*; do cp "$file" "/run/qemu-server/$3--${file##*--}"; done ;;
  start)
    hook=$SNIPPETS/$(basename "$(<"$vm--hookscript")")
    "$hook" "$2" pre-start
    kvm -name plc,debug-threads=on -no-shutdown -daemonize -pidfile "$vm.pid" -smp 2 -m 16 \
      -chardev "socket,id=qmp,path=$vm.qmp,server=on,wait=off" -mon chardev=qmp,mode=control \
      -accel tcg,thread=multi -nodefaults -display none $(<"$vm--args")
    "$hook" "$2" post-start || true ;;
esac
"""


@pytest.fixture
def follow_the_page(node, tmp_path):
    node.libvirtd.path("/run/qemu-server").mkdir()
    (tmp_path / "qm").write_text(QM)
    (tmp_path / "qm").chmod(0o755)
    (tmp_path / "kvm").symlink_to("/usr/bin/qemu-system-x86_64")
    script = manual.sections("integrations/qemu.md")["Proxmox VE"]
    return lambda commands=script: subprocess.run(
        [*node.libvirtd.enter, "bash", "-euc", commands], capture_output=True, text=True,
        timeout=300,
        env={"PATH": f"{tmp_path}:{paths.BIN}:{os.defpath}", "ID": "100", "SNIPPETS": tmp_path})


def test_the_vm_is_attached_while_proxmox_keeps_its_socket(node, follow_the_page):
    done = follow_the_page()
    assert done.returncode == 0, done.stderr
    folder = node.libvirtd.path("/run/qemu-server")
    pid = int((folder / "100.pid").read_text())
    assert len(vcpu_threads(pid)) == 2 and node.await_bound("vm-100", pid)["owner"] == "qmp"
    with socket.socket(socket.AF_UNIX) as proxmox:
        proxmox.connect(str(folder / "100.qmp"))
        for command in "qmp_capabilities", "stop":
            proxmox.sendall(json.dumps({"execute": command}).encode())
        assert not node.await_vm("vm-100", lambda vm: vm["paused"])["drift"]
        proxmox.sendall(b'{"execute": "quit"}')
        node.await_gone("vm-100")


def test_a_vm_that_does_not_fit_does_not_start(node, follow_the_page):
    node.slotctl("admit", "-", stdin=periodic_domain("b", "70%"))
    done = follow_the_page()
    assert done.returncode == 1 and "would fit" in done.stderr
    assert not node.libvirtd.path("/run/qemu-server/100.pid").exists()


def test_a_clone_starts_only_with_a_socket_of_its_own(node, follow_the_page):
    assert follow_the_page().returncode == 0
    folder = node.libvirtd.path("/run/qemu-server")
    socket_of_source = (folder / "100.slotshift").stat().st_ino
    refused = follow_the_page("qm clone 100 101; qm start 101")
    assert refused.returncode == 1 and list(node.vms()) == ["vm-100"]
    advice = re.search("qm set .*", refused.stderr)[0]
    assert follow_the_page(f"{advice}; qm start 101").returncode == 0
    node.await_bound("vm-101", int((folder / "101.pid").read_text()))
    assert (folder / "100.slotshift").stat().st_ino == socket_of_source


@pytest.mark.parametrize("setting, named", [
    ("--affinity 0", "pinned to CPUs 0"),
    ("--args '-qmp unix:/run/qemu-server/101.slotshift,server=on -overcommit cpu-pm=on'", "cpu-pm"),
])
def test_a_setting_that_attach_would_refuse_stops_the_start(node, follow_the_page, setting, named):
    assert follow_the_page().returncode == 0
    refused = follow_the_page(
        "qm clone 100 101; qm set 101 --args '-qmp unix:/run/qemu-server/101.slotshift,server=on';"
        f"qm set 101 {setting}; qm start 101")
    assert named in refused.stderr
    assert not node.libvirtd.path("/run/qemu-server/101.pid").exists()
