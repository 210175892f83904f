// Reads the service's requests in place of gRPC, which would receive and parse any number of them
// at once, whatever each takes. A call waits in a lane before it is read, is weighed before it is
// parsed, and waits in another lane if it or its answer may be large.
#pragma once

#include <array>

#include "agent/service/lane.h"
#include "slotshift/v1/agent.grpc.pb.h"

namespace slotshift::agent {

// It calls the overrides of the unary methods, with requests that they may use up.
class Intake : public v1::Agent::Service {
 protected:
  using EventWriter = grpc::ServerSplitStreamer<grpc::ByteBuffer, v1::Event>;

  Intake();

  virtual grpc::Status WatchEvents(grpc::ServerContext* context, const v1::WatchRequest* request,
                                   EventWriter* writer) = 0;
  virtual bool MayOnlyRead(const grpc::ServerContext& context) const = 0;

 private:
  struct Lanes {
    // While a request is read. An urgent job is never behind a VM or a table.
    Lane vms{2};
    Lane tables{1};
    Lane others{2};
    // Until it has been answered.
    Lane large_requests{1};
    Lane plans{4};
    Lane lists{2};
    Lane whole_copies{1};
  };

  template <typename Request, typename Response>
  void Take(const char* name,
            grpc::Status (Service::*method)(grpc::ServerContext*, const Request*, Response*));
  grpc::Status Admit(Call& call, grpc::internal::ReaderInterface<grpc::ByteBuffer>& stream,
                     google::protobuf::Message& request, Lane::Place& place);

  // Those who may only read have their own, so that they hold up no change.
  std::array<Lanes, 2> lanes_;
};

}  // namespace slotshift::agent
