#include "agent/service/intake.h"

#include <string>

#include "agent/service/request_weight.h"
#include "grpcpp/support/method_handler.h"
#include "grpcpp/support/proto_buffer_reader.h"

namespace slotshift::agent {
namespace {

using google::protobuf::Message;

// As WeighRequest() counts. The first is enough for 1,024 vCPUs with 1,024 allowed cores each, and
// the second for any table that 16 MiB can hold.
constexpr size_t kHeaviestVmBytes = 5 << 20;
constexpr size_t kHeaviestTableBytes = 52 << 20;
constexpr size_t kHeaviestOtherBytes = 256 << 10;
constexpr size_t kLargeRequestBytes = 32 << 10;

template <typename Request>
bool Is(const Message& request) {
  return request.GetDescriptor() == Request::descriptor();
}

int IndexOf(const char* method) {
  const auto& pool = *google::protobuf::DescriptorPool::generated_pool();
  return pool.FindServiceByName(v1::Agent::service_full_name())->FindMethodByName(method)->index();
}

}  // namespace

// gRPC calls the handler of a "streamed" method before it reads the request.
template <typename Request, typename Response>
void Intake::Take(const char* name, grpc::Status (Service::*method)(grpc::ServerContext*,
                                                                    const Request*, Response*)) {
  const auto serve = [this, method](grpc::ServerContext* context,
                                    grpc::ServerUnaryStreamer<grpc::ByteBuffer, Message>* stream) {
    Call call = {*context};
    Lane::Place place;
    Request request;
    Response response;
    grpc::Status status = Admit(call, *stream, request, place);
    if (status.ok()) status = (this->*method)(context, &request, &response);
    if (!status.ok()) return status;
    // A small answer goes out in one piece with the status.
    grpc::WriteOptions options;
    if (!place) options.set_last_message();
    call.AwaitCaller([&] { return stream->Write(response, options); });
    return status;
  };
  MarkMethodStreamed(IndexOf(name),
                     new grpc::internal::StreamedUnaryHandler<grpc::ByteBuffer, Message>(serve));
}

Intake::Intake() {
  Take("Reserve", &Service::Reserve);
  Take("Bind", &Service::Bind);
  Take("Release", &Service::Release);
  Take("Attach", &Service::Attach);
  Take("List", &Service::List);
  Take("GetCapacity", &Service::GetCapacity);
  Take("GetStatus", &Service::GetStatus);
  Take("GetSchedule", &Service::GetSchedule);
  Take("LoadTable", &Service::LoadTable);
  Take("SubmitJob", &Service::SubmitJob);
  Take("CancelJob", &Service::CancelJob);
  Take("CompleteJob", &Service::CompleteJob);
  Take("SetPolicy", &Service::SetPolicy);
  Take("MeasureEnergy", &Service::MeasureEnergy);
  Take("ListEvents", &Service::ListEvents);
  Take("ListIncidents", &Service::ListIncidents);
  Take("Drain", &Service::Drain);
  Take("TryTogether", &Service::TryTogether);
  const auto watch = [this](grpc::ServerContext* context, EventWriter* stream) {
    Call call = {*context};
    Lane::Place place;
    v1::WatchRequest request;
    const grpc::Status status = Admit(call, *stream, request, place);
    place.reset();
    return status.ok() ? WatchEvents(context, &request, stream) : status;
  };
  MarkMethodStreamed(
      IndexOf("Watch"),
      new grpc::internal::SplitServerStreamingHandler<grpc::ByteBuffer, v1::Event>(watch));
}

grpc::Status Intake::Admit(Call& call, grpc::internal::ReaderInterface<grpc::ByteBuffer>& stream,
                           Message& request, Lane::Place& place) {
  Lanes& lanes = lanes_.at(MayOnlyRead(call.context) ? 1 : 0);
  const bool is_vm = Is<v1::ReserveRequest>(request) || Is<v1::AttachRequest>(request) ||
                     Is<v1::TryTogetherRequest>(request);
  const bool is_table = Is<v1::LoadTableRequest>(request);
  Lane::Place reading = (is_vm ? lanes.vms : is_table ? lanes.tables : lanes.others).Enter(call);
  if (!reading) return grpc::Status::CANCELLED;
  grpc::ByteBuffer bytes;
  if (!call.AwaitCaller([&] { return stream.Read(&bytes); })) {
    return {grpc::INVALID_ARGUMENT, "the call has no request"};
  }

  const absl::StatusOr<size_t> weight = [&] {
    grpc::ProtoBufferReader reader(&bytes);
    return WeighRequest(reader, *request.GetDescriptor(),
                        is_vm      ? kHeaviestVmBytes
                        : is_table ? kHeaviestTableBytes
                                   : kHeaviestOtherBytes);
  }();
  if (!weight.ok()) return {grpc::INVALID_ARGUMENT, std::string(weight.status().message())};
  const auto enter = [&](Lane& lane) { return (place = lane.Enter(call)) != nullptr; };
  if ((is_vm || is_table) && *weight > kLargeRequestBytes && !enter(lanes.large_requests)) {
    return grpc::Status::CANCELLED;
  }
  if (!grpc::SerializationTraits<Message>::Deserialize(&bytes, &request).ok()) {
    return {grpc::INVALID_ARGUMENT, "the request cannot be parsed; its strings must be UTF-8"};
  }
  reading.reset();

  // These work on a copy of the node. Reservations do too, but one at a time anyway.
  const auto* reserve = google::protobuf::DynamicCastToGenerated<v1::ReserveRequest>(&request);
  const bool is_list = Is<v1::ListRequest>(request) || Is<v1::ListEventsRequest>(request) ||
                       Is<v1::ListIncidentsRequest>(request);
  const bool copies_all = Is<v1::GetScheduleRequest>(request) || Is<v1::DrainRequest>(request) ||
                          Is<v1::TryTogetherRequest>(request);
  const bool is_plan = is_table || (reserve != nullptr && reserve->dry_run());
  Lane* lane = is_list      ? &lanes.lists
               : copies_all ? &lanes.whole_copies
               : is_plan    ? &lanes.plans
                            : nullptr;
  return place || lane == nullptr || enter(*lane) ? grpc::Status::OK : grpc::Status::CANCELLED;
}

}  // namespace slotshift::agent
