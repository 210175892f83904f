slotshift_joined_library(slotshift_io
  SOURCES io_plan.cc io_review.cc
  LINK slotshift_book slotshift_plan slotshift_view)
