cmake_minimum_required(VERSION 3.20...4.0)
project(gofar LANGUAGES C CXX)

# On macOS and Windows a second OpenMP runtime, beside scikit-learn's, is a known cause of crashes.
if(APPLE OR WIN32)
  set(openmp_by_default OFF)
else()
  set(openmp_by_default ON)
endif()
option(GOFAR_OPENMP "Use OpenMP's threads if the compiler has it, and not standard ones" ${openmp_by_default})
option(GOFAR_WERROR "Treat warnings as errors" OFF)
option(GOFAR_CHECKS "Also install the program that checks each vector level's kernels" OFF)
option(GOFAR_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR CMAKE_CXX_COMPILER_FRONTEND_VARIANT STREQUAL "MSVC")
  message(FATAL_ERROR "gofar uses the vector extensions of GCC and Clang. "
                      "On Windows, set CC=clang, CXX=clang++ and CMAKE_GENERATOR=Ninja.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

add_library(options INTERFACE)
target_include_directories(options INTERFACE csrc)
target_compile_options(options INTERFACE -Wall -Wextra -fno-math-errno)
target_link_libraries(options INTERFACE Threads::Threads)
if(GOFAR_WERROR)
  target_compile_options(options INTERFACE -Werror)
endif()
if(GOFAR_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(options INTERFACE ${sanitizers} -O1 -g1 -fno-omit-frame-pointer)
  target_link_options(options INTERFACE ${sanitizers})
endif()

file(GLOB sources CONFIGURE_DEPENDS csrc/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "simd/kernels.cpp$")
pybind11_add_module(_core NO_EXTRAS ${sources})
target_link_libraries(_core PRIVATE options)

if(GOFAR_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

# Only the kernels get instruction-set flags, so the rest of the module runs anywhere.
function(add_vector_level level lanes)
  add_library(${level} OBJECT csrc/simd/kernels.cpp)
  target_compile_definitions(${level} PRIVATE
    GOFAR_LANES=${lanes} GOFAR_LEVEL="${level}" GOFAR_TABLE=kernels_${level})
  target_compile_options(${level} PRIVATE -ffp-contract=fast ${ARGN})
  target_link_libraries(${level} PRIVATE options)
  set(levels ${levels} ${level} PARENT_SCOPE)
endfunction()

add_vector_level(scalar 1 -fno-tree-vectorize -fno-tree-slp-vectorize)
add_vector_level(baseline 2)
include(CheckSymbolExists)
check_symbol_exists(__x86_64__ "" is_x86_64)
if(is_x86_64)
  add_vector_level(avx2 4 -mavx2 -mfma)
  add_vector_level(avx512 8 -mavx2 -mfma -mavx512f -mavx512dq -mavx512bw)
  target_compile_definitions(options INTERFACE GOFAR_X86_LEVELS)
endif()
target_link_libraries(_core PRIVATE ${levels})

if(GOFAR_CHECKS)
  file(GLOB common CONFIGURE_DEPENDS csrc/common/*.cpp)
  add_executable(check_kernels
    tests/native/check_kernels.cpp csrc/simd/dispatch.cpp csrc/simd/processor.cpp ${common})
  target_link_libraries(check_kernels PRIVATE options ${levels})
  install(TARGETS check_kernels RUNTIME DESTINATION gofar)
endif()

add_custom_command(
  OUTPUT _blas.c
  COMMAND Python::Interpreter -m cython ${CMAKE_SOURCE_DIR}/src/gofar/_blas.pyx -o _blas.c
  DEPENDS src/gofar/_blas.pyx)
Python_add_library(_blas MODULE WITH_SOABI ${CMAKE_BINARY_DIR}/_blas.c)

install(TARGETS _core _blas LIBRARY DESTINATION gofar)
