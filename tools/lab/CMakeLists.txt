# The tests use these too.
file(GLOB sources CONFIGURE_DEPENDS testbed/*.cpp smf/*.cpp ran/*.cpp)
add_library(weft_lab STATIC ${sources})
target_include_directories(weft_lab PUBLIC .)
target_link_libraries(weft_lab PUBLIC weft_slowpath)

weft_add_skeleton(driver_skeleton bench/driver.bpf.c)

pkg_check_modules(libpcap REQUIRED IMPORTED_TARGET libpcap)

file(GLOB commands CONFIGURE_DEPENDS bench/*.cpp demo/*.cpp replay/*.cpp sessions/*.cpp)
add_executable(weft-lab main.cpp ${commands})
target_link_libraries(weft-lab PRIVATE weft_lab driver_skeleton CLI11::CLI11
    nlohmann_json::nlohmann_json PkgConfig::libpcap)
add_dependencies(weft-lab weftd)
