#include <iostream>
#include <variant>

#include "agent/config/command_line.h"
#include "agent/daemon/daemon.h"

int main(int argc, char** argv) {
  const auto parsed = slotshift::agent::ParseCommandLine(argc, argv);
  if (const int* exit_status = std::get_if<int>(&parsed)) return *exit_status;
  const absl::Status status = slotshift::agent::RunDaemon(std::get<0>(parsed));
  if (status.ok()) return 0;
  std::cerr << "slotshiftd: " << status.message() << '\n';
  return absl::IsInvalidArgument(status) ? 2 : 1;
}
