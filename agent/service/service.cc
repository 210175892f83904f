#include "agent/service/service.h"

#include <mutex>
#include <set>
#include <tuple>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "agent/events/event_log.h"
#include "agent/service/intake.h"
#include "grpc/grpc_security_constants.h"

namespace slotshift::agent {
namespace {

// How soon a subscriber that has gone away on a quiet node is noticed.
constexpr absl::Duration kSubscriberCheckPeriod = absl::Seconds(1);

// Each includes those before it.
enum class Role { kReader, kAdmitter, kLocal };

class AgentService final : public Intake {
 public:
  AgentService(Node& node, AttachHandler attach, std::set<std::string> admitters)
      : node_(node), attach_(std::move(attach)), admitters_(std::move(admitters)) {}

  using Context = grpc::ServerContext;

  grpc::Status Reserve(Context* context, const v1::ReserveRequest* request,
                       v1::ReserveResponse* response) override {
    const Role role = request->owner() == v1::OWNER_LIBVIRT ? Role::kLocal : ToChange(*request);
    return Answer(*context, role, *response, [&] { return node_.Reserve(*request); });
  }

  grpc::Status Bind(Context* context, const v1::BindRequest* request,
                    v1::BindResponse* response) override {
    return Answer(*context, Role::kAdmitter, *response, [&] { return node_.Bind(*request); });
  }

  grpc::Status Release(Context* context, const v1::ReleaseRequest* request,
                       v1::ReleaseResponse* response) override {
    return Answer(*context, Role::kAdmitter, *response, [&] { return node_.Release(*request); });
  }

  grpc::Status Attach(Context* context, const v1::AttachRequest* request,
                      v1::AttachResponse* response) override {
    return Answer(*context, Role::kLocal, *response, [&] { return attach_(*request); });
  }

  grpc::Status List(Context* context, const v1::ListRequest* request,
                    v1::ListResponse* response) override {
    return Answer(*context, Role::kReader, *response, [&] { return node_.List(*request); });
  }

  grpc::Status GetCapacity(Context* context, const v1::GetCapacityRequest* /*request*/,
                           v1::GetCapacityResponse* response) override {
    return Answer(*context, Role::kReader, *response, [&] { return node_.GetCapacity(); });
  }

  grpc::Status GetStatus(Context* context, const v1::GetStatusRequest* /*request*/,
                         v1::GetStatusResponse* response) override {
    return Answer(*context, Role::kReader, *response, [&] {
      return RoleOf(*context) == Role::kReader ? node_.GetCoarseStatus() : node_.GetStatus();
    });
  }

  grpc::Status GetSchedule(Context* context, const v1::GetScheduleRequest* request,
                           v1::GetScheduleResponse* response) override {
    return Answer(*context, Role::kReader, *response, [&] { return node_.GetSchedule(*request); });
  }

  grpc::Status LoadTable(Context* context, const v1::LoadTableRequest* request,
                         v1::LoadTableResponse* response) override {
    // A copy of the longest table would take 50 MiB.
    auto& ours = const_cast<v1::LoadTableRequest&>(*request);
    return Answer(*context, ToChange(*request), *response,
                  [&] { return node_.LoadTable(std::move(ours)); });
  }

  grpc::Status SubmitJob(Context* context, const v1::SubmitJobRequest* request,
                         v1::SubmitJobResponse* response) override {
    return Answer(*context, ToChange(*request), *response,
                  [&] { return node_.SubmitJob(*request); });
  }

  grpc::Status CancelJob(Context* context, const v1::EndJobRequest* request,
                         v1::EndJobResponse* response) override {
    return Answer(*context, Role::kAdmitter, *response, [&] { return node_.CancelJob(*request); });
  }

  grpc::Status CompleteJob(Context* context, const v1::EndJobRequest* request,
                           v1::EndJobResponse* response) override {
    return Answer(*context, Role::kAdmitter, *response,
                  [&] { return node_.CompleteJob(*request); });
  }

  grpc::Status SetPolicy(Context* context, const v1::SetPolicyRequest* request,
                         v1::SetPolicyResponse* response) override {
    return Answer(*context, Role::kAdmitter, *response, [&] { return node_.SetPolicy(*request); });
  }

  grpc::Status MeasureEnergy(Context* context, const v1::MeasureEnergyRequest* request,
                             v1::MeasureEnergyResponse* response) override {
    return Answer(*context, ToChange(*request), *response, [&] {
      return node_.MeasureEnergy(*request, [&] { return context->IsCancelled(); });
    });
  }

  grpc::Status ListEvents(Context* context, const v1::ListEventsRequest* request,
                          v1::ListEventsResponse* response) override {
    return Answer(*context, Role::kReader, *response,
                  [&] { return node_.events().List(*request); });
  }

  grpc::Status ListIncidents(Context* context, const v1::ListIncidentsRequest* request,
                             v1::ListIncidentsResponse* response) override {
    return Answer(*context, Role::kReader, *response,
                  [&] { return node_.ListIncidents(*request); });
  }

  grpc::Status Drain(Context* context, const v1::DrainRequest* request,
                     v1::DrainResponse* response) override {
    return Answer(*context, ToChange(*request), *response, [&] { return node_.Drain(*request); });
  }

  grpc::Status TryTogether(Context* context, const v1::TryTogetherRequest* request,
                           v1::TryTogetherResponse* response) override {
    return Answer(*context, Role::kReader, *response, [&] { return node_.TryTogether(*request); });
  }

  grpc::Status WatchEvents(Context* context, const v1::WatchRequest* request,
                           EventWriter* writer) override {
    const Role role = RoleOf(*context);
    if (grpc::Status joined = Subscribe(role); !joined.ok()) return joined;
    const absl::Cleanup leave = [&] {
      const std::lock_guard lock(mutex_);
      subscribers_.erase(subscribers_.find(role));
    };
    uint64_t sequence =
        request->has_after_sequence() ? request->after_sequence() : node_.events().LastSequence();
    writer->SendInitialMetadata();
    while (!context->IsCancelled()) {
      const auto events = node_.events().ReadAfter(sequence, kSubscriberCheckPeriod);
      if (!events) return {grpc::UNAVAILABLE, "the agent is stopping"};
      for (const v1::Event& event : *events) {
        const bool wanted = request->vm().empty() || event.vm() == request->vm() ||
                            event.kind() == v1::Event::KIND_EVENTS_DROPPED;
        if (wanted && !writer->Write(event)) return grpc::Status::CANCELLED;
      }
    }
    return grpc::Status::CANCELLED;
  }

 private:
  bool MayOnlyRead(const Context& context) const override {
    return RoleOf(context) == Role::kReader;
  }

  // Each role leaves places free for those above it.
  grpc::Status Subscribe(Role role) {
    const std::lock_guard lock(mutex_);
    for (const auto& [highest, places, who] :
         {std::tuple(Role::kReader, kMostSubscribers / 2, " that may only read"),
          std::tuple(Role::kAdmitter, kMostSubscribers * 7 / 8, " over TCP"),
          std::tuple(Role::kLocal, kMostSubscribers, "")}) {
      const auto taken = std::distance(subscribers_.begin(), subscribers_.upper_bound(highest));
      if (role > highest || taken < places) continue;
      return {grpc::RESOURCE_EXHAUSTED,
              absl::StrCat("the agent has ", places, " subscribers", who, "; try again later")};
    }
    subscribers_.insert(role);
    return grpc::Status::OK;
  }

  template <typename Request>
  static Role ToChange(const Request& request) {
    return request.dry_run() ? Role::kReader : Role::kAdmitter;
  }

  // Of the Unix sockets, only the readers' goes through an acceptor, which names the peer's
  // address.
  static bool IsLocalReader(const Context& context) { return context.peer().starts_with("unix"); }

  static const char* WhyDenied(const Context& context, Role needed) {
    if (IsLocalReader(context)) {
      return "this user may only read; run as root, or join the socket's group, slotshift";
    }
    return needed == Role::kLocal
               ? "this call is taken only on the node's own socket"
               : "this certificate may only read; name it in the agent's tls-admit";
  }

  // The socket's mode has vetted a local caller, and the TLS handshake any other.
  Role RoleOf(const Context& context) const {
    // gRPC gives this name to a connection that a Unix socket's Listener has handed it.
    if (context.peer().starts_with("fd:")) return Role::kLocal;
    if (IsLocalReader(context)) return Role::kReader;
    const auto identity = context.auth_context();
    for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_PEER_DNS_PROPERTY_NAME}) {
      for (const grpc::string_ref& name : identity->FindPropertyValues(property)) {
        if (admitters_.contains({name.data(), name.size()})) return Role::kAdmitter;
      }
    }
    return Role::kReader;
  }

  template <typename Response, typename Call>
  grpc::Status Answer(const Context& context, Role needed, Response& response, const Call& call) {
    if (RoleOf(context) < needed) return {grpc::PERMISSION_DENIED, WhyDenied(context, needed)};
    absl::StatusOr<Response> result = call();
    if (!result.ok()) {
      // Abseil's codes are gRPC's.
      return {static_cast<grpc::StatusCode>(result.status().code()),
              std::string(result.status().message())};
    }
    response = *std::move(result);
    return grpc::Status::OK;
  }

  Node& node_;
  const AttachHandler attach_;
  const std::set<std::string> admitters_;
  std::mutex mutex_;
  std::multiset<Role> subscribers_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeService(Node& node, AttachHandler attach,
                                           std::set<std::string> admitters) {
  return std::make_unique<AgentService>(node, std::move(attach), std::move(admitters));
}

}  // namespace slotshift::agent
