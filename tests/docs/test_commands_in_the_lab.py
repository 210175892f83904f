"""The commands of the pages that need the lab's kernel, the module or KVM, but not the packages."""

import os
import re
import shutil
import subprocess

import pytest

from support import lab, manual, paths

pytestmark = [pytest.mark.slow, pytest.mark.lab]
SETUP = "host-setup.md"
CHECKS = "The doctor's checks"


def shown(page, start):
    """The lines of a page that begin with this pattern."""
    return re.findall(rf"(?m)^ *({start}.*)", (paths.ROOT / "docs" / page).read_text())


def verdicts(printed):
    return {check: verdict for verdict, check in re.findall(r"(?m)^(\w+) +(\w+) ", printed)}


def record(name, commands):
    return f'{{\n{commands}\n}} >"$LAB_OUT/{name}"'


@pytest.fixture(scope="module")
def node(tmp_path_factory):
    """One boot, with the command line of the page. CPU 1 stands for its CPUs 2 to 7."""
    (command_line,) = manual.sections(SETUP, "text").values()
    words = command_line.replace("2-7", "1").replace("0-1", "0").split()
    steps = manual.sections(SETUP)
    (load,) = shown("dev/module.md", "insmod ")
    running = manual.sections("running.md")
    attach = manual.sections("integrations/qemu.md")["QEMU without libvirt"].replace(
        "...", "-m 16 -nodefaults -display none -daemonize")
    script = "\n".join([
        "lab-service stop agent; lab-service stop module",
        load.replace("kmod/slotshift.ko", '"$LAB_MODULE"'),
        "lab-service start agent",
        # Only modprobe passes kvm.halt_poll_ns on, and the lab uses insmod. So that fix is applied.
        steps["5. Check the host"].strip() + r" | sed -n 's/.*fix: \(echo 0 [^,]*\).*/\1/p' | sh",
        record("checked", steps["5. Check the host"]),
        # An emulated timer may be later than the margin, which is a failure of that check.
        record("measured", "slotctl doctor --measure 200ms || (($? == 1))"),
        record("watched", running["Watch it"]),
        attach,
        record("held", "slotctl list --json"),
        record("status", manual.sections("performance.md")["On a real host"])])
    return lab.run_shell(script, tmp_path_factory.mktemp("lab"), append=words)


def test_a_host_that_is_set_up_as_shown_passes_every_check(node):
    found = verdicts(node.text("checked"))
    assert set(found) == {check for checks, _ in manual.table("reference/agent.md", CHECKS)
                          for check in manual.names(checks)}
    assert set(found.values()) == {"ok"}, node.text("checked")


def test_measuring_proposes_a_margin(node):
    assert re.search(r"timer_latency .* is proposed", node.text("measured"))


def test_a_qemu_without_libvirt_is_attached(node):
    (vm,) = node.json("held")["vms"]
    assert [(vcpu["core"], vcpu["thread_id"] > 0) for vcpu in vm["vcpus"]] == [(1, True)] * 2


def test_the_commands_that_watch_a_node_run(node):
    assert node.text("watched").startswith("All promises hold")
    assert re.search(r"(?m)^CORE +LOAD +USED", node.text("watched"))


def test_the_status_draws_the_modules_overheads(node):
    assert re.search(r"TIME +COUNT +timer handler", node.text("status"))


def test_the_lab_runs_with_the_options_shown(tmp_path):
    (tmp_path / "deploy").symlink_to(paths.ROOT / "deploy")
    (command,) = shown("dev/lab.md", "deploy/lab/run .*slotctl doctor")
    done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Linux 6.1." in done.stdout and "CPU 1-2 for VMs" in done.stdout
    assert (tmp_path / "results/kernel.log").exists()


def test_the_module_builds_by_hand(tmp_path):
    shutil.copytree(paths.ROOT / "kmod", tmp_path / "kmod")
    environment = {**os.environ, "KDIR": str(lab.kernel_headers())}
    for command in shown("dev/module.md", "make -C kmod"):
        subprocess.run(command, shell=True, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "kmod/slotshift.ko").exists()
