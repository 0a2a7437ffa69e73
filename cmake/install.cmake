# Installs the headers and the package configuration. A wheel keeps them inside the Python package.
include(CMakePackageConfigHelpers)

set(root "")
if(SKBUILD)
  set(root "quasishift/")
  set_property(TARGET quasishift PROPERTY INTERFACE_INCLUDE_DIRECTORIES
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include> $<INSTALL_INTERFACE:${root}include>)
endif()
set(config_dir "${root}share/cmake/quasishift")

write_basic_package_version_file(${PROJECT_BINARY_DIR}/quasishiftConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/cpp/include/ DESTINATION ${root}include)
install(TARGETS quasishift EXPORT quasishiftTargets)
install(EXPORT quasishiftTargets NAMESPACE quasishift:: DESTINATION ${config_dir})
install(FILES ${PROJECT_SOURCE_DIR}/cmake/quasishiftConfig.cmake
  ${PROJECT_SOURCE_DIR}/cmake/find_eigen.cmake
  ${PROJECT_BINARY_DIR}/quasishiftConfigVersion.cmake DESTINATION ${config_dir})
