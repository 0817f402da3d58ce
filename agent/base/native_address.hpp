// Socket addresses as the kernel has them.
#pragma once

#include <netinet/in.h>

#include "base/ip_address.hpp"

namespace weft {

union NativeAddress {
    sockaddr_in6 ipv6;
    sockaddr_in ipv4;
    sockaddr generic;
};

inline NativeAddress to_native(const SocketAddress& socket) {
    NativeAddress native{};
    if (socket.address.is_ipv4()) {
        native.ipv4 = {AF_INET, htons(socket.port), record_from<in_addr>(socket.address.octets())};
    } else {
        native.ipv6 = {AF_INET6, htons(socket.port), 0,
                       record_from<in6_addr>(socket.address.octets())};
    }
    return native;
}

inline SocketAddress from_native(const NativeAddress& native) {
    if (native.generic.sa_family == AF_INET) {
        return {IpAddress(octets_of(native.ipv4.sin_addr)), ntohs(native.ipv4.sin_port)};
    }
    return {IpAddress(octets_of(native.ipv6.sin6_addr)), ntohs(native.ipv6.sin6_port)};
}

inline bool set_option(int fd, int level, int name, int value) {
    return setsockopt(fd, level, name, &value, sizeof(value)) == 0;
}

} // namespace weft
