"""Each alert fires on its fault, no sooner than the manual says, and on nothing else."""

import json
import re
import subprocess

import pytest

from support import manual, paths

RULES = paths.ROOT / "deploy/prometheus/alerts.yml"
NODE = 'job="slotshift",instance="n:1"'
CORE, VCPU = ',core="1"', ',vm="a",vcpu="0"'
FAULT_AT_MIN = 5
# Each series of a healthy node, with its labels and its value.
HEALTHY = {
    "up": ("", 1), "engine_enforces": ("", 1), "problems": ("", 0), "vm_drift": (',vm="a"', 0),
    "refusals_total": (',subject="vm",reason="no_capacity"', 7),
    "core_online": (CORE, 1), "core_free_ratio": (CORE, 0.05), "core_policy_in_force": (CORE, 1),
    "core_phase_error_seconds": (CORE, 0.00005), "core_late_slots_total": (CORE, 7),
    "core_missed_jobs_total": (CORE, 7), "vcpu_in_force": (VCPU, 1),
    "vcpu_late_dispatches_total": (VCPU, 7), "vcpu_lost_slots_total": (VCPU, 7),
    "vcpu_missed_jobs_total": (VCPU, 7), "vcpu_shortfalls_total": (VCPU, 7),
    "vcpu_falling_short": (VCPU + ',cause="thread"', 0), "core_capped": (CORE, 0),
    "core_intruders": (CORE, 0), "vcpu_late_events_total": (VCPU + ',cause="host"', 7),
    "io_late_total": (',vm="a",cause="host"', 7), "failover_stranded_vms": (',agent="a:1"', 0)}
FAULTS = [
    ("PromiseBroken", "vcpu_late_dispatches_total", 8),
    ("PromiseBroken", "vcpu_lost_slots_total", 8),
    ("PromiseBroken", "vcpu_missed_jobs_total", 8),
    ("Shortfall", "vcpu_shortfalls_total", 8),
    ("Shortfall", "vcpu_falling_short", 1),
    ("EventLate", "vcpu_late_events_total", 8),
    ("IoLate", "io_late_total", 8),
    ("CoreCapped", "core_capped", 1),
    ("Intruder", "core_intruders", 1),
    ("CoreLate", "core_late_slots_total", 8),
    ("CoreLate", "core_missed_jobs_total", 8),
    ("PromiseNotInForce", "vcpu_in_force", 0),
    ("NotEnforcing", "engine_enforces", 0),
    ("CoreOffline", "core_online", 0),
    ("AgentDown", "up", 0),
    ("NodeProblem", "problems", 1),
    ("Drift", "vm_drift", 1),
    ("PolicyNotInForce", "core_policy_in_force", 0),
    ("OutOfPhase", "core_phase_error_seconds", -0.001),
    ("Refusing", "refusals_total", 8),
    ("NoFailoverRoom", "failover_stranded_vms", 1),
    ("NodeFull", "core_free_ratio", 0.04)]
DOCUMENTED = {name: (severity, 0 if after == "at once" else int(after.split()[0]))
              for severity, after, alerts in manual.table("integrations/prometheus.md", "Alerts")
              for name in manual.names(alerts)}


def promtool(*arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def series(changes):
    for name, (labels, value) in HEALTHY.items():
        prefix = "" if name == "up" else "slotshift_"
        yield {"series": f"{prefix}{name}{{{NODE}{labels}}}",
               "values": f"{value}+0x{FAULT_AT_MIN - 1} {changes.get(name, value)}+0x40"}


def firing(minute, *labels):
    return {"expr": 'count by (alertname, severity) (ALERTS{alertstate="firing"})',
            "eval_time": f"{minute}m", "exp_samples": [{"labels": it, "value": 1} for it in labels]}


def check(folder, changes, *expectations):
    test = {"interval": "1m", "input_series": list(series(changes)),
            "promql_expr_test": expectations}
    (folder / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
    promtool("test", "rules", folder / "test.yml")


def test_the_rules_are_valid_documented_and_tested():
    promtool("check", "rules", "--lint-fatal", RULES)
    shipped = set(re.findall(r"alert: (\w+)", RULES.read_text()))
    assert shipped == set(DOCUMENTED) == {f"Slotshift{alert}" for alert, _, _ in FAULTS}


@pytest.mark.parametrize("alert, name, value", FAULTS)
def test_a_fault_fires_its_alert_alone(tmp_path, alert, name, value):
    severity, after_min = DOCUMENTED[f"Slotshift{alert}"]
    due = FAULT_AT_MIN + after_min
    check(tmp_path, {name: value}, firing(due - 1),
          firing(due, f'{{alertname="Slotshift{alert}",severity="{severity}"}}'))


def test_counters_that_start_again_from_zero_fire_nothing(tmp_path):
    reset = {name: 0 for name in HEALTHY if name.endswith("_total")}
    check(tmp_path, reset, firing(FAULT_AT_MIN + 1), firing(40))
