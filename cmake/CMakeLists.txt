# Builds the library from source as the target wstack::wstack, for a Cortex-M or for this host:
#
#     add_subdirectory(path/to/wstack/cmake wstack)
#
# or FetchContent_Declare(wstack ... SOURCE_SUBDIR cmake). It needs Cargo, and writes only to the build folder.
cmake_minimum_required(VERSION 3.18)
project(wstack LANGUAGES C)

set(WSTACK_TARGET "" CACHE STRING "The Rust target of a Cortex-M build. If empty, the compiler's flags decide it.")
get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}/.." ABSOLUTE)
find_program(WSTACK_CARGO cargo HINTS "$ENV{HOME}/.cargo/bin" NO_CMAKE_FIND_ROOT_PATH REQUIRED)

set(target "${WSTACK_TARGET}")
if(CMAKE_CROSSCOMPILING AND NOT target)
    include("${CMAKE_CURRENT_SOURCE_DIR}/detect-target.cmake")
    wstack_detect_target(target)
endif()

if(target)
    message(STATUS "wstack: building for ${target}")
    get_filename_component(rust_tools "${WSTACK_CARGO}" DIRECTORY)
    set(environment "CARGO=${WSTACK_CARGO}" "PATH=${rust_tools}:$ENV{PATH}")
    if(CMAKE_C_COMPILER MATCHES "^(.*-)gcc$")
        list(APPEND environment "CROSS_COMPILE=${CMAKE_MATCH_1}")
    endif()
    set(archive "${PROJECT_BINARY_DIR}/${target}/libwstack.a")
    set(build "${CMAKE_COMMAND}" -E env ${environment}
        "${root}/scripts/firmware-lib.sh" ${target} "${PROJECT_BINARY_DIR}")
    set(system_libraries "")
else()
    set(archive "${PROJECT_BINARY_DIR}/release/libwstack.a")
    set(build "${WSTACK_CARGO}" rustc --manifest-path "${root}/Cargo.toml" --target-dir "${PROJECT_BINARY_DIR}"
        --locked --release --lib --features ffi --crate-type staticlib)
    set(system_libraries pthread ${CMAKE_DL_LIBS} m)
endif()

# It always runs: Cargo knows best what is out of date, and leaves the archive alone if nothing is.
add_custom_target(wstack_build COMMAND ${build} BYPRODUCTS "${archive}" USES_TERMINAL VERBATIM)

add_library(wstack::wstack STATIC IMPORTED GLOBAL)
add_dependencies(wstack::wstack wstack_build)
set_target_properties(wstack::wstack PROPERTIES
    IMPORTED_LOCATION "${archive}"
    INTERFACE_INCLUDE_DIRECTORIES "${root}/include"
    INTERFACE_LINK_LIBRARIES "${system_libraries}")
