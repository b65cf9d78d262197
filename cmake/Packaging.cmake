# What is installed beside the compiler and the runtime, and the packages of it all.

include(CMakePackageConfigHelpers)
write_basic_package_version_file(ppcConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT ppc_targets NAMESPACE ppc:: FILE ppcTargets.cmake DESTINATION lib/cmake/ppc)
install(FILES cmake/package/ppcConfig.cmake cmake/package/ppcAddModel.cmake
              ${PROJECT_BINARY_DIR}/ppcConfigVersion.cmake DESTINATION lib/cmake/ppc)
install(FILES docs/ppc.1 DESTINATION share/man/man1)
install(FILES cmake/package/ppc.bash DESTINATION share/bash-completion/completions RENAME ppc)
install(DIRECTORY grammar DESTINATION share/ppc)
install(FILES README.md DESTINATION share/doc/ppc)
# The runtime holds SUNDIALS's code and the compiler that of LLVM and jemalloc. Their notices must go along.
install(FILES /usr/share/doc/libjemalloc-dev/copyright DESTINATION share/doc/ppc RENAME copyright.jemalloc OPTIONAL)
install(FILES /usr/share/doc/llvm-19-dev/copyright DESTINATION share/doc/ppc RENAME copyright.llvm OPTIONAL)
install(FILES /usr/share/doc/libsundials-dev/copyright DESTINATION share/doc/ppc RENAME copyright.sundials OPTIONAL)
install(DIRECTORY docs examples DESTINATION share/doc/ppc)

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_CONTACT "The ppc project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
# The libraries that ppc loads are found from the binary. The others are what it links models with.
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libc6-dev, libstdc++-12-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "g++, cmake, libopenmpi-dev")
include(CPack)
