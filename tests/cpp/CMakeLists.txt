set(suites rotation matrix lanes factor sweep spectrum gp smooth)
list(TRANSFORM suites APPEND _test.cpp OUTPUT_VARIABLE sources)

add_executable(quasishift_tests main.cpp ${sources})
target_link_libraries(quasishift_tests PRIVATE quasishift::quasishift quasishift_checks)
# The bounds of every Eigen and standard container are checked, which the Python modules leave out.
target_compile_definitions(quasishift_tests PRIVATE _GLIBCXX_ASSERTIONS)
# Two fixed orders exercise the same text as eight, and the Python tests run all of them.
target_compile_definitions(quasishift_tests PRIVATE QUASISHIFT_FIXED_ORDERS=2)

set(QUASISHIFT_SANITIZE "" CACHE STRING "Sanitizers for the tests, as -fsanitize= takes them")
if(QUASISHIFT_SANITIZE)
  target_compile_options(quasishift_tests PRIVATE
    -fsanitize=${QUASISHIFT_SANITIZE} -fno-sanitize-recover=all)
  target_link_options(quasishift_tests PRIVATE -fsanitize=${QUASISHIFT_SANITIZE})
endif()

foreach(suite IN LISTS suites)
  add_test(NAME ${suite} COMMAND quasishift_tests ${suite})
endforeach()
