// Reading and writing octets in network byte order.
#pragma once

#include <concepts>
#include <cstdint>
#include <cstring>
#include <span>
#include <stdexcept>
#include <string_view>
#include <vector>

namespace weft {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

struct Truncated : std::runtime_error {
    Truncated() : std::runtime_error("too short") {}
};

// Throws Truncated rather than read past the end.
class ByteReader {
public:
    explicit ByteReader(ByteView octets) : rest_(octets) {}

    ByteView take(std::size_t count) {
        if (count > rest_.size()) {
            throw Truncated();
        }
        const ByteView taken = rest_.first(count);
        rest_ = rest_.subspan(count);
        return taken;
    }

    template <std::unsigned_integral T>
    T number(std::size_t octets = sizeof(T)) {
        std::uint64_t value = 0;
        for (const std::uint8_t octet : take(octets)) {
            value = value << 8 | octet;
        }
        return static_cast<T>(value);
    }

    std::uint8_t u8() { return number<std::uint8_t>(); }
    std::uint16_t u16() { return number<std::uint16_t>(); }
    std::uint32_t u32() { return number<std::uint32_t>(); }

    [[nodiscard]] ByteView rest() const { return rest_; }
    [[nodiscard]] bool empty() const { return rest_.empty(); }

private:
    ByteView rest_;
};

inline void store_number(std::span<std::uint8_t> place, std::uint64_t value) {
    for (std::size_t i = place.size(); i-- > 0; value >>= 8) {
        place[i] = static_cast<std::uint8_t>(value);
    }
}

inline void append_number(Bytes& out, std::uint64_t value, std::size_t octets) {
    out.resize(out.size() + octets);
    store_number(std::span(out).last(octets), value);
}

inline void append(Bytes& out, ByteView octets) {
    out.insert(out.end(), octets.begin(), octets.end());
}

inline std::string_view as_text(ByteView octets) {
    return {reinterpret_cast<const char*>(octets.data()), octets.size()};
}

inline ByteView as_octets(std::string_view text) {
    return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

// The memory of a C struct.
template <class T>
ByteView octets_of(const T& record) {
    return {reinterpret_cast<const std::uint8_t*>(&record), sizeof(record)};
}

template <class T>
T record_from(ByteView octets) {
    T record;
    std::memcpy(&record, ByteReader(octets).take(sizeof(T)).data(), sizeof(T));
    return record;
}

} // namespace weft
