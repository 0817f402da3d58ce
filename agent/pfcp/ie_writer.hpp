// Writing IEs (TS 29.244 8.1.1).
#pragma once

#include <concepts>
#include <optional>
#include <type_traits>

#include "base/bytes.hpp"
#include "pfcp/ie.hpp"

namespace weft::pfcp {

class IeWriter {
public:
    // The value is an unsigned integer, an enumeration, raw octets, another writer's IEs, or has
    // an encode(Bytes&).
    template <class T>
    IeWriter& add(IeType type, const T& value) {
        append_number(octets_, static_cast<std::uint16_t>(type), 2);
        append_number(octets_, 0, 2);
        const std::size_t start = octets_.size();
        if constexpr (std::is_enum_v<T> || std::unsigned_integral<T>) {
            append_number(octets_, static_cast<std::uint64_t>(value), sizeof(T));
        } else if constexpr (std::convertible_to<T, ByteView>) {
            append(octets_, value);
        } else {
            value.encode(octets_);
        }
        store_number(std::span(octets_).subspan(start - 2, 2), octets_.size() - start);
        return *this;
    }

    template <class T>
    IeWriter& add(IeType type, const std::optional<T>& value) {
        return value ? add(type, *value) : *this;
    }

    IeWriter& add_all(const IeWriter& other) {
        other.encode(octets_);
        return *this;
    }

    void encode(Bytes& out) const { append(out, octets_); }
    [[nodiscard]] ByteView octets() const { return octets_; }

private:
    Bytes octets_;
};

} // namespace weft::pfcp
