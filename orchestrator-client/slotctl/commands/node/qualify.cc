// slotctl qualify: proves this host.
#include <unistd.h>

#include <filesystem>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "orchestrator-client/qualify/qualifier.h"
#include "orchestrator-client/slotctl/report/qualification.h"
#include "orchestrator-client/slotctl/requests.h"
#include "orchestrator-client/slotctl/text.h"
#include "report/output_file.h"
#include "reservation/errors/status_macros.h"
#include "reservation/text/words.h"

namespace slotshift::client {
namespace {

constexpr char kInstalledWitness[] = "/boot/slotshift-witness.elf";
constexpr absl::Duration kLongestQualification = absl::Hours(24 * 31);
constexpr absl::Duration kProgressPeriod = absl::Minutes(1);

// A slotctl in the build folder takes the witness that was built with it.
absl::StatusOr<std::string> FindWitnessImage() {
  std::error_code ignored;
  const std::string built =
      std::filesystem::read_symlink("/proc/self/exe", ignored).parent_path().parent_path() /
      "witness.elf";
  for (const std::string& image : {built, std::string(kInstalledWitness)}) {
    if (access(image.c_str(), R_OK) == 0) return image;
  }
  return absl::ErrnoToStatus(
      errno, absl::StrCat("cannot read ", kInstalledWitness, ", of slotshift-tools"));
}

absl::StatusOr<qualify::Options> QualifyOptionsFrom(const Invocation& call) {
  qualify::Options options;
  const DurationRange usable = {qualify::kShortestDuration, kLongestQualification};
  SS_ASSIGN_OR_RETURN(options.duration, call.Duration("--duration", absl::Minutes(1), usable));
  if (options.duration < usable.least || options.duration > usable.most) {
    return absl::InvalidArgumentError(absl::StrCat("--duration must be from ",
                                                   FormatTimeSpan(usable.least), " to ",
                                                   absl::FormatDuration(usable.most)));
  }
  SS_ASSIGN_OR_RETURN(options.cores, CoresFrom(call));
  SS_ASSIGN_OR_RETURN(options.witness_image, FindWitnessImage());
  options.on_progress = [whole = options.duration, shown = std::string(),
                         shown_at = absl::Duration()](const std::string& round,
                                                      absl::Duration measured) mutable {
    if (round == shown && measured - shown_at < kProgressPeriod) return;
    shown = round;
    shown_at = measured;
    std::cerr << absl::StrCat(std::min<int64_t>(100 * measured / whole, 99), "%: ", round, "\n");
  };
  return options;
}

absl::Status RunQualify(const Invocation& call) {
  SS_ASSIGN_OR_RETURN(const qualify::Options options, QualifyOptionsFrom(call));
  SS_ASSIGN_OR_RETURN(const Client agent, call.Connect());
  if (!agent.address().starts_with("unix:")) {
    return absl::InvalidArgumentError(
        "qualify proves the host that it runs on; run it on the node");
  }
  // Before a day is spent on it.
  const std::string page = call.Text("--html");
  const std::filesystem::path folder = std::filesystem::path("./").append(page).parent_path();
  if (call.Has("--html") && access(folder.c_str(), W_OK) != 0) {
    return absl::InvalidArgumentError("--html: cannot write in the folder of " + Quoted(page));
  }
  SS_ASSIGN_OR_RETURN(const qualify::Qualification result, qualify::Qualify(agent, options));
  // These can name threads and devices, so they are no part of the report.
  for (const qualify::Round& round : result.rounds) {
    if (!round.refusal.empty())
      Note(absl::StrCat(round.name, " was not admitted: ", round.refusal));
  }
  for (const qualify::Finding& finding : result.findings) {
    if (!finding.detail.empty()) Note(absl::StrCat(finding.cause, ": ", finding.detail));
  }
  if (call.json()) {
    QualificationJson(result).Print();
  } else {
    PrintQualification(result);
  }
  if (call.Has("--html"))
    SS_RETURN_IF_ERROR(report::WriteOutputFile(page, QualificationHtml(result)));
  if (result.findings.empty()) return absl::OkStatus();
  return absl::FailedPreconditionError("this host has not qualified: " +
                                       result.findings.front().message);
}

Command DescribeQualify() {
  return {
      .name = "qualify",
      .summary = "Prove this host, with witnesses at the hardest mixes that it admits",
      .examples =
          "  slotctl qualify --duration 5s\n  slotctl qualify --duration 24h --html host.html\n",
      .options = {{"--duration", "DURATION", "How long to measure (default 1min)"},
                  {"--core", "LIST", "The cores to try (default: all that are empty)"},
                  {"--html", "FILE", "Also write the report as a page, with histograms"}},
      .run = RunQualify};
}

const Registration kQualify(DescribeQualify);

}  // namespace
}  // namespace slotshift::client
