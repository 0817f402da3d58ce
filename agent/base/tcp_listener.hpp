#pragma once

#include "base/error.hpp"
#include "base/file_descriptor.hpp"
#include "base/native_address.hpp"

namespace weft {

// Never blocks.
inline FileDescriptor listen_on(const SocketAddress& address) {
    FileDescriptor listener(socket(socket_family(address.address.family()),
                                   SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    set_option(listener.get(), SOL_SOCKET, SO_REUSEADDR, 1);
    const NativeAddress native = to_native(address);
    if (bind(listener.get(), &native.generic, sizeof(native)) < 0 ||
        listen(listener.get(), SOMAXCONN) < 0) {
        fail("cannot listen on {}: {}; use a free port on an address of this host", address.text(),
             error_text(errno));
    }
    return listener;
}

} // namespace weft
