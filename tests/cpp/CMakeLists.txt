set(QUASISHIFT_SANITIZE "" CACHE STRING "Sanitizers for the tests, as -fsanitize= takes them")
set(QUASISHIFT_SETS runnable)
include(${PROJECT_SOURCE_DIR}/cmake/instruction_sets.cmake)

# One program for an instruction set, with the suites that follow its name.
function(quasishift_tests set)
  set(name quasishift_tests_${set})
  list(TRANSFORM ARGN APPEND _test.cpp OUTPUT_VARIABLE sources)
  add_executable(${name} main.cpp ${sources})
  target_link_libraries(${name} PRIVATE quasishift::quasishift quasishift_checks)
  target_compile_options(${name} PRIVATE ${quasishift_flags_${set}})
  # The bounds of every Eigen and standard container are checked, which the Python modules leave out.
  target_compile_definitions(${name} PRIVATE _GLIBCXX_ASSERTIONS)
  # Two fixed orders exercise the same text as eight, and the Python tests run all of them.
  target_compile_definitions(${name} PRIVATE QUASISHIFT_FIXED_ORDERS=2)
  if(QUASISHIFT_SANITIZE)
    target_compile_options(${name} PRIVATE
      -fsanitize=${QUASISHIFT_SANITIZE} -fno-sanitize-recover=all)
    target_link_options(${name} PRIVATE -fsanitize=${QUASISHIFT_SANITIZE})
  endif()
  foreach(suite IN LISTS ARGN)
    add_test(NAME ${suite}_${set} COMMAND ${name} ${suite})
  endforeach()
endfunction()

# The widest set runs everything. The others run what loads, transposes and stores their lanes.
list(POP_BACK quasishift_sets widest)
quasishift_tests(${widest} rotation matrix engine retry lanes factor sweep solver spectrum gp smooth tridiagonal)
foreach(set IN LISTS quasishift_sets)
  quasishift_tests(${set} lanes retry gp smooth)
endforeach()
