slotshift_joined_library(slotshift_plan
  SOURCES best_effort.cc job_checks.cc job_request.cc ownership.cc placement.cc request_checks.cc
          table_checks.cc vcpu_refusal.cc
  LINK slotshift_model slotshift_negotiation)
