# It links no engine and no store, so planning cannot come to need them unnoticed.
slotshift_test(plan_test SOURCES placement_test.cc LINK slotshift_plan)
slotshift_test(io_plan_test SOURCES io_plan_test.cc LINK slotshift_io)
slotshift_test(modelled_energy_test SOURCES modelled_energy_test.cc LINK slotshift_energy)
