#include "base/tun_device.hpp"

#include <array>

#include <fcntl.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

#include <linux/if_tun.h>

#include "base/error.hpp"

namespace weft {

TunDevice::TunDevice(std::string name, Layer layer, bool exists)
    : name_(std::move(name)), fd_(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC)) {
    if (fd() < 0) {
        fail("cannot open /dev/net/tun: {}; load the tun module, or give the container that device",
             error_text(errno));
    }
    ifreq request{};
    name_.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_flags = static_cast<short>((layer == Layer::ip ? IFF_TUN : IFF_TAP) | IFF_NO_PI |
                                           (exists ? 0 : IFF_TUN_EXCL));
    if (ioctl(fd(), TUNSETIFF, &request) < 0) {
        const int code = errno;
        fail("cannot create the device {}: {}; {}", name_, error_text(code),
             code == EBUSY ? "stop the program that has it, or use another network namespace"
                           : "run as root");
    }
    ifindex_ = if_nametoindex(name_.c_str());
}

void TunDevice::persist() const {
    checked(ioctl(fd(), TUNSETPERSIST, 1), "cannot make {} persistent", name_);
}

bool TunDevice::write(ByteView header, ByteView rest) const {
    const std::array parts{iovec{const_cast<std::uint8_t*>(header.data()), header.size()},
                           iovec{const_cast<std::uint8_t*>(rest.data()), rest.size()}};
    return writev(fd(), parts.data(), parts.size()) >= 0;
}

ByteView TunDevice::read(Bytes& buffer) const {
    buffer.resize(0x10000);
    const ssize_t size = ::read(fd(), buffer.data(), buffer.size());
    return ByteView(buffer).first(size < 0 ? 0 : size);
}

} // namespace weft
