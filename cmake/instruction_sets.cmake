# Chooses the instruction sets to build the kernels for: quasishift_sets, with quasishift_flags_<set>.
set(QUASISHIFT_SETS runnable CACHE STRING
  "all, for a wheel that runs anywhere; runnable, for those that this machine runs; or its best")
if(NOT QUASISHIFT_SETS MATCHES "^(all|runnable|best)$")
  message(FATAL_ERROR "QUASISHIFT_SETS must be all, runnable or best, but is ${QUASISHIFT_SETS}")
endif()

# instruction_sets() in bindings/core.cpp must check for all that these flags switch on.
set(quasishift_flags_avx2 -mavx2 -mfma -ffp-contract=fast)
set(quasishift_flags_avx512 -mavx512f -mfma -ffp-contract=fast)
set(quasishift_feature_avx2 avx2)
set(quasishift_feature_avx512 avx512f)

set(quasishift_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(quasishift_x86 ON)
  include(CheckCXXSourceRuns)
  foreach(set avx2 avx512)
    if(NOT QUASISHIFT_SETS STREQUAL all)
      check_cxx_source_runs("int main() {
        return !(__builtin_cpu_supports(\"${quasishift_feature_${set}}\") && __builtin_cpu_supports(\"fma\"));
      }" quasishift_runs_${set})
    endif()
    if(QUASISHIFT_SETS STREQUAL all OR quasishift_runs_${set})
      list(APPEND quasishift_sets ${set})
    endif()
  endforeach()
endif()
if(QUASISHIFT_SETS STREQUAL best)
  list(GET quasishift_sets -1 quasishift_sets)
endif()
