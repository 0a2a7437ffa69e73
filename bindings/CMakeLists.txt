find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
include(${PROJECT_SOURCE_DIR}/cmake/instruction_sets.cmake)

function(quasishift_module name)
  install(TARGETS ${name} DESTINATION quasishift)
  target_link_libraries(${name} PRIVATE quasishift::quasishift quasishift_checks)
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
    # As QUASISHIFT_RECURRENCE says, this one is not safe for a recurrence.
    target_compile_options(${name} PRIVATE -fno-tree-slp-vectorize)
  endif()
endfunction()

# Most of the time goes into Eigen and pybind11, so the sources that use them form two units only.
# NO_EXTRAS leaves out link-time optimization, which takes long and gains nothing here.
set(with_lanes lanes.cpp shifted.cpp kept.cpp processes.cpp smoothers.cpp spectra.cpp tridiagonal.cpp)
set(plain core.cpp matrices.cpp factors.cpp incomplete.cpp)
pybind11_add_module(_core NO_EXTRAS ${with_lanes} ${plain} precise.cpp)
quasishift_module(_core)
target_compile_definitions(_core PRIVATE QUASISHIFT_LOADED_KERNELS QUASISHIFT_FIXED_ORDERS=8)
set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${with_lanes} PROPERTIES UNITY_GROUP lanes)
set_source_files_properties(${plain} PROPERTIES UNITY_GROUP plain)

# Each instruction set is linked apart and exports nothing, as its inline functions have the same
# names in all of them.
foreach(set IN LISTS quasishift_sets)
  set(name _lanes_${set})
  Python_add_library(${name} MODULE WITH_SOABI kernels/unpivoted.cpp kernels/pivoted.cpp kernels/kept.cpp kernels/tridiagonal.cpp kernels/module.cpp)
  quasishift_module(${name})
  set_target_properties(${name} PROPERTIES CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  target_compile_definitions(${name} PRIVATE QUASISHIFT_MODULE=${name})
  target_compile_options(${name} PRIVATE ${quasishift_flags_${set}})
endforeach()

# Hardly any x86 processor is left to the baseline, so it saves on compile time.
if(quasishift_x86 AND TARGET _lanes_baseline)
  target_compile_definitions(_lanes_baseline PRIVATE QUASISHIFT_FIXED_ORDERS=0)
  set_target_properties(_lanes_baseline PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
endif()
