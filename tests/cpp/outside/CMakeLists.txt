# A project that knows factcache only as an installed package.
cmake_minimum_required(VERSION 3.13)
project(outside C CXX)

find_package(factcache REQUIRED)
# As happens when a dependency looks for it too.
find_package(factcache REQUIRED)

set(CMAKE_CXX_STANDARD 17)
add_executable(c_shared main.c)
add_executable(c_static main.c)
add_executable(cpp_shared main.cpp)
add_executable(cpp_static main.cpp)
target_link_libraries(c_shared PRIVATE factcache::factcache)
target_link_libraries(c_static PRIVATE factcache::factcache_static)
target_link_libraries(cpp_shared PRIVATE factcache::factcache)
target_link_libraries(cpp_static PRIVATE factcache::factcache_static)
