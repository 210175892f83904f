"""usage: tally.py REPORTS CTEST_STATUS PYTEST_STATUS LINT_STATUS

Adds up the reports of tests/run. A stage that failed without saying where counts as one failure.
"""

import re
import sys
import xml.etree.ElementTree as ET
from pathlib import Path


def count_junit(files):
    passed = failed = 0
    for file in files:
        for case in ET.parse(file).iter("testcase"):
            outcomes = {child.tag for child in case}
            if outcomes & {"failure", "error"}:
                failed += 1
            elif "skipped" not in outcomes and case.get("status") != "notrun":
                passed += 1
    return passed, failed


def count_lint(log):
    found = re.search(r"^lint: (\d+) passed, (\d+) failed$", log.read_text(), re.MULTILINE)
    return (int(found[1]), int(found[2])) if found else (0, 0)


def main(reports, *statuses):
    reports = Path(reports)
    stages = [count_junit(reports.glob("gtest/*.xml")), count_junit(reports.glob("pytest.xml")),
              count_lint(reports / "lint.log")]
    passed = sum(count for count, _ in stages)
    failed = sum(max(count, status != "0") for (_, count), status in zip(stages, statuses))
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
