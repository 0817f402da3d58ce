#pragma once

#include <cstdint>
#include <string>

#include "base/bytes.hpp"
#include "base/file_descriptor.hpp"

namespace weft {

// A TUN or TAP device in the calling thread's network namespace. It exists as long as this does.
class TunDevice {
public:
    enum class Layer : std::uint8_t { ip, ethernet };

    TunDevice(std::string name, Layer layer, bool exists = false);

    // Makes it stay when this has gone.
    void persist() const;

    [[nodiscard]] int fd() const { return fd_.get(); }
    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] std::uint32_t ifindex() const { return ifindex_; }

    // Makes the device receive `header` followed by `rest`.
    [[nodiscard]] bool write(ByteView header, ByteView rest = {}) const;
    // The next packet that the device sent, in `buffer`; empty if there is none.
    ByteView read(Bytes& buffer) const;

private:
    std::string name_;
    FileDescriptor fd_;
    std::uint32_t ifindex_ = 0;
};

} // namespace weft
