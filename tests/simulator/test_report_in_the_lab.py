"""`slotctl report` on the module, with a real vCPU."""

import pytest
from support import lab
from test_report import Page

pytestmark = [pytest.mark.lab, pytest.mark.slow]

TRIAL = """
import asyncio, os, subprocess
from pathlib import Path
from deploy.energy.agent import Agent
from deploy.energy.guest import admitted

def report(name):
    subprocess.run(["slotctl", "report", "--output", f"{os.environ['LAB_OUT']}/{name}"], check=True)

async def main():
    agent = Agent("unix:/run/slotshift/agent.sock")
    await agent.call("SetPolicy", policy={"policy": "POLICY_COMBINED"})
    async with admitted(agent, "plc", utilization_ppm=200_000, latency_us=17_000) as (guest, _):
        with guest.running():
            await asyncio.sleep(0.5)
            report("kept.html")
            Path("/sys/kernel/debug/slotshift/cpu1/inject_late_us").write_text("40000")
            await asyncio.sleep(0.5)
            report("broken.html")

asyncio.run(main())
"""


def test_it_shows_what_was_delivered_and_what_was_lost(tmp_path):
    (tmp_path / "trial.py").write_text(TRIAL)
    # The emulator runs one CPU at a time, and the control plane is busy here.
    node = lab.run_python(tmp_path / "trial.py", tmp_path, start="module,agent", exact=True,
                          agent_flag=["--margin=2ms"])
    kept = Page(node.text("kept.html"))
    name, core, _, promised, delivered, _, verdict = kept.rows[1]
    assert (name, core, verdict) == ("plc/0", "1", "kept")
    assert float(delivered) >= float(promised) > 50
    for words in ("what it did", "plans under combined", "): asleep", "at 1300 MHz", "RAPL"):
        assert kept.says(words)
    *_, remarks, verdict = Page(node.text("broken.html")).rows[1]
    assert verdict == "broken" and "lost slot" in remarks
