"""`slotctl report` on a simulation and on a live agent."""

import collections
import json
import subprocess
from html.parser import HTMLParser

import pytest
from scenarios import core, play, scenario, task
from support.agent import Agent, pb, periodic
from support.slotctl import periodic_domain, slotctl
from support.stand_in import stand_in

HOSTILE = "\"'><script>document.title=1</script><img src=x onerror=alert(1)>&amp;"
# A domain's name cannot hold a slash.
LIVE_NAME = HOSTILE.replace("/", "")
HARMLESS_TAGS = set(
    "html head meta style title body h1 h2 p table tbody tr th td section".split()
    + "svg rect text path".split()
)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes = collections.Counter(), set()
        self.rows, self.texts, self._in_cell = [], [], False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.attributes.update(name for name, _ in attributes)
        self._in_cell = tag == "td"
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._in_cell = False

    def handle_data(self, data):
        self.texts.append(data.replace("\u00a0", " "))
        if self._in_cell:
            self.rows[-1][-1] += data

    def says(self, words):
        return any(words in text for text in self.texts)

    def assert_inert(self):
        assert set(self.tags) <= HARMLESS_TAGS
        assert not {name for name in self.attributes if name.startswith(("on", "src", "href"))}


def report_on(result, tmp_path, *flags, status=0):
    (tmp_path / "result.json").write_text(json.dumps(result))
    return slotctl("report", "--simulation", tmp_path / "result.json", *flags, status=status)


def sleepy(name="plc"):
    return play(scenario(24, core(8, task(name, 2, 8)), policy="dpm"))


def test_a_simulation_shows_timeline_spare_frequency_sleep_and_promises(tmp_path):
    page = Page(report_on(sleepy(), tmp_path).stdout)
    assert page.rows[1:] == [
        ["plc", "0", "2 of every 8 slots", "6.0", "6.0", "longest wait 12 slots, bound 12", "kept"]
    ]
    for words in ("[14, 18): plc", "[0, 8): spare capacity 6", "[0, 2): 2000", "[2, 14): asleep"):
        assert words in page.texts
    assert page.says("Asleep 75.0% of the time (sleeps: 2), at 2000 MHz 25.0%")
    assert page.says("Simulated, not measured")
    page.assert_inert()


def test_the_timeline_shows_the_slots_asked_for(tmp_path):
    page = Page(report_on(sleepy(), tmp_path, "--from", 10, "--slots", 6).stdout)
    assert page.says("[10, 14): asleep") and page.says("[14, 16): plc")
    assert not page.says("[0, 2)")
    assert "no slot 24" in report_on(sleepy(), tmp_path, "--from", 24, status=2).stderr


def test_a_broken_promise_stands_out(tmp_path):
    result = sleepy()
    result["promises"][0].update(kept=False, delivered_slots=5)
    page = Page(report_on(result, tmp_path).stdout)
    assert page.says("Broken promises: 1") and page.rows[1][-1] == "broken"


@pytest.mark.parametrize(
    "damage, message",
    [
        (lambda result: result.pop("missed"), "this is not a result"),
        (lambda result: result["cores"][0]["sleeps"][0].update(end=99), "cores[0].sleeps[0].end"),
        (lambda result: result["cores"][0]["trace"][3].pop("mhz"), "cores[0].trace[3].mhz"),
    ],
)
def test_a_damaged_result_is_refused_and_no_page_is_lost(tmp_path, damage, message):
    result = sleepy()
    damage(result)
    (tmp_path / "page.html").write_text("earlier")
    done = report_on(result, tmp_path, "--output", tmp_path / "page.html", status=2)
    assert message in done.stderr
    assert (tmp_path / "page.html").read_text() == "earlier"


@pytest.fixture
def live_page(tmp_path):
    """Of a node that holds one VM, with a hostile name."""
    (tmp_path / "vm.xml").write_text(periodic_domain(f"<![CDATA[{LIVE_NAME}]]>", "20%"))
    with Agent(cores="1-2") as agent:
        slotctl("admit", tmp_path / "vm.xml", agent=agent)
        slotctl("report", "--output", tmp_path / "node.html", "--slots", 400, agent=agent)
    return tmp_path / "node.html"


def test_a_live_node_shows_its_plan_and_claims_nothing_it_does_not_enforce(live_page):
    page = Page(live_page.read_text())
    assert page.tags["svg"] == 2
    assert page.says("which enforces nothing") and page.says("spare capacity")
    name, _, terms, _, got, remarks, verdict = page.rows[1]
    assert name == f"{LIVE_NAME}/0" and page.says(f"): {LIVE_NAME}/0")
    assert terms.startswith("periodic") and "of every" in terms
    assert (got, remarks, verdict) == ("–", "not running", "–")
    page.assert_inert()


def test_a_node_shows_budgets_below_a_slot_deadlines_and_incidents(tmp_path):
    running = dict(core=1, thread_id=42, delivery=dict(elapsed_slots=1000))
    times = dict(buckets=[dict(up_to_ns=2**40, count=10)], total_ns=10**6, longest_ns=1_200_000)
    answers = dict(
        GetStatus=dict(engine=dict(enforces=True, slot_us=1000),
                       cores=[dict(capacity=dict(core=1), sleeps=1, asleep_us=3_000_000)]),
        List=dict(vms=[dict(name="a", vcpus=[
            dict(request=periodic(100_000, 1000), budget_ns=67_000, period_ns=500_000, **running),
            dict(request=dict(id=1, budget_us=200, period_us=800, deadline_us=1000), **running,
                 usage=dict(responses=dict(events=10, late=2, times=times)))])]),
        ListIncidents=dict(incidents=[
            dict(vm=LIVE_NAME, vcpu=0, shortfall=dict(cause="CAUSE_THREAD", message=HOSTILE)),
            dict(vm="a", shortfall=dict(cause="CAUSE_EXCESS", message="it waited"))]))

    def answer(method, *_):
        return getattr(pb, method + "Response")(**answers.get(method, {}))

    with stand_in(tmp_path / "agent.sock", answer) as agent:
        page = Page(slotctl("report", agent=agent).stdout)
    assert page.rows[1][2] == "periodic 10%, 1ms: 67us in every 500us"
    assert ["a/1", "1ms", "10", "100us", "1.2ms", "2"] in page.rows
    assert [row[1:] for row in page.rows[-2:]] == [["a I/O", "excess", "it waited"],
                                                   [f"{LIVE_NAME}/0", "thread", HOSTILE]]
    assert page.says("Asleep for 3s (sleeps: 1).")
    page.assert_inert()


def test_a_hostile_job_name_stays_text(tmp_path):
    page = Page(report_on(sleepy(HOSTILE), tmp_path).stdout)
    assert page.rows[1][0] == HOSTILE and f"[0, 2): {HOSTILE}" in page.texts
    page.assert_inert()


@pytest.mark.slow
def test_chromium_reads_a_hostile_name_as_text(live_page, tmp_path):
    # Without the page's own policy, so that the escaping alone is tested.
    lines = live_page.read_text().splitlines()
    live_page.write_text("\n".join(line for line in lines if "Content-Security" not in line))
    dom = subprocess.run(
        ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--dump-dom",
         "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
         f"--user-data-dir={tmp_path / 'profile'}", live_page.as_uri()],
        capture_output=True, text=True, check=True, timeout=600,
    ).stdout
    page = Page(dom)
    assert page.rows[1][0] == f"{LIVE_NAME}/0" and page.tags["svg"] == 2
    page.assert_inert()
