include(CMakeFindDependencyMacro)
find_dependency(Threads)
if(NOT TARGET Eigen3::Eigen)
  # Inside a wheel, the package cmeel-eigen may be installed beside quasishift.
  find_dependency(Eigen3 3.4 NO_MODULE HINTS ${CMAKE_CURRENT_LIST_DIR}/../../../../cmeel.prefix)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/quasishiftTargets.cmake)
