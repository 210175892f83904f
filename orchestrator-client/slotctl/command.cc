#include "orchestrator-client/slotctl/command.h"

#include <algorithm>

namespace slotshift::client {
namespace {

const Registration* latest_registration = nullptr;

}  // namespace

Registration::Registration(Command (*describe)()) noexcept
    : describe_(describe), previous_(latest_registration) {
  latest_registration = this;
}

std::vector<Command> Registration::AllCommands() {
  std::vector<Command> commands;
  for (const Registration* each = latest_registration; each != nullptr; each = each->previous_) {
    commands.push_back(each->describe_());
  }
  std::sort(commands.begin(), commands.end(),
            [](const Command& a, const Command& b) { return a.name < b.name; });
  return commands;
}

}  // namespace slotshift::client
