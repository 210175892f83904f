"""A new user installs, upgrades and removes the packages in a lab node with systemd.

new_user.sh does that in one boot, and these tests judge what it recorded. CPU 0 is hushed only
while the control loop is judged, so other lateness means nothing here; tests/lab checks that.
"""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from ops.local_root import LocalRoot, ccache_folder
from support import lab, manual
from support.libvirtd import domain_xml, reservation

pytestmark = [pytest.mark.slow, pytest.mark.lab]
LATER = ".later"


def repack_as_later_version(package, folder):
    tree = folder / "tree"
    subprocess.run(["dpkg-deb", "--raw-extract", package, tree], check=True)
    control = tree / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", rf"\g<0>{LATER}", control.read_text()))
    subprocess.run(["dpkg-deb", "-Znone", "--root-owner-group", "--build", tree, folder],
                   check=True)
    shutil.rmtree(tree)


@pytest.fixture(scope="module")
def seen(packages, tmp_path_factory):
    """Returns what was recorded under a name."""
    out = tmp_path_factory.mktemp("install")
    shutil.copytree(packages, out / "first/packages")
    for folder in ("second/packages", "steps"):
        (out / folder).mkdir(parents=True)
    for package in packages.iterdir():
        repack_as_later_version(package, out / "second/packages")
    for page in ("host-setup.md", "running.md", "troubleshooting.md", "reference/packages.md",
                 "reference/witness.md"):
        for heading, commands in manual.sections(page).items():
            # CPU 1 stands for the page's CPUs 2 to 7, and the witness for its VM.
            (out / "steps" / heading).write_text(
                commands.replace("cores = 2-7", "cores = 1").replace("set plc", "set witness"))
    (out / "plain.xml").write_text(domain_xml("plain", kind="kvm"))
    (out / "greedy.xml").write_text(
        domain_xml("greedy", reservation('utilization="90%" latency="50ms"'), kind="kvm"))
    script = shutil.copy(Path(__file__).with_name("new_user.sh"), out)
    native = LocalRoot(tmp_path_factory.mktemp("dkms"))
    shutil.copy(*packages.glob("slotshift-dkms_*"), native.home)
    native.run("dpkg --install *.deb")
    # A CPU that comes online after the boot gets no fair server. Outside virtual time, a busy
    # machine makes the core's measured costs too high for any VM.
    result = lab.run(["env", f"CCACHE_DIR={ccache_folder()}", "bash", script], out, systemd=True,
                     kernel="6.12", append="maxcpus=2", exact=True, timeout=3600)
    print(result.stdout)
    return lambda name: result.text(name).strip()


def vcpus(seen, moment):
    return {vm["name"]: vm["vcpus"][0] for vm in json.loads(seen(f"{moment}.list"))["vms"]}


def test_dkms_builds_the_module(seen):
    assert "x86_64: installed" in seen("installed.dkms")


def test_installing_leaves_a_running_vm_alone(seen):
    assert seen("bystander") == "Domain 'plain' destroyed"


def test_the_packages_alone_prove_the_host(seen):
    assert seen("qualified").endswith("PASSED: every promise held."), seen("qualified")


def test_the_first_page_ends_with_a_control_loop_that_is_on_time(seen):
    from_s, until_s = map(float, seen("loop.hushed").split())
    windows = [window for window in map(json.loads, re.findall(r'{"mode".*}', seen("loop.console")))
               if from_s + 0.1 < window["start_ns"] / 1e9 < until_s - 1.1]
    assert len(windows) >= 2
    assert all(it["wakes"] == 1000 and it["latest_wake_us"] < 1000 for it in windows), windows
    assert vcpus(seen, "loop")["loop"]["usage"]["responses"]["events"] > 3000
    assert "200us within 1ms" in seen("loop.described")


def test_a_running_vm_and_its_definition_are_changed_as_shown(seen):
    assert vcpus(seen, "changed")["witness"]["utilization_ppm"] == 300_000
    assert 'utilization="30%"' in seen("changed.definition")


def test_virsh_starts_a_real_time_vm(seen):
    vcpu = vcpus(seen, "before")["witness"]
    assert (vcpu["core"], vcpu["budget_slots"], vcpu["period_slots"]) == (1, 1, 5)
    assert vcpu["delivery"]["granted_slots"] > 0
    threads = {int(tid): rest for tid, *rest in map(str.split, seen("threads").splitlines())}
    assert threads[vcpu["thread_id"]] == ["FF", "90", "1"]


def test_a_vm_that_does_not_fit_is_refused(seen):
    assert "would fit" in seen("refused") and seen("refused").endswith("status 1")


def test_the_sandbox_hides_nothing_that_the_agent_needs(seen):
    assert seen("rt-limits").split() == ["-1", "0"]
    assert vcpus(seen, "before")["loose"]["thread_id"] > 0
    assert not re.search("not permitted|Permission denied|Read-only",
                         "\n".join(re.findall(r"slotshiftd\[.*", seen("journal"))))


def test_the_sandbox_lets_the_deadline_engine_set_the_host_up(seen):
    assert re.search(r"(?m)^Engine +deadline$", seen("deadline.status"))
    assert "HRTICK_DL" in seen("deadline.features").split()
    assert seen("deadline.latency") == "50"


def test_the_socket_is_for_root_and_the_group(seen):
    assert "witness" in seen("member")
    assert "witness" not in seen("stranger") and seen("stranger").endswith("status 1")


def test_the_readers_group_may_only_read(seen):
    assert "witness" in seen("reader.list") and "may only read" in seen("reader.release")


def test_apparmor_needs_no_change(seen):
    assert re.search(r"^libvirtd \(enforce\)", seen("confinement"), re.MULTILINE)
    assert re.search(r"^libvirt-[-0-9a-f]+ \(enforce\)", seen("confinement"), re.MULTILINE)
    assert "DENIED" not in seen("denials")


def test_the_apparmor_note_mends_a_hook_in_another_place(seen):
    assert "Permission denied" in seen("moved.denied")
    assert seen("moved.allowed") == "Domain 'plain' started"


def test_an_upgrade_keeps_vms_running_and_reservations_whole(seen):
    assert seen("upgraded.version").count(LATER) == 3
    assert "x86_64: installed" in seen("upgraded.dkms")
    assert seen("after.agent") not in ("0", seen("before.agent"))
    assert seen("after.qemu") == seen("before.qemu")
    before, after = vcpus(seen, "before"), vcpus(seen, "after")
    assert set(before) == set(after) == {"witness", "loose"}
    kept = ("core", "budget_slots", "period_slots", "start_slot", "thread_id", "problem")
    for name in before:
        assert [after[name][key] for key in kept] == [before[name][key] for key in kept]
    assert (after["witness"]["delivery"]["granted_slots"]
            > before["witness"]["delivery"]["granted_slots"])


def test_the_kernel_engines_metrics_pass_promtool(seen):
    subprocess.run(["promtool", "check", "metrics"], input=seen("metrics") + "\n", text=True,
                   check=True)
    assert "\nslotshift_engine_enforces 1" in seen("metrics")
    assert "\nslotshift_core_overhead_seconds_bucket{" in seen("metrics")
    assert '\nslotshift_energy_joules_total{source="rapl"' in seen("metrics")


def test_the_agent_is_ready_before_libvirt_starts_guests(seen):
    assert 0 < int(seen("booted.ready")) <= int(seen("booted.libvirtd"))
    assert seen("booted.state") == "running"
    assert vcpus(seen, "booted")["witness"]["thread_id"] > 0


def test_removal_leaves_libvirt_working(seen):
    assert seen("removed.agent").startswith("inactive")
    assert "slotshift/" not in seen("removed.dkms")
    assert seen("removed.witness") == "running" and "witness" in seen("removed.module")
    assert seen("removed.start") == "Domain 'plain' started"
    assert seen("removed.destroy") == "Domain 'witness' destroyed"


def test_removal_names_the_domains_that_will_start_without_their_reservation(seen):
    assert re.search(r"will now start without one:\s+witness\s+slotshift: running VMs keep",
                     seen("removed.said"))


def test_removal_gives_the_kernel_its_settings_back_after_the_last_vm(seen):
    assert {"950000", "50000000"} <= set(seen("stock.settings").split())
    assert seen("stock.settings") != seen("used.settings") == seen("removed.settings")
    assert seen("left.settings") == seen("stock.settings")
    assert seen("left.files").count("No such file") == 2


def test_only_a_purge_deletes_the_configuration_and_the_store(seen):
    assert "slotshiftd.conf" in seen("removed.files") and "status" not in seen("removed.files")
    assert not re.findall(r"(?m)^/.*", seen("purged.files"))
