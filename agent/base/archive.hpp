// A compact binary form of plain values: numbers as LEB128, and members in their order.
//
// A struct takes part through WEFT_ARCHIVE, which does not compile unless it names every member.
// Stored archives have no other description than those lists; see store/format.hpp.
#pragma once

#include <algorithm>
#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <variant>

#include "base/ip_address.hpp"

#define WEFT_ARCHIVE(Type, ...)                                                                    \
    template <>                                                                                    \
    struct weft::Members<Type> {                                                                   \
        static void visit(auto& value, auto&& archive) {                                           \
            auto& [__VA_ARGS__] = value;                                                           \
            archive(__VA_ARGS__);                                                                  \
        }                                                                                          \
    }

namespace weft {

template <class T>
struct Members;

} // namespace weft

WEFT_ARCHIVE(weft::Prefix, address, length);
WEFT_ARCHIVE(weft::DualAddress, ipv4, ipv6);
WEFT_ARCHIVE(weft::SocketAddress, address, port);

namespace weft {

template <class First, class Second>
struct Members<std::pair<First, Second>> {
    static void visit(auto& value, auto&& archive) { archive(value.first, value.second); }
};

template <class T>
concept Container = std::ranges::sized_range<T> && requires { typename T::value_type; };

class ArchiveWriter {
public:
    void operator()(const auto&... values) { (write(values), ...); }

    // Without spare room, since many are kept.
    [[nodiscard]] Bytes octets() const { return {octets_.data(), octets_.data() + size_}; }

private:
    // Returns where so many more octets go.
    std::uint8_t* room_for(std::size_t count) {
        if (octets_.size() - size_ < count) [[unlikely]] {
            octets_.resize(2 * (size_ + count));
        }
        return octets_.data() + size_;
    }

    template <class T>
    void write(const T& value) {
        if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
            auto number = static_cast<std::uint64_t>(value);
            std::uint8_t* next = room_for(10);
            for (; number >= 0x80; number >>= 7) {
                *next++ = number | 0x80;
            }
            *next++ = number;
            size_ = next - octets_.data();
        } else if constexpr (requires {
                                 std::tuple_size<T>::value;
                                 value.begin();
                             }) {
            std::ranges::for_each(value, std::ref(*this));
        } else if constexpr (Container<T>) {
            write(value.size());
            if constexpr (std::is_same_v<T, Bytes> || std::is_same_v<T, ByteView> ||
                          std::is_same_v<T, std::string>) {
                std::ranges::copy(value, room_for(value.size()));
                size_ += value.size();
            } else {
                std::ranges::for_each(value, std::ref(*this));
            }
        } else {
            Members<T>::visit(value, *this);
        }
    }

    template <class T>
    void write(const std::optional<T>& value) {
        write(value.has_value());
        if (value) {
            write(*value);
        }
    }

    template <class First, class Second>
    void write(const std::variant<First, Second>& value) {
        write(value.index());
        std::visit(std::ref(*this), value);
    }

    void write(const IpAddress& address) { write(address.octets()); }
    void write(const std::chrono::nanoseconds& time) {
        write(static_cast<std::uint64_t>(time.count()) << 1 ^ (time.count() < 0 ? ~0ULL : 0));
    }
    void write(const std::chrono::steady_clock::time_point& time) {
        write(time.time_since_epoch());
    }

    Bytes octets_ = Bytes(512);
    std::size_t size_ = 0;
};

// Throws Truncated if the octets end too soon.
class ArchiveReader {
public:
    explicit ArchiveReader(ByteView octets) : next_(octets.data()), end_(next_ + octets.size()) {}

    void operator()(auto&... values) { (read(values), ...); }

private:
    [[gnu::always_inline]] ByteView take_octets(std::size_t count) {
        if (count > static_cast<std::size_t>(end_ - next_)) {
            throw Truncated();
        }
        return {std::exchange(next_, next_ + count), count};
    }

    template <class T>
    T take() {
        T value{};
        read(value);
        return value;
    }

    template <class T>
    void read(T& value) {
        if constexpr (std::is_integral_v<T> || std::is_enum_v<T>) {
            std::uint64_t number = 0;
            std::uint8_t octet = 0x80;
            for (unsigned shift = 0; shift < 64 && octet >= 0x80; shift += 7) {
                octet = *take_octets(1).data();
                number |= std::uint64_t{octet & 0x7fU} << shift;
            }
            value = static_cast<T>(number);
        } else if constexpr (requires {
                                 std::tuple_size<T>::value;
                                 value.begin();
                             }) {
            std::ranges::for_each(value, std::ref(*this));
        } else if constexpr (std::is_same_v<T, Bytes> || std::is_same_v<T, std::string>) {
            const ByteView octets = take_octets(take<std::size_t>());
            value.assign(octets.begin(), octets.end());
        } else if constexpr (Container<T>) {
            read_elements(value);
        } else {
            Members<T>::visit(value, *this);
        }
    }

    template <class T>
    void read_elements(T& values) {
        const auto count = take<std::size_t>();
        if (count > static_cast<std::size_t>(end_ - next_)) {
            throw Truncated();
        }
        if constexpr (requires { typename T::mapped_type; }) {
            for (std::size_t i = 0; i < count; i++) {
                read(values[take<typename T::key_type>()]);
            }
        } else {
            values.resize(count);
            std::ranges::for_each(values, std::ref(*this));
        }
    }

    template <class T>
    void read(std::optional<T>& value) {
        value = take<bool>() ? std::optional(take<T>()) : std::nullopt;
    }

    template <class First, class Second>
    void read(std::variant<First, Second>& value) {
        if (take<std::size_t>() == 0) {
            value = take<First>();
        } else {
            value = take<Second>();
        }
    }

    void read(IpAddress& address) { address = IpAddress(take_octets(take<std::size_t>())); }
    void read(std::chrono::nanoseconds& time) {
        const auto number = take<std::uint64_t>();
        time = std::chrono::nanoseconds(number >> 1 ^ -(number & 1));
    }
    void read(std::chrono::steady_clock::time_point& time) {
        time = std::chrono::steady_clock::time_point(take<std::chrono::nanoseconds>());
    }

    const std::uint8_t* next_;
    const std::uint8_t* end_;
};

Bytes archive_of(const auto&... values) {
    ArchiveWriter writer;
    writer(values...);
    return writer.octets();
}

} // namespace weft
