// Two bytes of a request can make a message of 150, so each is weighed before it is parsed.
#pragma once

#include <cstddef>

#include "absl/status/statusor.h"
#include "google/protobuf/io/zero_copy_stream.h"
#include "google/protobuf/message.h"

namespace slotshift::agent {

// About how many bytes of memory it would take as a message of this type. InvalidArgument, naming
// the field, if that is more than `most_bytes`.
absl::StatusOr<size_t> WeighRequest(google::protobuf::io::ZeroCopyInputStream& request,
                                    const google::protobuf::Descriptor& type, size_t most_bytes);

}  // namespace slotshift::agent
