#include "orchestrator-client/doctor/boot_line.h"

#include <algorithm>
#include <map>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "orchestrator-client/doctor/boot_loader.h"
#include "orchestrator-client/doctor/tuned_profile.h"

namespace slotshift::doctor {
namespace {

using Words = std::vector<std::string>;

Words BootedWith(const HostFiles& host) {
  return absl::StrSplit(host.Text("/proc/cmdline"), ' ', absl::SkipEmpty());
}

std::string NameOf(const std::string& parameter) {
  return parameter.substr(0, parameter.find('='));
}

std::optional<std::string> LastNamed(const Words& words, const std::string& name) {
  const auto found = std::find_if(words.rbegin(), words.rend(),
                                  [&](const std::string& word) { return NameOf(word) == name; });
  return found == words.rend() ? std::nullopt : std::optional(*found);
}

// Changes to the next command line, each in the file that its word comes from.
class Edits {
 public:
  explicit Edits(const HostFiles& host)
      : host_(host), loader_(FindBootLoader(host)), tuned_(TunedWords(host)) {}

  // From the word that was booted, if any, to `wanted`. An empty one removes it.
  void Change(const std::optional<std::string>& booted, const std::string& wanted) {
    const auto is_it = [&](const std::string& word) {
      return wanted.empty() ? word == booted : NameOf(word) == NameOf(wanted);
    };
    if (const auto word = std::find_if(tuned_.rbegin(), tuned_.rend(), is_it);
        word != tuned_.rend()) {
      if (*word == wanted) return Await("tuned's profile has " + wanted + " already");
      const TunedEdit edit = EditTunedWord(host_, *word, wanted);
      changes_[edit.apply][edit.place].push_back(edit.change);
      return;
    }
    const auto word = std::find_if(loader_.words.rbegin(), loader_.words.rend(),
                                   [&](const BootLoader::Word& each) { return is_it(each.text); });
    if (word == loader_.words.rend()) {
      if (booted) Await(absl::StrCat("the boot loader's files do not have ", *booted));
      if (!wanted.empty()) Edit(loader_.place_for_new_words, "add " + wanted);
    } else if (word->text == wanted) {
      Await(absl::StrCat(word->place, " has ", wanted, " already"));
    } else {
      Edit(word->place, wanted.empty() ? "remove " + word->text
                                       : absl::StrCat("replace ", word->text, " with ", wanted));
    }
  }

  std::string Describe() const {
    Words steps;
    for (const auto& [apply, places] : changes_) {
      Words parts;
      for (const auto& [place, changes] : places) {
        parts.push_back(absl::StrCat("in ", place, ", ", absl::StrJoin(changes, " and ")));
      }
      steps.push_back(absl::StrCat(absl::StrJoin(parts, "; "), ", then ", apply));
    }
    if (!pending_.empty() && !changes_.contains(loader_.apply)) {
      steps.push_back(absl::StrCat(absl::StrJoin(pending_, ", and "), ", so ", loader_.apply));
    }
    return absl::StrJoin(steps, "; ");
  }

 private:
  void Edit(const std::string& place, const std::string& change) {
    changes_[loader_.apply][place].push_back(change);
  }
  void Await(const std::string& state) { pending_.push_back(state); }

  const HostFiles& host_;
  const BootLoader loader_;
  const Words tuned_;
  // By what applies them, and then by place.
  std::map<std::string, std::map<std::string, Words>> changes_;
  // What the files say already, and only has to be booted.
  Words pending_;
};

}  // namespace

std::optional<std::string> BootValue(const HostFiles& host, const std::string& name) {
  const auto word = LastNamed(BootedWith(host), name);
  if (!word) return std::nullopt;
  return word->substr(std::min(word->size(), name.size() + 1));
}

std::string BootWith(const HostFiles& host, const Words& parameters) {
  const Words booted = BootedWith(host);
  Edits edits(host);
  for (const std::string& wanted : parameters) {
    const auto running = LastNamed(booted, NameOf(wanted));
    if (running != wanted) edits.Change(running, wanted);
  }
  return edits.Describe();
}

std::string BootWithout(const HostFiles& host, const Words& parameters) {
  Edits edits(host);
  for (const std::string& word : BootedWith(host)) {
    if (std::ranges::count(parameters, word) + std::ranges::count(parameters, NameOf(word)) > 0) {
      edits.Change(word, "");
    }
  }
  return edits.Describe();
}

bool IsLockedDown(const HostFiles& host) {
  // Such as "none [integrity] confidentiality".
  const std::string modes = host.Hint("/sys/kernel/security/lockdown");
  return !modes.empty() && !absl::StrContains(modes, "[none]");
}

}  // namespace slotshift::doctor
