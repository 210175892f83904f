slotshift_joined_library(slotshift_qualify
  SOURCES causes.cc host_load.cc machine.cc mixes.cc qualifier.cc round.cc witness.cc
  LINK slotshift_client slotshift_doctor slotshift_domain slotshift_policies absl::cleanup
       absl::str_format nlohmann_json::nlohmann_json)
