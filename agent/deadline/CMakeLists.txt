slotshift_joined_library(slotshift_deadline_engine
  SOURCES audit.cc charge_rate.cc deadline_engine.cc share_meter.cc
  LINK slotshift_core_speed slotshift_rt_limits slotshift_sim_engine)
