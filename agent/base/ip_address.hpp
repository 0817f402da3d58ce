#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace weft {

// In the order of weft_family.
enum class Family : std::uint8_t { ipv4, ipv6 };
inline constexpr std::array families{Family::ipv4, Family::ipv6};

constexpr std::size_t address_size(Family family) {
    return family == Family::ipv4 ? 4 : 16;
}

int socket_family(Family family);

class IpAddress {
public:
    IpAddress() = default;
    explicit IpAddress(Family family) : family_(family) {}
    // Throws Truncated unless there are 4 or 16 octets.
    explicit IpAddress(ByteView octets);

    static std::optional<IpAddress> parse(std::string_view text);
    static IpAddress read(ByteReader& reader, Family family) {
        return IpAddress(reader.take(address_size(family)));
    }

    [[nodiscard]] Family family() const { return family_; }
    [[nodiscard]] bool is_ipv4() const { return family_ == Family::ipv4; }
    [[nodiscard]] ByteView octets() const { return {octets_.data(), address_size(family_)}; }
    [[nodiscard]] std::uint8_t bits() const { return is_ipv4() ? 32 : 128; }

    // The first and the last 64 bits; IPv4 is at the top of the first.
    [[nodiscard]] std::uint64_t high() const;
    [[nodiscard]] std::uint64_t low() const;

    [[nodiscard]] bool is_unspecified() const { return high() == 0 && low() == 0; }
    [[nodiscard]] bool is_loopback() const;
    [[nodiscard]] bool is_link_local() const;
    // For IPv4 all of 224.0.0.0/3, which holds the limited broadcast.
    [[nodiscard]] bool is_multicast() const { return octets_[0] >= (is_ipv4() ? 0xe0 : 0xff); }

    [[nodiscard]] IpAddress masked(unsigned length) const;
    [[nodiscard]] IpAddress operator+(std::uint32_t offset) const;
    [[nodiscard]] std::string text() const;

    auto operator<=>(const IpAddress&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const IpAddress& address) {
        return Hash::combine(std::move(hash), address.family_, address.octets_);
    }

private:
    Family family_ = Family::ipv4;
    std::array<std::uint8_t, 16> octets_{};
};

// An address with a prefix length. The bits beyond the length may be set.
struct Prefix {
    IpAddress address;
    std::uint8_t length = 0;

    static Prefix host(const IpAddress& address) { return {address, address.bits()}; }
    // Without "/length", a single address.
    static std::optional<Prefix> parse(std::string_view text);

    [[nodiscard]] Family family() const { return address.family(); }
    [[nodiscard]] Prefix network() const { return {address.masked(length), length}; }
    [[nodiscard]] bool contains(const Prefix& other) const;
    [[nodiscard]] bool contains(const IpAddress& other) const { return contains(host(other)); }
    [[nodiscard]] std::string text() const;

    auto operator<=>(const Prefix&) const = default;
};

// Whether the address is on an allow-list, of which an empty one has every address.
bool admits(std::span<const Prefix> list, const IpAddress& address);

// At most one address of each family.
struct DualAddress {
    std::optional<IpAddress> ipv4;
    std::optional<IpAddress> ipv6;

    [[nodiscard]] const std::optional<IpAddress>& of(Family family) const {
        return family == Family::ipv4 ? ipv4 : ipv6;
    }
    // Keeps an address that is there already.
    void offer(const IpAddress& address) {
        auto& place = address.is_ipv4() ? ipv4 : ipv6;
        place = place.value_or(address);
    }
    [[nodiscard]] bool has(const IpAddress& address) const {
        return of(address.family()) == address;
    }
    [[nodiscard]] bool empty() const { return !ipv4 && !ipv6; }

    bool operator==(const DualAddress&) const = default;
};

struct SocketAddress {
    IpAddress address;
    std::uint16_t port = 0;

    [[nodiscard]] std::string text() const;

    auto operator<=>(const SocketAddress&) const = default;

    template <class Hash>
    friend Hash AbslHashValue(Hash hash, const SocketAddress& socket) {
        return Hash::combine(std::move(hash), socket.address, socket.port);
    }
};

} // namespace weft
