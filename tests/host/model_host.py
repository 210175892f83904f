"""A model of a Linux host: it shows its files as the kernel would, and follows the doctor's fixes.

It raises AssertionError at a fix that cannot be followed, or that does harm.
"""

import dataclasses
import re
import shutil

CPU = "sys/devices/system/cpu"
CGROUP = "sys/fs/cgroup"
LOWEST_KHZ, BASE_KHZ, TURBO_KHZ, EFFICIENT_KHZ = 800_000, 2_400_000, 3_600_000, 2_000_000


def cpus(text):
    found = set()
    for part in filter(None, text.split(",")):
        first, _, last = part.partition("-")
        found.update(range(int(first), int(last or first) + 1))
    return found


def listed(numbers):
    return ",".join(map(str, sorted(numbers)))


@dataclasses.dataclass
class Slice:
    cpus: set
    kind: str = "member"


@dataclasses.dataclass
class Host:
    # The CPUs of each physical core.
    threads: list
    managed: set
    command_line: str = ""
    # What /etc/default/grub holds, if that has not been booted yet.
    grub: str = None
    # CPUs that were isolated for other work, and have to stay so.
    foreign: set = frozenset()
    efficient: set = frozenset()
    # Queues that Linux ties to these CPUs, and interrupts that somebody has moved.
    queues: list = ()
    moved: dict = dataclasses.field(default_factory=dict)
    # By their path under /sys/fs/cgroup.
    slices: dict = dataclasses.field(default_factory=dict)
    frequency_domains: list = ()
    cap_khz: int = TURBO_KHZ
    most_percent: int = 100
    switched_off: bool = False
    has_nohz_full: bool = True
    disabled: set = frozenset()

    def __post_init__(self):
        self.present = {cpu for core in self.threads for cpu in core}
        self.slices.setdefault("machine.slice", Slice(set(self.present)))
        self.grub = self.command_line if self.grub is None else self.grub
        self._start()
        if self.switched_off:
            self.mode = "off"

    def _start(self):
        self.booted = dict(word.partition("=")[::2] for word in self.command_line.split())
        self.mode = {"disable": "off", "passive": "passive"}.get(
            self.booted.get("intel_pstate"), "active")
        self._restart_driver()

    def _restart_driver(self):
        default = "powersave" if self.mode == "active" else "schedutil"
        self.governors = dict.fromkeys(
            self.present, self.booted.get("cpufreq.default_governor", default))

    @property
    def online(self):
        second = {cpu for core in self.threads for cpu in core[1:]}
        return self.present - self.disabled - (second if "nosmt" in self.booted else set())

    def isolcpus(self, flag):
        flags, numbers = re.fullmatch(r"([a-z_,]*)(.*)", self.booted.get("isolcpus", "")).groups()
        return cpus(numbers) if flag in (flags or "domain") else set()

    @property
    def isolated(self):
        return self.isolcpus("domain").union(
            *(each.cpus for each in self.slices.values() if each.kind == "isolated"))

    @property
    def tickless(self):
        asked = self.isolcpus("nohz") or cpus(self.booted.get("nohz_full", ""))
        return asked - {0} if self.has_nohz_full else set()

    @property
    def default_affinity(self):
        return cpus(self.booted.get("irqaffinity", "")) or self.present

    def effective(self, path):
        """A slice's CPUs: within its parent's, less those of partitions that it is not inside."""
        own = set(self.online)
        for other, each in self.slices.items():
            if f"{path}/".startswith(f"{other}/"):
                own = own & each.cpus or own
            elif each.kind != "member":
                own -= each.cpus
        return own

    def interrupts(self):
        """(number, handler, allowed CPUs, the CPU that takes it). Each lands as badly as it may."""
        for number in (24, 25):
            allowed = self.moved.get(number, self.default_affinity) & self.online or self.online
            yield number, f"eth{number}", allowed, max(allowed & self.managed or allowed)
        for index, queue in enumerate(self.queues, 1):
            if live := set(queue) & self.online:
                steered = live - self.isolcpus("managed_irq") or live
                yield 100 + index, f"nvme0q{index}", queue, max(steered & self.managed or steered)

    def speed_khz(self, cpu):
        highest = EFFICIENT_KHZ if cpu in self.efficient else TURBO_KHZ
        return highest, min(highest, self.cap_khz, highest * self.most_percent // 100)

    def _cpu_files(self, cpu):
        (core,) = (core for core in self.threads if cpu in core)
        yield "topology/thread_siblings_list", listed(self.online & set(core))
        if self.booted.get("idle") != "poll":
            for name, value in (("name", "C6"), ("latency", 133), ("disable", 0)):
                yield f"cpuidle/state1/{name}", value
        if self.mode == "off" or "cpufreq.off" in self.booted:
            return
        domain = next((each for each in self.frequency_domains if cpu in each), {cpu})
        highest, cap = self.speed_khz(cpu)
        yield "cpufreq/scaling_driver", "intel_pstate" if self.mode == "active" else "intel_cpufreq"
        yield "cpufreq/scaling_governor", self.governors[cpu]
        yield "cpufreq/affected_cpus", listed(set(domain) & self.online).replace(",", " ")
        yield "cpufreq/base_frequency", min(highest, BASE_KHZ)
        yield "cpufreq/cpuinfo_max_freq", highest
        yield "cpufreq/scaling_max_freq", cap

    def files(self):
        yield from {
            "sys/kernel/realtime": 1, "proc/sys/kernel/osrelease": "6.1.0-9-rt-amd64",
            "sys/module/slotshift/refcnt": 0, "sys/module/kvm/parameters/halt_poll_ns": 0,
            "dev/slotshift": "", "dev/kvm": "", "etc/libvirt/hooks/qemu.d/slotshift": "",
            "proc/sys/kernel/sched_rt_runtime_us": -1, "proc/cmdline": self.command_line,
            "proc/cpuinfo": "flags : fpu", "proc/sys/kernel/timer_migration": 0,
            "sys/kernel/mm/ksm/run": 0, "sys/kernel/mm/ksm/pages_shared": 0,
            "sys/class/net/lo/mtu": 65536,
            "sys/devices/system/clocksource/clocksource0/current_clocksource": "tsc",
            "etc/default/grub": f'GRUB_CMDLINE_LINUX="{self.grub}"',
            f"{CPU}/online": listed(self.online),
            f"{CPU}/isolated": listed(self.isolcpus("domain")),
            f"{CPU}/smt/control": "off" if "nosmt" in self.booted else "on",
            "proc/irq/default_smp_affinity": f"{sum(1 << cpu for cpu in self.default_affinity):x}",
            f"{CGROUP}/cpuset.cpus.effective": listed(self.effective("")),
        }.items()
        if self.has_nohz_full:
            yield f"{CPU}/nohz_full", listed(self.tickless) or "(null)"
        if self.booted.get("intel_pstate") != "disable":
            yield f"{CPU}/intel_pstate/status", self.mode
            yield f"{CPU}/intel_pstate/max_perf_pct", self.most_percent
        if self.efficient:
            yield "sys/devices/cpu_atom/cpus", listed(self.efficient)
        for cpu in self.present:
            yield f"{CPU}/cpu{cpu}/online", int(cpu in self.online)
        for cpu in self.online:
            yield from ((f"{CPU}/cpu{cpu}/{name}", value) for name, value in self._cpu_files(cpu))
        for number, handler, allowed, taker in self.interrupts():
            yield f"proc/irq/{number}/{handler}/.folder", ""
            yield f"proc/irq/{number}/smp_affinity_list", listed(allowed)
            yield f"proc/irq/{number}/effective_affinity_list", taker
        for path, each in self.slices.items():
            yield f"{CGROUP}/{path}/cpuset.cpus.effective", listed(self.effective(path))
            yield f"{CGROUP}/{path}/cpuset.cpus.partition", each.kind

    def write(self, root):
        shutil.rmtree(root, ignore_errors=True)
        for name, value in self.files():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{value}\n")
            (root / name).chmod(0o755)
        return root

    def follow(self, fixes):
        """Does all that one run of the doctor says, and then reboots if it was told to."""
        steps = [
            (r"set cores = ([\d,-]+)", self._manage),
            (r"chcpu --(disable|enable) ([\d,-]*\d)", self._hotplug),
            (r"(?:add|replace (\S+) with) (\S+=[^\s]*\w)", self._edit_grub),
            (r"remove (\S+=\w+)()", self._edit_grub),
            (r"run update-grub,? and reboot", lambda: None),
            (r"echo (\S+) > /proc/irq/N/\w+(?:, for N in ([\d ]+))?", self._move_interrupts),
            (r"set-property (\S+) AllowedCPUs=([\d,-]*\d)", self._set_slice),
            (r"echo member > \S*/([^/]+)/cpuset.cpus.partition", self._dissolve),
            (r"echo passive > \S+/intel_pstate/status", self._go_passive),
            (r"cpupower -c (\S+) frequency-set -g (\w+)", self._govern),
            (r"frequency-set -u (\d+)", lambda khz: setattr(self, "cap_khz", int(khz))),
            (r"echo 100 > \S+/max_perf_pct", lambda: setattr(self, "most_percent", 100)),
            (r"boot a kernel that is built with CONFIG_NO_HZ_FULL",
             lambda: setattr(self, "has_nohz_full", True)),
        ]
        self._grub_before = self.grub.split()
        for fix in fixes:
            found = [(match, act) for pattern, act in steps for match in re.finditer(pattern, fix)]
            assert found, f"there is nothing here to do: {fix}"
            for match, act in sorted(found, key=lambda step: step[0].start()):
                act(*match.groups())
        if any("update-grub" in fix for fix in fixes):
            self.command_line, self.moved = self.grub, {}
            self._start()
        self._assert_unharmed()

    def _manage(self, numbers):
        self.managed = cpus(numbers)

    def _hotplug(self, action, numbers):
        chosen = cpus(numbers)
        if action == "disable":
            assert 0 not in chosen, "CPU 0 cannot go offline"
            self.disabled |= chosen
        else:
            self.disabled -= chosen
            assert chosen <= self.online, "Linux refuses to bring these online"

    def _edit_grub(self, old, new):
        assert new not in self._grub_before, f"{new} is there already"
        assert old is None or old in self._grub_before, f"{old} is not there"
        words = [word for word in self.grub.split() if word not in (old, new)]
        assert new.partition("=")[0] not in (word.partition("=")[0] for word in words), \
            f"{new} contradicts {self.grub}"
        self.grub = " ".join([*words, new]).strip()

    def _move_interrupts(self, numbers, interrupts):
        assert not cpus(numbers) & self.foreign, "interrupts go to CPUs that were set aside"
        for number in map(int, (interrupts or "24 25").split()):
            assert number < 100, "Linux refuses to move a queue's interrupt"
            self.moved[number] = cpus(numbers)

    def _slice(self, name):
        (found,) = (each for path, each in self.slices.items() if path.split("/")[-1] == name)
        return found

    def _set_slice(self, name, numbers):
        chosen = self._slice(name)
        assert not (cpus(numbers) - chosen.cpus) & self.foreign, "VMs get CPUs that were set aside"
        chosen.cpus = cpus(numbers)

    def _dissolve(self, name):
        self._slice(name).kind = "member"

    def _go_passive(self):
        assert self.booted.get("intel_pstate") != "disable", "there is no such file"
        self.mode = "passive"
        self._restart_driver()

    def _govern(self, numbers, governor):
        self.governors.update(dict.fromkeys(cpus(numbers), governor))

    def _assert_unharmed(self):
        assert self.online - self.isolated - self.managed, "no CPU is left for the host itself"
        assert self.foreign <= self.isolated & self.online, "other work has lost its CPUs"
        if "irqaffinity" in self.booted:
            assert not self.default_affinity & self.foreign, "interrupts go to CPUs set aside"
        if self.isolcpus("nohz") and "nohz_full" in self.booted:
            assert self.isolcpus("nohz") == cpus(self.booted["nohz_full"]), "Linux ignores one"

    def assert_fit_for_vms(self):
        """By the model's own state, whatever the doctor says."""
        assert self.managed and self.managed <= self.online & self.isolated & self.tickless
        for core in self.threads:
            assert not self.managed & set(core) or len(self.online & set(core)) == 1
        for cpu in self.managed:
            highest, cap = self.speed_khz(cpu)
            assert cap >= min(highest, BASE_KHZ)
            assert (self.mode, self.governors[cpu]) == ("passive", "performance")
        for number, _, allowed, taker in self.interrupts():
            own_queue = number > 100 and set(allowed) & self.online <= self.managed
            assert taker not in self.managed or own_queue
        homes = [self.effective(path) for path in self.slices if path.startswith("machine")]
        assert self.managed <= set().union(*homes)
        assert all(home - self.managed for home in homes if home & self.managed)
