cmake_minimum_required(VERSION 3.21)
project(example LANGUAGES CXX)

# Set quasishift_DIR, or CMAKE_PREFIX_PATH, to where it is installed; or give its source folder.
if(QUASISHIFT_SOURCE)
  add_subdirectory(${QUASISHIFT_SOURCE} quasishift)
else()
  find_package(quasishift REQUIRED)
endif()

add_executable(example main.cpp)
target_link_libraries(example PRIVATE quasishift::quasishift)
