# One object library a folder. A folder may use only those before it.
set(layers model archive math random execution builtins engines diagnostics inference input output api cli)

# The stiff ODE solver. Its archive is linked into the objects that ship, so models need no library for it.
find_library(PPC_CVODES libsundials_cvodes.a REQUIRED)
find_path(PPC_CVODES_HEADERS cvodes/cvodes.h REQUIRED)

add_library(ppc_runtime_settings INTERFACE)
target_include_directories(ppc_runtime_settings INTERFACE ${CMAKE_CURRENT_SOURCE_DIR} include)
target_link_libraries(ppc_runtime_settings INTERFACE Boost::headers Eigen3::Eigen Threads::Threads mvec m)
target_compile_definitions(ppc_runtime_settings INTERFACE EIGEN_NO_DEBUG
                           PPC_VERSION="${PROJECT_VERSION}")

# The whole runtime with its internals visible, for the unit tests.
add_library(ppc_runtime_internals STATIC)
target_link_libraries(ppc_runtime_internals PUBLIC ppc_runtime_settings ${PPC_CVODES})

set(object_options -ffunction-sections -fdata-sections -fno-math-errno -fno-semantic-interposition
    -fvisibility-inlines-hidden -fopenmp-simd -ffile-prefix-map=${PROJECT_SOURCE_DIR}/=
    $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)

foreach(layer IN LISTS layers)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "dense/kernels.cpp$")
  if(sources)
    add_library(ppc_runtime_${layer} OBJECT ${sources})
    target_link_libraries(ppc_runtime_${layer} PUBLIC ppc_runtime_settings)
    target_compile_options(ppc_runtime_${layer} PRIVATE ${object_options})
    target_sources(ppc_runtime_internals PRIVATE $<TARGET_OBJECTS:ppc_runtime_${layer}>)
  endif()
endforeach()

# The dense kernels, once for each instruction set. They are linked last, the widest last of all, because the linker
# keeps the first copy of each inline function of the standard library.
set(kernel_sets Baseline Avx2 Avx512)
set(kernel_options_Avx2 -mavx2 -mfma)
# GCC 12 takes its own AVX-512 header to read uninitialised vectors.
set(kernel_options_Avx512 -mavx512f -mavx512dq -mfma -Wno-uninitialized
    $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
foreach(set IN LISTS kernel_sets)
  add_library(ppc_runtime_${set} OBJECT math/dense/kernels.cpp)
  target_link_libraries(ppc_runtime_${set} PUBLIC ppc_runtime_settings)
  target_compile_definitions(ppc_runtime_${set} PRIVATE PPC_DENSE_KERNELS=k${set} Eigen=Eigen${set})
  target_compile_options(ppc_runtime_${set} PRIVATE ${object_options} -ffp-contract=fast ${kernel_options_${set}})
  target_sources(ppc_runtime_internals PRIVATE $<TARGET_OBJECTS:ppc_runtime_${set}>)
endforeach()

# Their short loops of a known length must be unrolled.
set_source_files_properties(builtins/chains.cpp builtins/columns.cpp PROPERTIES COMPILE_OPTIONS -O3)

target_include_directories(ppc_runtime_math SYSTEM PRIVATE ${PPC_CVODES_HEADERS})
# Optimising leaves no library code in these two for the linker to share between instruction sets.
set_source_files_properties(math/lanes/sse2.cpp PROPERTIES COMPILE_OPTIONS "-O2;-march=x86-64")
set_source_files_properties(math/lanes/avx2.cpp PROPERTIES COMPILE_OPTIONS "-O2;-march=x86-64-v3;-ffp-contract=fast")

file(READ output/report_page.html report_page)
file(CONFIGURE OUTPUT report_page.inc CONTENT "R\"html(@report_page@)html\"\n" @ONLY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS output/report_page.html)
target_include_directories(ppc_runtime_output PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

# What ships is linked ahead of time into single objects, laid out in the build tree as when installed.
# That hides the runtime's dependencies from applications, and leaves little to do when a model is linked.
set(library_dir ${PROJECT_BINARY_DIR}/lib/ppc)
file(MAKE_DIRECTORY ${library_dir})
function(ppc_prelink output)
  set(objects)
  set(targets)
  foreach(layer IN ITEMS model archive math random execution builtins engines diagnostics inference input output ${ARGN}
                         ${kernel_sets})
    list(APPEND objects $<TARGET_OBJECTS:ppc_runtime_${layer}>)
    list(APPEND targets ppc_runtime_${layer})
  endforeach()
  add_custom_command(OUTPUT ${output}
    COMMAND ${CMAKE_COMMAND} "-DOBJECTS=$<JOIN:${objects},|>" -DOUTPUT=${output} -DNM=${CMAKE_NM}
            -DARCHIVE=${PPC_CVODES} -DOBJCOPY=${CMAKE_OBJCOPY} -DKEEP_NAMES=${PPC_KEEP_SYMBOLS}
            -P ${PROJECT_SOURCE_DIR}/cmake/Prelink.cmake
    DEPENDS ${objects} ${targets} ${PROJECT_SOURCE_DIR}/cmake/Prelink.cmake ${PROJECT_SOURCE_DIR}/cmake/prelink.ld
    VERBATIM)
endfunction()

ppc_prelink(${library_dir}/main.o cli)
ppc_prelink(${library_dir}/embed.o api)
set(shipped ${library_dir}/main.o ${library_dir}/embed.o)

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI COMPONENTS C)
if(MPI_C_FOUND)
  add_library(ppc_runtime_mpi OBJECT mpi/mpi_network.cpp)
  target_link_libraries(ppc_runtime_mpi PRIVATE ppc_runtime_settings MPI::MPI_C)
  target_compile_definitions(ppc_runtime_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  ppc_prelink(${library_dir}/main_mpi.o cli mpi)
  list(APPEND shipped ${library_dir}/main_mpi.o)
  set(PPC_MPI_LIBRARIES "${MPI_C_LIBRARIES}" PARENT_SCOPE)
endif()

file(GLOB public_headers CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} include/ppc/*)
foreach(header IN LISTS public_headers)
  configure_file(${header} ${PROJECT_BINARY_DIR}/${header} COPYONLY)
endforeach()

add_custom_target(ppc_runtime_objects ALL DEPENDS ${shipped})
add_library(ppc_runtime STATIC ${library_dir}/embed.o)
add_library(ppc::runtime ALIAS ppc_runtime)
add_dependencies(ppc_runtime ppc_runtime_objects)
set_target_properties(ppc_runtime PROPERTIES OUTPUT_NAME ppc EXPORT_NAME runtime LINKER_LANGUAGE C
                      ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
target_include_directories(ppc_runtime INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                           $<INSTALL_INTERFACE:include>)
target_link_libraries(ppc_runtime INTERFACE stdc++ mvec m pthread)

install(TARGETS ppc_runtime EXPORT ppc_targets ARCHIVE DESTINATION lib)
install(FILES ${shipped} DESTINATION lib/ppc)
install(DIRECTORY include/ppc DESTINATION include)
