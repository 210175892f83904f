file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
slotshift_library(slotshift_core SOURCES ${sources})
# Lets the compiler inline the core's calls to itself.
target_compile_options(slotshift_core PRIVATE -fno-semantic-interposition)
