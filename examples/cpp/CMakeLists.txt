cmake_minimum_required(VERSION 3.25)
project(hrisotfs-example LANGUAGES CXX)

find_package(hrisotfs REQUIRED COMPONENTS blocks)
add_executable(round_trip round_trip.cc)
target_link_libraries(round_trip PRIVATE hrisotfs::blocks)
