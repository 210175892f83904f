// How a slotctl command describes itself. Each is one file in commands/, which the build finds:
//
//     absl::Status RunHello(const Invocation& call) { ... }
//     Command DescribeHello() { return {.name = "hello", ...}; }
//     const Registration kHello(DescribeHello);
//
// Parsing, --help, the manual page and shell completion all come from these descriptions.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "orchestrator-client/slotctl/invocation.h"

namespace slotshift::client {

struct Option {
  // "--slot", or "DOMAIN.xml" for an argument that goes by its position.
  std::string name;
  // What --help calls an option's value, such as "DURATION". Empty for a flag.
  std::string value{};
  std::string help{};
  bool required = false;
  bool repeatable = false;
};

struct Command {
  std::string name;
  std::string summary;
  // At least one, each on an indented line. They follow the options in --help.
  std::string examples;
  // Every command also takes --json, --agent, --timeout and the TLS flags.
  std::vector<Option> options{};
  // An error's message, if any, goes to stderr. The exit status is 2 for InvalidArgument, else 1.
  absl::Status (*run)(const Invocation& call) = nullptr;
};

class Registration {
 public:
  explicit Registration(Command (*describe)()) noexcept;

  // By name.
  static std::vector<Command> AllCommands();

 private:
  Command (*describe_)();
  const Registration* previous_;
};

}  // namespace slotshift::client
