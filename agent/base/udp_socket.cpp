#include "base/udp_socket.hpp"

#include <array>

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/error.hpp"
#include "base/native_address.hpp"

namespace weft {
namespace {

constexpr int buffer_octets = 8 << 20;

// Room for one control message.
struct Control {
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> octets{};

    [[nodiscard]] ByteView data() const { return ByteView(octets).subspan(CMSG_LEN(0)); }
};

Control traffic_class(Family family, int tos) {
    Control control;
    const cmsghdr header{.cmsg_len = CMSG_LEN(sizeof(tos)),
                         .cmsg_level = family == Family::ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
                         .cmsg_type = family == Family::ipv4 ? IP_TOS : IPV6_TCLASS};
    std::memcpy(control.octets.data(), &header, sizeof(header));
    std::memcpy(&control.octets.at(CMSG_LEN(0)), &tos, sizeof(tos));
    return control;
}

} // namespace

UdpSocket::UdpSocket(const SocketAddress& local)
    : local_(local), fd_(checked(socket(socket_family(local.address.family()),
                                        SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                                 "cannot open a socket for {}", local.text())),
      buffer_(0x10000) {
    if (local.address.is_ipv4()) {
        set_option(fd(), IPPROTO_IP, IP_PKTINFO, 1);
        set_option(fd(), IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    } else {
        set_option(fd(), IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
        // An address cannot be bound otherwise during duplicate address detection.
        set_option(fd(), IPPROTO_IPV6, IPV6_FREEBIND, 1);
    }
    if (!set_option(fd(), SOL_SOCKET, SO_RCVBUFFORCE, buffer_octets) ||
        !set_option(fd(), SOL_SOCKET, SO_SNDBUFFORCE, buffer_octets)) {
        set_option(fd(), SOL_SOCKET, SO_RCVBUF, buffer_octets);
    }
    NativeAddress native = to_native(local);
    socklen_t size = sizeof(native);
    if (bind(fd(), &native.generic, size) < 0) {
        const int code = errno;
        fail("cannot listen on {}: {}; {}", local.text(), error_text(code),
             code == EADDRINUSE ? "stop the program that has it (see: ss -lunp)"
                                : "use an address of this host");
    }
    checked(getsockname(fd(), &native.generic, &size), "cannot read a socket's address");
    local_ = from_native(native);
}

int UdpSocket::send(const SocketAddress& destination, ByteView payload, std::uint8_t tos) const {
    NativeAddress native = to_native(destination);
    iovec data{const_cast<std::uint8_t*>(payload.data()), payload.size()};
    Control control = traffic_class(local_.address.family(), tos);
    const msghdr message{.msg_name = &native,
                         .msg_namelen = sizeof(native),
                         .msg_iov = &data,
                         .msg_iovlen = 1,
                         .msg_control = &control,
                         .msg_controllen = tos != 0 ? CMSG_SPACE(sizeof(int)) : 0};
    return sendmsg(fd(), &message, 0) < 0 ? errno : 0;
}

void UdpSocket::receive(const std::function<void(const Datagram&)>& handle, int batch_size) {
    for (int i = 0; i < batch_size; i++) {
        NativeAddress source{};
        iovec data{buffer_.data(), buffer_.size()};
        Control control;
        msghdr message{.msg_name = &source,
                       .msg_namelen = sizeof(source),
                       .msg_iov = &data,
                       .msg_iovlen = 1,
                       .msg_control = &control,
                       .msg_controllen = sizeof(control)};
        const ssize_t size = recvmsg(fd(), &message, 0);
        if (size < 0) {
            return;
        }
        handle({.payload = ByteView(buffer_).first(size),
                .source = from_native(source),
                .ifindex =
                    local_.address.is_ipv4()
                        ? record_from<in_pktinfo>(control.data()).ipi_ifindex
                        : static_cast<int>(record_from<in6_pktinfo>(control.data()).ipi6_ifindex)});
    }
}

} // namespace weft
