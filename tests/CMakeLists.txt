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

# The linters need the fuzzers' compile commands in every build.
add_custom_target(fuzzers)
foreach(name pfcp session flow_description config)
    add_executable(fuzz-${name} EXCLUDE_FROM_ALL fuzz/${name}.cpp)
    set_target_properties(fuzz-${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
    target_include_directories(fuzz-${name} PRIVATE .)
    target_link_libraries(fuzz-${name} PRIVATE weft_lab weft_config)
    target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers fuzz-${name})
endforeach()
target_sources(fuzz-pfcp PRIVATE fuzz/ie_mutator.cpp)
target_sources(fuzz-session PRIVATE fuzz/ie_mutator.cpp support/requests.cpp)

# An agent with another map layout, to upgrade to: an account's members are in another order.
set(relaid ${CMAKE_CURRENT_BINARY_DIR}/relaid)
file(GLOB headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/weft/*.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${headers})
foreach(header ${headers})
    file(READ ${header} text)
    get_filename_component(name ${header} NAME)
    string(REGEX REPLACE "(struct weft_account {\n)([^\n]*\n)([^}]*)"
           "\\1\\3\\2" changed "${text}")
    if(name STREQUAL meter.h AND changed STREQUAL text)
        message(FATAL_ERROR "The members of weft_account could not be reordered")
    endif()
    file(GENERATE OUTPUT ${relaid}/weft/${name} CONTENT "${changed}")
endforeach()
list(PREPEND WEFT_BPF_FLAGS -I${relaid})
weft_add_skeleton(relaid_skeleton ../bpf/weft.bpf.c)
add_executable(weftd-relaid $<TARGET_OBJECTS:weftd>
    ../agent/datapath/bpf_object.cpp ../agent/datapath/meters.cpp)
set_target_properties(weftd-relaid PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests
    EXPORT_COMPILE_COMMANDS OFF)
target_include_directories(weftd-relaid BEFORE PRIVATE ${relaid})
target_link_libraries(weftd-relaid PRIVATE relaid_skeleton $<TARGET_PROPERTY:weftd,LINK_LIBRARIES>)
add_dependencies(weftd-relaid weftd)
