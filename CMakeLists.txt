cmake_minimum_required(VERSION 3.21)
project(quasishift VERSION 0.1.0 LANGUAGES CXX)

option(QUASISHIFT_PYTHON "Build the Python extension modules" OFF)
option(QUASISHIFT_TESTS "Build the C++ tests" OFF)
option(QUASISHIFT_WERROR "Treat warnings as errors in this project's own targets" OFF)
option(QUASISHIFT_INSTALL "Add the rules that install the headers" ${PROJECT_IS_TOP_LEVEL})

include(third_party/eigen.cmake)
find_package(Threads REQUIRED)

add_library(quasishift INTERFACE)
add_library(quasishift::quasishift ALIAS quasishift)
target_include_directories(quasishift INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:include>)
target_compile_features(quasishift INTERFACE cxx_std_17)
# An installed copy finds Eigen by its usual name, whichever target stands behind that name here.
target_link_libraries(quasishift INTERFACE
  $<BUILD_INTERFACE:Eigen3::Eigen> $<INSTALL_INTERFACE:$<1:Eigen3::Eigen>> Threads::Threads)
if(QUASISHIFT_INSTALL)
  include(cmake/install.cmake)
endif()

if(QUASISHIFT_PYTHON OR QUASISHIFT_TESTS)
  set(CMAKE_CXX_STANDARD 17)
  set(CMAKE_CXX_EXTENSIONS OFF)
  add_library(quasishift_checks INTERFACE)
  target_compile_options(quasishift_checks INTERFACE
    -Wall -Wextra -Wpedantic -Wshadow -Wconversion $<$<BOOL:${QUASISHIFT_WERROR}>:-Werror>)
endif()
if(QUASISHIFT_PYTHON)
  add_subdirectory(bindings)
endif()
if(QUASISHIFT_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
