find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
include(${PROJECT_SOURCE_DIR}/cmake/instruction_sets.cmake)

# Each instruction set is linked apart: Eigen's inline functions have the same names in all of them.
# NO_EXTRAS leaves out link-time optimization, which takes long and gains nothing here.
function(quasishift_module name)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  install(TARGETS ${name} DESTINATION quasishift)
  target_link_libraries(${name} PRIVATE quasishift::quasishift quasishift_checks)
  target_compile_definitions(${name} PRIVATE QUASISHIFT_MODULE=${name})
  # The kernels unroll and inline themselves; -O3 would only lengthen the build.
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O2> -fno-math-errno)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 12 finds the undefined vectors in its own AVX-512 intrinsics uninitialized.
    target_compile_options(${name} PRIVATE -Wno-maybe-uninitialized)
    # The unroll pragmas are for loops of a fixed length. GCC also applies them, in this pass, to
    # the same loops at run-time sizes, which doubles the code and gains nothing.
    target_compile_options(${name} PRIVATE -fdisable-rtl-loop2_unroll)
    # Nor do these passes make any kernel faster.
    target_compile_options(${name} PRIVATE
      -fno-schedule-insns2 -fno-gcse -fno-thread-jumps -fno-ipa-icf)
  endif()
endfunction()

# With only the run-time-size kernels, most of the time goes into Eigen and pybind11, which a single
# unit compiles once.
function(quasishift_plain name)
  target_compile_definitions(${name} PRIVATE QUASISHIFT_FIXED_ORDERS=0)
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endfunction()

quasishift_module(_core core.cpp matrices.cpp factors.cpp incomplete.cpp)
quasishift_plain(_core)

file(GLOB kernels CONFIGURE_DEPENDS kernels/*.cpp)
foreach(set IN LISTS quasishift_sets)
  quasishift_module(_lanes_${set} lanes.cpp long_factors.cpp processes.cpp smoothers.cpp
    spectra.cpp ${kernels})
  target_compile_options(_lanes_${set} PRIVATE ${quasishift_flags_${set}})
endforeach()

# Hardly any x86 processor is left to the baseline, so it saves on compile time.
if(quasishift_x86 AND TARGET _lanes_baseline)
  quasishift_plain(_lanes_baseline)
endif()
