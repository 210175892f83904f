# slotshift_joined_library(NAME SOURCES file... [LINK target...]): a library compiled as one
# translation unit, for small files that spend most of their compile time on the same headers.
# Unlike CMake's UNITY_BUILD it names no absolute path, so ccache serves other checkouts too.
function(slotshift_joined_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LINK")
  file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  list(TRANSFORM arg_SOURCES REPLACE ".+" "#include \"${folder}/\\0\"" OUTPUT_VARIABLE includes)
  list(JOIN includes "\n" content)
  file(CONFIGURE OUTPUT ${name}.cc CONTENT "${content}\n")
  slotshift_library(${name} SOURCES ${CMAKE_CURRENT_BINARY_DIR}/${name}.cc LINK ${arg_LINK})
  # GCC takes every included file for a header, where a type in an anonymous namespace is suspect.
  target_compile_options(${name} PRIVATE -O1 -Wno-subobject-linkage)

  # Never built: it gives editors and clang-tidy a command for each file.
  add_library(${name}_files OBJECT EXCLUDE_FROM_ALL ${arg_SOURCES})
  target_link_libraries(${name}_files PRIVATE ${arg_LINK})
endfunction()
