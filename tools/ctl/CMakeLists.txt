file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(weftctl ${sources})
target_link_libraries(weftctl PRIVATE weft_base CLI11::CLI11 PkgConfig::libbpf)
