include(GNUInstallDirs)

# weft-lab runs the weftd that is beside it.
install(TARGETS weftd weftctl weft-lab)
install(FILES weftd.8 weftctl.8 weft-lab.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
install(FILES weftd.service DESTINATION lib/systemd/system)
foreach(program weftd weftctl weft-lab)
    install(FILES completion.bash RENAME ${program}
            DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(FILES weft.yaml grafana.json DESTINATION ${CMAKE_INSTALL_DATADIR}/weft)
install(DIRECTORY ../tools/trex DESTINATION ${CMAKE_INSTALL_DATADIR}/weft USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE)
install(FILES ../README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(DIRECTORY ../docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
# Only in the package, where dpkg keeps an operator's changes to it.
install(FILES weft.yaml DESTINATION /etc/weft COMPONENT configuration EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};weft;ALL;/;${PROJECT_BINARY_DIR};weft;configuration;/")
set(CPACK_PACKAGE_CONTACT "The Weft project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "5G User Plane Function on XDP")
set(CPACK_PACKAGE_DESCRIPTION "Weft serves the SMFs of Open5GS, free5GC and OAI, and 5G VN groups.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME weft_${PROJECT_VERSION}_amd64.deb)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "ethtool, iproute2, iputils-ping")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bpftool, wireshark")
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
include(CPack)
