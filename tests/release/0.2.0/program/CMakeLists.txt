cmake_minimum_required(VERSION 3.25)
project(program LANGUAGES C CXX)

find_package(slotshift 0.1 REQUIRED)
add_executable(program program.cc)
target_link_libraries(program PRIVATE slotshift::client slotshift::domain slotshift::grpc)
