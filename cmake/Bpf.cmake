find_program(WEFT_CLANG NAMES clang-19 clang REQUIRED)
find_program(WEFT_STRIP NAMES llvm-strip-19 llvm-strip REQUIRED)
find_program(WEFT_BPFTOOL bpftool PATHS /usr/sbin REQUIRED)

set(WEFT_BPF_FLAGS
    -target bpf -mcpu=v3 -std=gnu17 -O2 -g -Wall -Wextra -Werror
    -ffile-prefix-map=${PROJECT_SOURCE_DIR}=.
    -I${PROJECT_SOURCE_DIR}/include -I/usr/include/${CMAKE_LIBRARY_ARCHITECTURE})

# Makes a library `name` whose header `<stem>.skel.h` embeds the object built from `<stem>.bpf.c`.
function(weft_add_skeleton name source)
    get_filename_component(stem ${source} NAME_WE)
    set(directory ${CMAKE_CURRENT_BINARY_DIR}/${name})
    set(object ${directory}/${stem}.bpf.o)
    file(MAKE_DIRECTORY ${directory})
    add_custom_command(
        OUTPUT ${directory}/${stem}.skel.h ${object}
        COMMAND ${WEFT_CLANG} ${WEFT_BPF_FLAGS} -MD -MF ${object}.d -MT ${directory}/${stem}.skel.h
                -c ${CMAKE_CURRENT_SOURCE_DIR}/${source} -o ${object}
        COMMAND ${WEFT_STRIP} --strip-debug ${object}
        COMMAND ${WEFT_BPFTOOL} gen skeleton ${object} name ${stem}_bpf > ${directory}/${stem}.skel.h
        DEPENDS ${source}
        DEPFILE ${object}.d
        COMMENT "Building BPF object ${stem}.bpf.o"
        VERBATIM)
    add_custom_target(${name}_header DEPENDS ${directory}/${stem}.skel.h)
    add_library(${name} INTERFACE)
    add_dependencies(${name} ${name}_header)
    target_include_directories(${name} SYSTEM INTERFACE ${directory})
    target_link_libraries(${name} INTERFACE PkgConfig::libbpf)
endfunction()
