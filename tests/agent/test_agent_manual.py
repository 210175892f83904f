"""The examples of docs/reference/{agent,api}.md, run as they stand."""

import os
import subprocess
import sys

from support import manual, paths, wait

API = "reference/api.md"


def test_the_first_agent_answers_the_first_call(tmp_path):
    environment = {**os.environ, "PATH": f"{paths.BIN}:{os.environ['PATH']}",
                   "SLOTSHIFT_AGENT": "unix:agent.sock"}
    there = dict(cwd=tmp_path, env=environment, text=True)
    (tmp_path / "proto").symlink_to(paths.ROOT / "proto")
    subprocess.run(manual.sections(API)["Call it"], shell=True, check=True, **there)
    with subprocess.Popen("exec " + manual.sections(API)["Start an agent"], shell=True,
                          **there) as agent:
        try:
            wait.until((tmp_path / "agent.sock").exists, "the socket")
            program = manual.sections(API, "python")["Call it"]
            assert subprocess.check_output([sys.executable, "-c", program], **there) == "core 1\n"
        finally:
            agent.terminate()


def test_the_example_config_is_valid(tmp_path):
    (tmp_path / "agent.conf").write_text(manual.sections("reference/agent.md", "ini")["Settings"])
    (tmp_path / "core3.csv").symlink_to(paths.ROOT / "examples/table.csv")
    output = subprocess.check_output(
        [paths.SLOTSHIFTD, "--check", "--config", tmp_path / "agent.conf"], text=True)
    assert "core 3: policy: POLICY_BSS" in output and "core 3: a table" in output
