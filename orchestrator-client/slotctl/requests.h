// Options that several commands share, and the requests that they make.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "orchestrator-client/slotctl/command.h"
#include "reservation/domain.h"
#include "reservation/mapping/mapping.h"
#include "slotshift/v1/reservation.pb.h"
#include "slotshift/v1/status.pb.h"

namespace slotshift::client {

std::vector<Option> Joined(const std::vector<std::vector<Option>>& groups);

// `timing`, with what --slot, --margin and --cycle change in it.
absl::StatusOr<CoreTiming> TimingFrom(const Invocation& call, CoreTiming timing = {});

// --core as a CPU list. Empty if it was not given.
Option CoresOption();
absl::StatusOr<std::vector<int>> CoresFrom(const Invocation& call);

// The metadata's attributes as flags. The result is a complete request.
std::vector<Option> AttributeOptions();
// Those of them that state a share.
std::vector<Option> ShareOptions();
absl::StatusOr<v1::VcpuRequest> VcpuFrom(const Invocation& call);
// Only those that were given, by the attribute's name. Each value is valid.
absl::StatusOr<std::map<std::string, std::string>> AttributesFrom(const Invocation& call);

// The attributes, with --unset and --replace.
std::vector<Option> AmendingOptions();
absl::StatusOr<std::set<std::string>> UnsetAttributesFrom(const Invocation& call);
// The domain with the reservation that those make of its own, if it has one. It is not checked.
absl::StatusOr<std::string> Annotated(const Invocation& call, const std::string& xml,
                                      const std::string& source);

// --node and --nodes.
std::vector<Option> NodeOptions();
absl::StatusOr<std::vector<Client>> NodesFrom(const Invocation& call);

// DOMAIN.xml and --encoding.
std::vector<Option> DomainOptions();
Option EncodingOption();

// Those, and --dry-run, --expires and --force. Prints the domain's warnings.
std::vector<Option> ReserveOptions();
absl::StatusOr<Domain> ReservingDomainFrom(const Invocation& call);
absl::StatusOr<v1::ReserveRequest> ReserveRequestFrom(const Invocation& call, const Domain& domain);
// What the hook checks before it asks the agent.
absl::Status CheckAsTheHook(const Domain& domain, const v1::GetCapacityResponse& node);

// --reserve and --critical-mhz, which count only for a policy that takes them.
Option ReserveOption();
Option CriticalFrequencyOption();
absl::StatusOr<v1::EnergyPolicy> PolicyFrom(const Invocation& call, v1::Policy named);

}  // namespace slotshift::client
