#include "agent/kernel/module_link.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#include <cerrno>
#include <fstream>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "agent/kernel/rt_limits.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/cpu_list.h"
#include "reservation/text/units.h"

namespace slotshift::agent {
namespace {

constexpr char kDevice[] = "/dev/slotshift";
constexpr char kAbiFile[] = "/sys/kernel/slotshift/abi";
constexpr int kCpusPerWord = 64;
// Stands for a device that is not there, since requests use ENOENT and ENODEV themselves.
constexpr int kNotLoaded = ENOPKG;

// 0, or the error number.
int Send(uint64_t request, void* argument) {
  const Descriptor device(open(kDevice, O_RDWR | O_CLOEXEC));
  if (device.get() < 0) {
    return errno == ENOENT || errno == ENODEV || errno == ENXIO ? kNotLoaded : errno;
  }
  return ioctl(device.get(), request, argument) == 0 ? 0 : errno;
}

absl::Status StatusOfError(int error) {
  switch (error) {
    case 0:
      return absl::OkStatus();
    case kNotLoaded:
    case ENXIO:
      return absl::UnavailableError(
          "the slotshift module is not loaded: run `modprobe slotshift` as root");
    case EACCES:
    case EPERM:
      return absl::FailedPreconditionError(absl::StrCat(
          "the agent may not use ", kDevice, ": run it as root, with the capability CAP_SYS_NICE"));
    case EPROTO:
    case ENOTTY:
      return absl::FailedPreconditionError(
          "the loaded slotshift module is of another version: reload it, or reboot");
    case EINVAL:
      return absl::InvalidArgumentError("the module found a value out of range");
    case ENODEV:
      return absl::InvalidArgumentError("that core is not managed");
    case EXDEV:
      return absl::InvalidArgumentError("the vCPU's class or core does not allow that");
    case EEXIST:
      return absl::FailedPreconditionError("that id, table key or thread is in use already");
    case ENOENT:
      return absl::NotFoundError("the module holds no such vCPU or job");
    case ESRCH:
      return absl::NotFoundError("the thread has exited");
    case EBUSY:
      return absl::FailedPreconditionError("the vCPU has jobs on its core: let them end first");
    case ENOSPC:
      return absl::FailedPreconditionError("that core holds as many vCPUs as it can");
    case EHOSTDOWN:
      return absl::FailedPreconditionError("that core is offline: bring it online with chcpu -e");
    case EOPNOTSUPP:
      return absl::FailedPreconditionError("that core's frequency cannot be controlled");
    case EAGAIN:
      return absl::UnavailableError("the core kept changing during the test: try again");
    default:
      return absl::InternalError(
          absl::StrCat(kDevice, ": ", std::system_category().message(error)));
  }
}

std::string Describe(const slotshift_config& config) {
  std::vector<int> cores;
  for (int cpu = 0; cpu < static_cast<int>(SLOTSHIFT_MAX_CPUS); ++cpu) {
    if ((config.cpus[cpu / kCpusPerWord] >> (cpu % kCpusPerWord) & 1) != 0) cores.push_back(cpu);
  }
  return absl::StrCat("cores ", FormatCpuList(cores), ", slots of ",
                      FormatTimeSpan(absl::Nanoseconds(config.slot_ns)),
                      (config.flags & SLOTSHIFT_CONFIG_TAI) != 0 ? " aligned to TAI" : "",
                      " and a cap of ", FormatUtilization(config.cap_ppm));
}

// By a file, since no request means the same to every module.
absl::Status CheckVersion() {
  uint32_t abi = 0;
  if (!(std::ifstream(kAbiFile) >> abi) || abi == SLOTSHIFT_ABI) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(
      "the loaded slotshift module is ", abi < SLOTSHIFT_ABI ? "older" : "newer",
      " than this agent, which has changed nothing; running VMs keep their promises. Reboot, or "
      "run `modprobe -r slotshift && modprobe slotshift` and restart the agent"));
}

absl::Status ExplainRefusal(int error, const slotshift_config& wanted) {
  slotshift_config held{};
  if (error == EBUSY && Send(SLOTSHIFT_GET_CONFIG, &held) == 0) {
    return absl::FailedPreconditionError(
        absl::StrCat("the module holds vCPUs under ", Describe(held), ", which cannot change to ",
                     Describe(wanted), ": keep the former settings, or stop those VMs first"));
  }
  if (error == ENODEV) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot manage ", Describe(wanted), ": this host lacks one of those cores"));
  }
  if (error == EDOM) {
    return absl::InvalidArgumentError("decide=module-core needs a core that is not managed");
  }
  return StatusOfError(error);
}

absl::StatusOr<slotshift_config> ConfigOf(const EngineOptions& options) {
  if (options.slot < absl::Nanoseconds(SLOTSHIFT_MIN_SLOT_NS) ||
      options.slot > absl::Nanoseconds(SLOTSHIFT_MAX_SLOT_NS)) {
    return absl::InvalidArgumentError("a slot must be from 100us to 10ms long");
  }
  slotshift_config config{};
  config.abi = SLOTSHIFT_ABI;
  config.flags = (options.align_to_tai ? SLOTSHIFT_CONFIG_TAI : 0) |
                 (options.decide == Decide::kModuleCore ? SLOTSHIFT_CONFIG_MODULE_CORE : 0);
  config.slot_ns = absl::ToInt64Nanoseconds(options.slot);
  config.margin_ns = absl::ToInt64Nanoseconds(options.margin);
  config.raise_ns = absl::ToInt64Nanoseconds(options.raise_time);
  config.cap_ppm = options.cap_ppm;
  for (const int core : options.cores) {
    if (core < 0 || core >= static_cast<int>(SLOTSHIFT_MAX_CPUS)) {
      return absl::InvalidArgumentError(absl::StrCat(
          "cannot manage core ", core, ": the module takes 0 to ", SLOTSHIFT_MAX_CPUS - 1));
    }
    config.cpus[core / kCpusPerWord] |= uint64_t{1} << (core % kCpusPerWord);
  }
  return config;
}

}  // namespace

absl::StatusOr<std::unique_ptr<ModuleLink>> ModuleLink::Open(const EngineOptions& options) {
  SS_ASSIGN_OR_RETURN(Bell bell, Bell::Create());
  auto link = std::make_unique<ModuleLink>(std::move(bell));
  SS_ASSIGN_OR_RETURN(link->config_, ConfigOf(options));
  const absl::Status configured = link->Configure();
  if (absl::IsUnavailable(configured)) {
    return absl::FailedPreconditionError(
        absl::StrCat(configured.message(), ", or choose the engine deadline"));
  }
  SS_RETURN_IF_ERROR(configured);
  return link;
}

ModuleLink::~ModuleLink() {
  int64_t nobody = -1;
  if (CheckVersion().ok()) Send(SLOTSHIFT_LISTEN, &nobody);
}

absl::Status ModuleLink::Configure() {
  SS_RETURN_IF_ERROR(CheckVersion());
  int64_t listener = bell_.fd();
  int error = Send(SLOTSHIFT_LISTEN, &listener);
  if (error == EBUSY) {
    return absl::FailedPreconditionError("another agent is using the module: stop it first");
  }
  slotshift_config config = config_;
  config.flags &= ~SLOTSHIFT_CONFIG_FAIR_SERVER;
  if (FairServerStaysOn()) config.flags |= SLOTSHIFT_CONFIG_FAIR_SERVER;
  if (error == 0) error = Send(SLOTSHIFT_CONFIGURE, &config);
  if (error != 0) return ExplainRefusal(error, config_);
  config_ = config;
  // The agent's slot numbers are to mean the same after a reload.
  config_.flags |= SLOTSHIFT_CONFIG_KEEP_ORIGIN;
  return absl::OkStatus();
}

void ModuleLink::NoteStateLost() {
  state_lost_ = true;
  bell_.Ring();
}

absl::Status ModuleLink::StandAside() {
  SS_RETURN_IF_ERROR(Call(SLOTSHIFT_RESET, nullptr));
  aside_ = true;
  return absl::OkStatus();
}

void ModuleLink::Resume() {
  // If it fails, the next call tries again and says why.
  if (std::exchange(aside_, false)) Configure().IgnoreError();
}

absl::Status ModuleLink::Call(uint64_t request, void* argument) {
  if (aside_) {
    return absl::UnavailableError(
        "the cores are left to stock Linux while `slotctl compare` measures their energy");
  }
  int error = Send(request, argument);
  if (error == ENXIO) {
    SS_RETURN_IF_ERROR(Configure());
    NoteStateLost();
    error = Send(request, argument);
  }
  if (error == kNotLoaded && !unloaded_) NoteStateLost();
  unloaded_ = error == kNotLoaded;
  return StatusOfError(error);
}

}  // namespace slotshift::agent
