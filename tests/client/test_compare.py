"""slotctl compare, against an agent whose answers are known."""

import json

import grpc
import pytest

from support.agent import pb
from support.slotctl import rows, slotctl
from support.stand_in import stand_in

# By setting, the watts of package 0 in each round. Package 1 always draws 10.
WATTS = {"stock": [90, 190], "bss": [110, 230], "dpm": [91, 186], "dvfs": [85, 180],
         "combined": [80, 150]}


class Host:
    def __init__(self):
        self.measured = []
        self.interruptions = 0
        self.vms_under_bss = ["plc"]

    def answer(self, method, request, context):
        if method == "GetStatus":
            return pb.GetStatusResponse(engine={"enforces": True})
        stock = request.HasField("stock_governor")
        name = "stock" if stock else pb.Policy.Name(request.policy.policy)[7:].lower()
        if stock and not request.suspend_promises:
            context.abort(grpc.StatusCode.FAILED_PRECONDITION, "it would suspend promises")
        if request.dry_run:
            return pb.MeasureEnergyResponse()
        if self.interruptions:
            self.interruptions -= 1
            context.abort(grpc.StatusCode.ABORTED, "the measurement gave way to a job")
        watts = WATTS[name][self.measured.count(name)]
        self.measured.append(name)
        return pb.MeasureEnergyResponse(
            energy=[dict(zone=f"package-{number}", joules=20 * each, seconds=20)
                    for number, each in enumerate((watts, 10))],
            vms=self.vms_under_bss if name == "bss" else ["plc"],
            **(dict(governor="schedutil") if stock else dict(broken_promises=int(name == "dvfs"))))


@pytest.fixture
def host():
    return Host()


@pytest.fixture
def compare(host, tmp_path):
    with stand_in(tmp_path / "agent.sock", host.answer) as agent:
        yield lambda *words, **options: slotctl("compare", "--rounds", 2, *words, agent=agent,
                                                **options)


def test_rounds_are_interleaved_and_compared_round_by_round_over_all_packages(host, compare):
    done = compare("--suspend-promises")
    assert host.measured == [*WATTS, *list(WATTS)[1:], "stock"]
    assert rows(done.stdout)[:6] == [
        "SETTING WATTS RANGE VS STOCK RANGE PROMISES PACKAGE-0 PACKAGE-1",
        "stock 150.00 100.00 to 200.00 suspended 140.00 10.00",
        "bss 180.00 120.00 to 240.00 +20.0% +20.0% to +20.0% kept 170.00 10.00",
        "dpm 148.50 101.00 to 196.00 -0.5% -2.0% to +1.0% kept 138.50 10.00",
        "dvfs 142.50 95.00 to 190.00 -5.0% -5.0% to -5.0% 2 broken 132.50 10.00",
        "combined (reserve 15) 125.00 90.00 to 160.00 -15.0% -20.0% to -10.0% kept 115.00 10.00"]
    assert "governor schedutil. No promise was in force" in done.stdout
    assert "no promise holds under stock Linux: 2 times" in done.stderr


def test_without_the_flag_stock_linux_is_left_out_and_the_output_says_so(host, compare):
    printed = json.loads(compare("--json", "--policy", "combined", "--policy", "bss").stdout)
    assert set(host.measured) == {"bss", "combined"}
    assert printed["reference"] == "bss"
    assert printed["left_out"] == [{"name": "stock", "reason": "it would suspend promises"}]
    combined = printed["settings"][1]
    assert combined["power_mw"] == {"mean": 125_000, "least": 90_000, "most": 160_000}
    assert combined["vs_reference_ppm"] == {"mean": 708_333, "least": 666_667, "most": 750_000}


def test_a_setting_that_was_asked_for_is_never_left_out(host, compare):
    assert "cannot measure stock" in compare("--governor", "ondemand", status=1).stderr
    assert not host.measured


def test_a_window_that_was_interrupted_is_measured_again_but_not_for_ever(host, compare):
    host.interruptions = 2
    assert compare().stderr.count("gave way to a job; measuring again") == 2
    host.interruptions = 3
    assert not compare(status=1).stdout


def test_a_change_of_vms_is_warned_of(host, compare):
    host.vms_under_bss = ["plc", "visitor"]
    assert "VMs started or stopped meanwhile" in compare().stderr


@pytest.mark.parametrize("option, value", [
    ("--rounds", 1), ("--duration", "5ms"), ("--duration", "61min"), ("--settle", "soon"),
    ("--policy", "stock"), ("--governor", ""), ("--reserve", 200_001)])
def test_bad_input_is_named_before_any_agent_is_asked(option, value):
    assert option in slotctl("compare", option, value, status=2).stderr
