# One object library a folder. A folder may use only those before it.
set(layers model math random execution builtins engines diagnostics io api cli)

add_library(ppc_runtime_settings INTERFACE)
target_include_directories(ppc_runtime_settings INTERFACE ${CMAKE_CURRENT_SOURCE_DIR} include)
target_link_libraries(ppc_runtime_settings INTERFACE Boost::headers Eigen3::Eigen Threads::Threads mvec m)
target_compile_definitions(ppc_runtime_settings INTERFACE EIGEN_NO_DEBUG
                           PPC_VERSION="${PROJECT_VERSION}")

# The whole runtime with its internals visible, for the unit tests.
add_library(ppc_runtime_internals STATIC)
target_link_libraries(ppc_runtime_internals PUBLIC ppc_runtime_settings)

foreach(layer IN LISTS layers)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  if(sources)
    add_library(ppc_runtime_${layer} OBJECT ${sources})
    target_link_libraries(ppc_runtime_${layer} PUBLIC ppc_runtime_settings)
    target_compile_options(ppc_runtime_${layer} PRIVATE -ffunction-sections -fdata-sections -fno-math-errno
      -fno-semantic-interposition -fvisibility-inlines-hidden -fopenmp-simd
      -ffile-prefix-map=${PROJECT_SOURCE_DIR}/= $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    target_sources(ppc_runtime_internals PRIVATE $<TARGET_OBJECTS:ppc_runtime_${layer}>)
  endif()
endforeach()
