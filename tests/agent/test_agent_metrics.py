"""The Prometheus metrics."""

import pytest

from support.agent import Agent, StartFailed, free_port, periodic, scrape


def test_metrics_follow_the_node_and_a_name_stays_text():
    address = f"127.0.0.1:{free_port()}"
    refusals = 'slotshift_refusals_total{subject="vm",reason="no_capacity"}'
    with Agent(metrics_listen=address) as agent:
        assert scrape(address)[refusals] == 0
        agent.admit('a"} 1 \\', periodic(600_000))
        agent.reserve("b", periodic(600_000))
        agent.reserve("b", periodic(600_000), dry_run=True)
        assert scrape(address).items() >= {
            refusals: 1,
            'slotshift_admissions_total{subject="vm"}': 1,
            'slotshift_core_reserved_ratio{core="1"}': 0.6,
            'slotshift_core_free_ratio{core="1"}': 0.35,
            'slotshift_core_policy_info{core="1",policy="bss",effective="bss"}': 1,
            'slotshift_vcpu_reserved_ratio{vm="a\\"} 1 \\\\",vcpu="0"}': 0.6,
            "slotshift_engine_enforces": 0,
            "slotshift_problems": 0}.items()

        with pytest.raises(StartFailed, match="cannot serve metrics"):
            Agent(metrics_listen=address).start()
