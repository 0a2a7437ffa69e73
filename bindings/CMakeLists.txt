find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

# NO_EXTRAS leaves out link-time optimization, which takes long and gains nothing here.
function(quasishift_module name)
  pybind11_add_module(${name} NO_EXTRAS ${ARGN})
  target_link_libraries(${name} PRIVATE quasishift::quasishift quasishift_checks)
  # GCC 12 finds the undefined vectors in its own AVX-512 intrinsics uninitialized.
  target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
  # The unroll pragmas are for loops of a fixed length. GCC also applies them, in this pass, to the
  # same loops at run-time sizes, which doubles the code and gains nothing.
  target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fdisable-rtl-loop2_unroll>)
  # The kernels unroll and inline themselves; -O3 would only lengthen the build.
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O2> -fno-math-errno)
  # Nor do these passes make any kernel faster.
  target_compile_options(${name} PRIVATE
    $<$<CXX_COMPILER_ID:GNU>:-fno-schedule-insns2 -fno-gcse -fno-thread-jumps -fno-ipa-icf>)
  install(TARGETS ${name} DESTINATION quasishift)
endfunction()

# One module for each instruction set, linked apart: Eigen's inline functions have the same names in
# all of them. instruction_sets() in core.cpp must check for all that these flags switch on.
function(quasishift_lanes set)
  quasishift_module(_lanes_${set} lanes.cpp)
  target_compile_definitions(_lanes_${set} PRIVATE QUASISHIFT_MODULE=_lanes_${set})
  target_compile_options(_lanes_${set} PRIVATE ${ARGN})
endfunction()

quasishift_lanes(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  # Hardly any x86 processor is left to the baseline, so it saves on compile time.
  target_compile_definitions(_lanes_baseline PRIVATE QUASISHIFT_FIXED_ORDERS=2)
  quasishift_lanes(avx2 -mavx2 -mfma -ffp-contract=fast)
  quasishift_lanes(avx512 -mavx512f -mfma -ffp-contract=fast)
endif()

quasishift_module(_core core.cpp matrices.cpp factors.cpp incomplete.cpp)
# As one unit, because most of the time goes into what all of these files instantiate from Eigen.
set_target_properties(_core PROPERTIES UNITY_BUILD ON)
