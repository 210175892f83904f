slotshift_joined_library(slotshift_book
  SOURCES core_changes.cc enforcer.cc job_changes.cc ledger.cc moves.cc broken_promise_news.cc
          vm_changes.cc
  LINK slotshift_events slotshift_model slotshift_store slotshift_threads)
