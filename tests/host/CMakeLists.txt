slotshift_test(host_test
  SOURCES host_test.cc
  LINK slotshift_domain slotshift_hook_call slotshift_threads)
