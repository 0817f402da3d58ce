find_package(Catch2 REQUIRED)

add_library(weft_test_support STATIC support/main.cpp support/requests.cpp)
target_include_directories(weft_test_support PUBLIC .)
target_link_libraries(weft_test_support PUBLIC weft_lab Catch2::Catch2)
# Catch2 takes long to optimise, and the tests gain nothing from it.
target_compile_options(weft_test_support PUBLIC -O0)

foreach(suite unit datapath)
    file(GLOB sources CONFIGURE_DEPENDS ${suite}/*.cpp)
    add_executable(${suite}-tests ${sources})
    set_target_properties(${suite}-tests PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
    target_link_libraries(${suite}-tests PRIVATE weft_test_support weft_config weft_groups weft_slowpath weft_usage weft_store)
endforeach()
