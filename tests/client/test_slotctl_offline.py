"""The commands that need no agent."""

import os
from xml.etree import ElementTree

import pytest

from support.libvirtd import Libvirtd, domain_xml, reservation
from support.slotctl import EXAMPLES, periodic_domain, rows, slotctl, slotctl_json

FIFTH = ("--utilization", "20%", "--latency", "10ms")
LATIN_1 = os.fsdecode(b"S\xfcd")


def test_map_prints_the_contract():
    assert slotctl("map", *FIFTH, "--json").stdout.startswith('{"budget_slots":1,"period_slots":5,')
    mapped = slotctl_json("map", *FIFTH, "--slot", "500us", "--margin", "2ms")
    assert (mapped["budget_slots"], mapped["period_slots"]) == (2, 10)


def test_map_gives_the_exact_terms_beside_whole_slots():
    mapped = slotctl_json("map", "--utilization", "0,2", "--latency", "2 ms")
    assert mapped["budget_slots"] == mapped["period_slots"]
    assert (mapped["period_ns"], mapped["reserved_ppm"]) == (1_000_000, 216_797)


def test_map_says_which_slot_would_help():
    done = slotctl("map", "--utilization", "20%", "--latency", "2ms", "--slot", "10ms")
    assert "with 5ms slots it would take" in done.stderr


def test_a_budget_and_a_period_are_shown_as_what_they_amount_to():
    flags = ("--budget", "2ms", "--period", "10ms")
    assert "share of 20% and a latency of 16.1ms" in slotctl("map", *flags).stdout
    annotated = slotctl("annotate", EXAMPLES / "best-effort.xml", *flags).stdout
    assert 'budget="2ms" period="10ms"' in annotated
    vcpu = slotctl_json("check", "-", "--margin", "200us", stdin=annotated)["vcpus"][0]
    assert (vcpu["latency_us"], vcpu["budget_ns"], vcpu["period_ns"]) == (16_200, 2e6, 1e7)
    assert "keep one" in slotctl("map", *flags, *FIFTH, status=2).stderr


@pytest.mark.parametrize("arguments, status, words", [
    ([], 2, "Usage"),
    (["lst"], 2, 'did you mean "list"?'),
    (["map", "--latency", "1ms"], 2, "--utilization is required"),
    (["map", *FIFTH, "--bogus"], 2, "--bogus"),
    (["map", *FIFTH, "--slot", "1s"], 2, "100us to 10ms"),
    (["map", "--utilization", "20", "--latency", "1ms", "--json"], 2, "write 20%"),
    (["map", "--utilization", "20%", "--latency", "50us"], 1, "below the margin"),
    (["check", "absent.xml", "--json"], 2, "absent.xml: cannot read it"),
    (["annotate", EXAMPLES / "table.xml", "--utilization", "20%", "--replace"], 2,
     "--latency is required"),
    (["annotate", EXAMPLES / "table.xml", *FIFTH, "--wakeup", "soon"], 2,
     '--wakeup="soon" is unknown; use immediate or slot'),
    (["annotate", EXAMPLES / "table.xml", *FIFTH, "--wakeup", "immediate", "--reclaim", "halt"], 2,
     "remove one of them"),
    (["list", "--json"], 1, "there is no such socket"),
    (["list", "--agent", "unix:"], 2, "cannot be a socket's path"),
    (["policy", "dvsf"], 2, "bss, dpm, dvfs or combined"),
    (["policy", "dpm", "--reserve", "3"], 2, "only with the policy combined"),
    (["job", "a", "--wcet", "5"], 2, "--deadline is required"),
    (["job", "a", "--wcet", "0ms", "--deadline", "1s"], 2, '--wcet: "0ms" is out of range'),
    (["job", "a", "--wcet", "1ms", "--deadline", "1s", "--key", LATIN_1], 2, "is not UTF-8"),
    (["admit", EXAMPLES / "table.xml", "--expires", "0s"], 2, '--expires: "0s" is out of range'),
    (["list", ""], 2, "NAME is empty"),
    *(([command, LATIN_1], 2, r'NAME: "S\xfcd" is not UTF-8')
      for command in ("list", "release", "watch")),
    (["attach", LATIN_1, "--qmp", "a", *FIFTH], 2, "is not UTF-8"),
    (["report", "--simulation", "-"], 2, "standard input: it is empty"),
    (["job", "--cancel", "1", "--dry-run"], 2, "do not go together"),
    (["table", "--load", "a", "--clear"], 2, "do not go together"),
    (["place", EXAMPLES / "table.xml"], 2, "give --node or --nodes"),
])
def test_errors_go_to_stderr_with_their_exit_status(arguments, status, words):
    done = slotctl(*arguments, status=status)
    assert words in done.stderr
    assert done.stdout == ""


def test_check_prints_the_contract():
    checked = slotctl_json("check", EXAMPLES / "periodic.xml")
    fields = ("id", "class", "utilization_ppm", "latency_us", "budget_slots", "period_slots")
    assert checked["domain"] == "plc"
    assert [[vcpu[field] for field in fields] for vcpu in checked["vcpus"]] == [
        [0, "periodic", 200000, 10000, 1, 5], [1, "periodic", 500000, 4000, 1, 2]]
    assert "1 periodic 50%, 4ms 1 in 2 50% 2.1ms" in rows(
        slotctl("check", EXAMPLES / "periodic.xml").stdout)


@pytest.mark.parametrize("name", ["periodic", "table", "aperiodic", "best-effort"])
def test_there_is_an_example_of_each_class(name):
    vcpus = slotctl_json("check", EXAMPLES / f"{name}.xml")["vcpus"]
    assert {vcpu["class"] for vcpu in vcpus} == {name}


def test_a_domain_without_metadata_is_fine_to_check_but_not_to_admit():
    plain = "<domain><name>a</name></domain>"
    assert slotctl_json("check", "-", stdin=plain)["vcpus"] == []
    assert "slotctl annotate" in slotctl("admit", "-", stdin=plain, status=2).stderr


@pytest.mark.parametrize("encoding, declared, flags", [
    ("utf-8-sig", "UTF-8", []), ("utf-16", "UTF-16", []), ("utf-16", "UTF-8", []),
    ("cp1252", "windows-1252", []), ("cp1252", "UTF-8", ["--encoding", "cp1252"]),
])
def test_files_as_windows_saves_them(tmp_path, encoding, declared, flags):
    text = f'<?xml version="1.0" encoding="{declared}"?>\r\n{periodic_domain("Süd€", "5%")}\r\n'
    (tmp_path / "d.xml").write_bytes(text.encode(encoding))
    annotated = slotctl("annotate", tmp_path / "d.xml", *FIFTH, *flags).stdout
    checked = slotctl_json("check", "-", stdin=annotated)
    assert (checked["domain"], checked["vcpus"][0]["utilization_ppm"]) == ("Süd€", 200000)


@pytest.fixture(scope="module")
def libvirtd():
    with Libvirtd() as node:
        yield node


def as_libvirt_keeps(libvirtd, xml):
    libvirtd.define(xml.replace('type="kvm"', 'type="qemu"'))
    return libvirtd.virsh("dumpxml", ElementTree.fromstring(xml).findtext("name")).stdout


def test_libvirt_keeps_what_annotate_writes_and_takes_the_examples(libvirtd):
    annotated = slotctl("annotate", "-", *FIFTH, "--extra", stdin=domain_xml("a")).stdout
    for xml in [annotated, *(example.read_text() for example in EXAMPLES.glob("*.xml"))]:
        kept = as_libvirt_keeps(libvirtd, xml)
        assert slotctl_json("check", "-", stdin=kept) == slotctl_json("check", "-", stdin=xml)


def test_check_finds_what_libvirt_would_drop_without_a_word(libvirtd):
    ours = reservation()
    for xml, kept in [(domain_xml("b", ours + ours), 1), (domain_xml("c", extra=ours), 0),
                      (domain_xml("d", '<reservation utilization="20%" latency="10ms"/>'), 0)]:
        slotctl("check", "-", stdin=xml, status=2)
        assert as_libvirt_keeps(libvirtd, xml).count("utilization") == kept


@pytest.mark.parametrize("cycle, slot, entry, too_full", [
    (1000, "1ms", "100,200,100", "[100, 200)"), (1000, "1ms", "100,201,100", None),
    (1009, "1ms", "0,500,499", "[0, 500)"), (1000, "100us", "100,900,800", None),
    (20, "1ms", "0,20,19", None), (20, "1ms", "0,20,20", "[0, 20)")])
def test_table_check_refuses_a_table_that_leaves_kernel_threads_no_room(
        cycle, slot, entry, too_full):
    done = slotctl("table", "--check", "-", "--cycle", cycle, "--slot", slot, "--cap", "100%",
                   stdin=f"domain,vcpu,release,deadline,wcet\na,0,{entry}\n",
                   status=1 if too_full else 0)
    assert f"the slots {too_full} are too full" in done.stderr if too_full else not done.stderr


def test_table_check_names_the_overloaded_window():
    assert slotctl_json("table", "--check", EXAMPLES / "table.csv")["cycle_slots"] == 20
    overloaded = "domain;vcpu;release;deadline;wcet\na;0;1;2;1\nb;0;1;2;1\n"
    done = slotctl("table", "--check", "-", "--cycle", "4", stdin=overloaded, status=2)
    assert "standard input:2: the table is infeasible: the window [1, 2)" in done.stderr
