# Builds against the installed client library: cmake -S examples/cpp -B place && cmake --build place
cmake_minimum_required(VERSION 3.25)
project(place LANGUAGES C CXX)

find_package(slotshift 0.1 REQUIRED)
add_executable(place place.cc)
target_link_libraries(place PRIVATE slotshift::client slotshift::domain)
