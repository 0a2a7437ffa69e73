find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# Compiles the sources as one unit, with the kernels under the name of an instruction set.
function(quasishift_objects set)
  set(name objects_${set})
  add_library(${name} OBJECT ${ARGN})
  set_target_properties(${name} PROPERTIES
    UNITY_BUILD ON POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
  target_link_libraries(${name} PRIVATE quasishift::quasishift quasishift_checks pybind11::module)
  target_compile_definitions(${name} PRIVATE QUASISHIFT_MODULE=_lanes_${set})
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

# Each instruction set is linked apart: Eigen's inline functions have the same names in all of them.
# NO_EXTRAS leaves out link-time optimization, which takes long and gains nothing here.
function(quasishift_module name set)
  pybind11_add_module(${name} NO_EXTRAS $<TARGET_OBJECTS:objects_${set}>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} DESTINATION quasishift)
endfunction()

# instruction_sets() in core.cpp must check for all that these flags switch on.
function(quasishift_wider set)
  quasishift_objects(${set} lanes.cpp)
  target_compile_options(objects_${set} PRIVATE ${ARGN} -ffp-contract=fast)
  quasishift_module(_lanes_${set} ${set})
endfunction()

# Two modules from one unit, because much of the time goes into what all of these files instantiate
# from Eigen and pybind11.
quasishift_objects(baseline core.cpp matrices.cpp factors.cpp incomplete.cpp lanes.cpp)
quasishift_module(_core baseline)
quasishift_module(_lanes_baseline baseline)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  # Hardly any x86 processor is left to the baseline, so it saves on compile time.
  target_compile_definitions(objects_baseline PRIVATE QUASISHIFT_FIXED_ORDERS=0)
  quasishift_wider(avx2 -mavx2 -mfma)
  quasishift_wider(avx512 -mavx512f -mfma)
endif()
