cmake_minimum_required(VERSION 3.25)
project(ppc VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Ahead-of-time compiler for probabilistic programs")

option(PPC_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(PPC_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" ${PROJECT_IS_TOP_LEVEL})
option(PPC_KEEP_SYMBOLS "Keep the names of the runtime's functions in model binaries, for profiling" OFF)
set(PPC_SANITIZE "" CACHE STRING "Sanitizers to build with, as for -fsanitize=")

include(cmake/BuildSettings.cmake)

add_subdirectory(runtime)
add_subdirectory(compiler)
include(cmake/package/ppcAddModel.cmake)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Packaging.cmake)
endif()
if(PPC_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
