# shellcheck shell=bash
# Completion for slotctl and slotsim. Commands and options are read from --help as they are needed,
# so they cannot drift from the programs.

# Prints "WORD KIND" for each command and option in the help of the given command line. KIND is
# `command`, `flag`, or what the help calls the option's value.
_slotshift_words() {
  "$@" --help 2>/dev/null | awk '
    /^[^ ]/ { commands = /^Subcommands:/ }
    commands && /^  [a-z]/ { print $1, "command" }
    !commands && /^  -/ {
      sub(/^  /, ""); sub(/  .*/, ""); sub(/ (REQUIRED|\(Env:|Needs:|Excludes:).*/, "")
      sub(/^-[a-zA-Z],/, "", $1)
      print $1, (NF > 1 ? $2 : "flag")
    }'
}

# The names of the VMs that the agent holds.
_slotshift_vms() {
  "$1" list --wide --timeout 1s 2>/dev/null | awk '
    NR == 1 && !/^VM / || !NF { exit }
    NR > 1 { sub(/  .*/, ""); if (!seen[$0]++) print }'
}

_slotshift() {
  local program=$1 current=$2 previous=$3 word kind command='' offered=() files=''
  local -A kinds
  while read -r word kind; do kinds[$word]=$kind; done < <(_slotshift_words "$program")
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if [[ -z $command && -n $word && ${kinds[$word]-} == command ]]; then command=$word; fi
  done
  if [[ -n $command ]]; then
    while read -r word kind; do kinds[$word]=$kind; done < <(_slotshift_words "$program" "$command")
  fi

  if [[ $previous == -* && ${kinds[$previous]-flag} != flag ]]; then
    [[ ! ${kinds[$previous]} =~ FILE|DIR|PATH|\. ]] || files=1
  elif [[ $current == -* || -z $command ]]; then
    for word in "${!kinds[@]}"; do
      if [[ $word == "$current"* && ($current == -* || ${kinds[$word]} == command) ]]; then
        offered+=("$word")
      fi
    done
  elif [[ $command =~ ^(describe|explain|list|set|suggest|watch)$ ]]; then
    # No shell may expand a name, so they are quoted and compgen is not used.
    while IFS= read -r word; do
      [[ $word != "$current"* ]] || offered+=("$(printf %q "$word")")
    done < <(_slotshift_vms "$program")
  else
    files=1
  fi
  COMPREPLY=("${offered[@]}")
  [[ -z $files ]] || compopt -o default 2>/dev/null
}

complete -F _slotshift slotctl slotsim
