# A project of its own:  cmake -B build -DCMAKE_PREFIX_PATH=<where ppc is installed> && cmake --build build
cmake_minimum_required(VERSION 3.21)
project(embed LANGUAGES CXX)

find_package(ppc REQUIRED)
ppc_add_model(schools schools.ppl)

add_executable(app app.cpp)
target_compile_features(app PRIVATE cxx_std_17)
target_link_libraries(app PRIVATE schools)
