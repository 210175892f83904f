"""One scenario on the real node: a guest for each task, and one for each core's arrivals."""

import asyncio
import contextlib
import dataclasses
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from typing import Any

from deploy.energy.agent import Agent, Failure, message
from deploy.energy.guest import Guest, admitted

NS_PER_S = 1_000_000_000
# Two of the longest periods: a new policy has taken hold, and every arrival has been planned.
SETTLING_SLOTS = 100


@dataclasses.dataclass
class Totals:
    joules: float = 0
    seconds: float = 0
    arrivals: int = 0
    accepted: int = 0
    missed: int = 0

    def add_counters(self, status: Any, sign: int) -> None:
        zones = [zone for zone in status.energy if zone.source == zone.SOURCE_RAPL]
        self.joules += sign * sum(zone.joules for zone in zones)
        self.seconds += sign * zones[0].seconds
        self.missed += sign * sum(core.missed_jobs for core in status.cores)


async def _sleep_until(time_ns: int) -> None:
    await asyncio.sleep((time_ns - time.time_ns()) / NS_PER_S)


def _timestamp(time_ns: int) -> dict[str, int]:
    return {"seconds": time_ns // NS_PER_S, "nanos": time_ns % NS_PER_S}


class Trial:
    """`cores` are the host CPUs of the scenario's cores, and `engine` is the node's EngineInfo."""

    def __init__(self, agent: Agent, engine: Any, cores: list[int], scenario: Any) -> None:
        self._agent = agent
        self._engine = engine
        self._cores = cores
        self._scenario = scenario
        self._slot_ns: int = 1000 * engine.slot_us
        self._job_guests: dict[int, Guest] = {}
        self._job_ended: dict[int, asyncio.Event] = defaultdict(asyncio.Event)

    @contextlib.asynccontextmanager
    async def started(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as undo:
            for core, plan in zip(self._cores, self._scenario["cores"]):
                for task in plan["tasks"]:
                    await self._start_task(undo, core, task)
            for home in sorted({arrival["core"] for arrival in self._scenario["arrivals"]}):
                self._job_guests[home], _ = await undo.enter_async_context(admitted(
                    self._agent, f"energy-c{home}-jobs", vcpu_class="VCPU_CLASS_APERIODIC",
                    allowed_cores=self._cores))
            events = await self._agent.watch()
            undo.callback(asyncio.create_task(self._note_ended_jobs(events)).cancel)
            yield

    async def measure(self, lead_slots: int, totals: Totals) -> None:
        """Plays the scenario once, under the policy in force."""
        grid = await self._agent.call("GetSchedule", core=self._cores[0], forecast_slots=1)
        start_ns = grid.now_time.ToNanoseconds() + (SETTLING_SLOTS + lead_slots) * self._slot_ns
        jobs = asyncio.gather(
            *(self._play(job, start_ns, lead_slots) for job in self._scenario["arrivals"]))
        await _sleep_until(start_ns)
        totals.add_counters(await self._agent.call("GetStatus"), -1)
        await _sleep_until(start_ns + self._scenario["slots"] * self._slot_ns)
        totals.add_counters(await self._agent.call("GetStatus"), +1)
        totals.arrivals += len(self._scenario["arrivals"])
        totals.accepted += sum(await jobs)

    async def _start_task(self, undo: contextlib.AsyncExitStack, core: int, task: Any) -> None:
        budget, period = task["budget"], task["period"]
        # The one request that the node maps to this budget and period.
        guest, granted = await undo.enter_async_context(admitted(
            self._agent, f"energy-{task['name']}", core=core,
            utilization_ppm=1_000_000 * budget // period,
            latency_us=2 * (period - budget) * self._engine.slot_us + self._engine.margin_us))
        if (granted.budget_slots, granted.period_slots) != (budget, period):
            raise Failure(f"core {core} cannot run a period of {period} slots; clear its table")
        undo.enter_context(guest.running())

    async def _note_ended_jobs(self, events: Any) -> None:
        kinds = message("Event")
        async for event in events:
            if event.kind in (kinds.KIND_JOB_FINISHED, kinds.KIND_JOB_MISSED):
                self._job_ended[event.job_id].set()

    async def _play(self, job: Any, start_ns: int, lead_slots: int) -> bool:
        """Asks ahead of the release, as a real call takes time and some windows have no slack."""
        guest = self._job_guests[job["core"]]
        release_ns = start_ns + job["release"] * self._slot_ns
        deadline_ns = start_ns + job["deadline"] * self._slot_ns
        await _sleep_until(release_ns - lead_slots * self._slot_ns)
        # The agent rounds both inwards to its grid, which the wall clock gives only roughly.
        give_ns = self._slot_ns // 2
        answer = await self._agent.call(
            "SubmitJob", vm=guest.name, wcet_us=job["wcet"] * self._engine.slot_us,
            release_time=_timestamp(release_ns - give_ns),
            deadline_time=_timestamp(deadline_ns + give_ns))
        if answer.HasField("refusal"):
            return False
        await _sleep_until(release_ns)
        with guest.running(), contextlib.suppress(TimeoutError):
            left_s = (deadline_ns - time.time_ns()) / NS_PER_S
            await asyncio.wait_for(self._job_ended[answer.job.id].wait(), left_s)
        return True
