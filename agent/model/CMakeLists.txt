slotshift_joined_library(slotshift_model
  SOURCES core_load.cc excerpt.cc holdings.cc installing.cc policy_records.cc prospects.cc records.cc snapshot.cc
          table_records.cc vm_records.cc
  LINK slotshift_breathing_room slotshift_core slotshift_domain slotshift_engine slotshift_policies
       slotshift_records slotshift_units)
