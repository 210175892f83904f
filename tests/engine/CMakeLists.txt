slotshift_test(deadline_test SOURCES core_speed_test.cc share_meter_test.cc
  LINK slotshift_deadline_engine)
