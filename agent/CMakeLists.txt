# One library for each folder. What a library links is all that it may import.
function(weft_add_part name)
    file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cpp)
    add_library(weft_${name} STATIC ${sources})
    target_link_libraries(weft_${name} PUBLIC ${ARGN})
endfunction()

weft_add_part(base fmt::fmt spdlog::spdlog absl::btree absl::flat_hash_map absl::node_hash_map nlohmann_json::nlohmann_json PkgConfig::xxhash Threads::Threads)
target_include_directories(weft_base PUBLIC . ${PROJECT_SOURCE_DIR}/include)

weft_add_part(pfcp weft_base)
weft_add_part(session weft_pfcp)
weft_add_part(compiler weft_session)
weft_add_part(datapath weft_compiler PkgConfig::libbpf)
target_link_libraries(weft_datapath PRIVATE weft_skeleton)
weft_add_part(network weft_datapath PkgConfig::libnl)
weft_add_part(slowpath weft_datapath)
weft_add_part(usage weft_datapath)
weft_add_part(buffering weft_slowpath)
weft_add_part(groups weft_usage)
weft_add_part(mobility weft_slowpath weft_usage)
weft_add_part(config weft_network weft_mobility PkgConfig::yaml)
weft_add_part(store weft_session PkgConfig::sqlite)
weft_add_part(host weft_base PkgConfig::systemd)

# The wiring, and the views of all the parts.
file(GLOB wiring CONFIGURE_DEPENDS *.cpp control/*.cpp)
add_executable(weftd ${wiring})
target_link_libraries(weftd PRIVATE weft_buffering weft_config weft_groups weft_host weft_mobility weft_store CLI11::CLI11 prometheus-cpp::core)
# With a million sessions, glibc's allocator takes a fifth of the agent's time.
if(NOT WEFT_SANITIZE)
    target_link_libraries(weftd PRIVATE PkgConfig::jemalloc)
endif()
