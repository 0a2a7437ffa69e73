set(suites rotation matrix factor sweep)
list(TRANSFORM suites APPEND _test.cpp OUTPUT_VARIABLE sources)

add_executable(quasishift_tests main.cpp ${sources})
target_link_libraries(quasishift_tests PRIVATE quasishift::quasishift quasishift_checks)
# The bounds of every Eigen and standard container are checked, which the Python modules leave out.
target_compile_definitions(quasishift_tests PRIVATE _GLIBCXX_ASSERTIONS)

foreach(suite IN LISTS suites)
  add_test(NAME ${suite} COMMAND quasishift_tests ${suite})
endforeach()
