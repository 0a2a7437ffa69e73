# Finds Eigen 3.4 or later, also under the prefixes given. No version is asked for, because each
# series of Eigen takes a request for another as a mismatch, and 3.4 refuses a range beyond itself.
macro(quasishift_find_eigen)
  find_package(Eigen3 QUIET NO_MODULE HINTS ${ARGN})
  if(Eigen3_FOUND AND Eigen3_VERSION VERSION_LESS 3.4)
    set(quasishift_NOT_FOUND_MESSAGE
      "quasishift needs Eigen 3.4 or later, but ${Eigen3_DIR} has ${Eigen3_VERSION}; set Eigen3_DIR")
    set(Eigen3_FOUND FALSE)
  elseif(NOT Eigen3_FOUND)
    set(quasishift_NOT_FOUND_MESSAGE
      "quasishift needs Eigen 3.4 or later: install it, or give its prefix in CMAKE_PREFIX_PATH")
  endif()
endmacro()
