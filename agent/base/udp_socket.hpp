#pragma once

#include <functional>

#include "base/bytes.hpp"
#include "base/file_descriptor.hpp"
#include "base/ip_address.hpp"

namespace weft {

struct Datagram {
    ByteView payload;
    SocketAddress source;
    int ifindex = 0; // that it arrived on
};

// Never blocks, and lets the kernel fragment what it sends.
class UdpSocket {
public:
    explicit UdpSocket(const SocketAddress& local);

    [[nodiscard]] int fd() const { return fd_.get(); }
    [[nodiscard]] const SocketAddress& local() const { return local_; }

    // Returns zero, or the errno of the failure.
    [[nodiscard]] int send(const SocketAddress& destination, ByteView payload,
                           std::uint8_t tos = 0) const;

    // Handles a bounded batch, so that one busy socket cannot keep the others waiting.
    void receive(const std::function<void(const Datagram&)>& handle, int batch_size = 64);

private:
    SocketAddress local_;
    FileDescriptor fd_;
    Bytes buffer_;
};

} // namespace weft
