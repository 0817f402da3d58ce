#include "base/ip_address.hpp"

#include <algorithm>

#include <arpa/inet.h>
#include <fmt/core.h>

#include "base/text.hpp"

namespace weft {

int socket_family(Family family) {
    return family == Family::ipv4 ? AF_INET : AF_INET6;
}

IpAddress::IpAddress(ByteView octets) : family_(octets.size() == 4 ? Family::ipv4 : Family::ipv6) {
    if (octets.size() != address_size(family_)) {
        throw Truncated();
    }
    std::ranges::copy(octets, octets_.begin());
}

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
    IpAddress address(text.contains(':') ? Family::ipv6 : Family::ipv4);
    if (text.contains('\0') || inet_pton(socket_family(address.family_), std::string(text).c_str(),
                                         address.octets_.data()) != 1) {
        return std::nullopt;
    }
    return address;
}

std::uint64_t IpAddress::high() const {
    return ByteReader(octets_).number<std::uint64_t>();
}

std::uint64_t IpAddress::low() const {
    return ByteReader(ByteView(octets_).last(8)).number<std::uint64_t>();
}

bool IpAddress::is_loopback() const {
    return is_ipv4() ? octets_[0] == 127 : high() == 0 && low() == 1;
}

bool IpAddress::is_link_local() const {
    return is_ipv4() ? high() >> 48 == 0xa9fe : high() >> 54 == 0xfe80 >> 6;
}

IpAddress IpAddress::masked(unsigned length) const {
    IpAddress result = *this;
    for (std::uint8_t& octet : result.octets_) {
        const unsigned kept = std::min(length, 8U);
        octet &= static_cast<std::uint8_t>(0xff00U >> kept);
        length -= kept;
    }
    return result;
}

IpAddress IpAddress::operator+(std::uint32_t offset) const {
    IpAddress result = *this;
    std::uint64_t carry = offset;
    for (std::size_t i = address_size(family_); i-- > 0; carry >>= 8) {
        carry += result.octets_.at(i);
        result.octets_.at(i) = static_cast<std::uint8_t>(carry);
    }
    return result;
}

std::string IpAddress::text() const {
    std::array<char, INET6_ADDRSTRLEN> buffer{};
    return inet_ntop(socket_family(family_), octets_.data(), buffer.data(), buffer.size());
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
    const std::size_t slash = text.find('/');
    const auto address = IpAddress::parse(text.substr(0, slash));
    if (!address) {
        return std::nullopt;
    }
    if (slash == std::string_view::npos) {
        return host(*address);
    }
    const auto length = parse_number<std::uint8_t>(text.substr(slash + 1));
    if (!length || *length > address->bits()) {
        return std::nullopt;
    }
    return Prefix{*address, *length};
}

bool Prefix::contains(const Prefix& other) const {
    return length <= other.length && other.address.masked(length) == address.masked(length);
}

bool admits(std::span<const Prefix> list, const IpAddress& address) {
    return list.empty() ||
           std::ranges::any_of(list, [&](const Prefix& one) { return one.contains(address); });
}

std::string Prefix::text() const {
    return fmt::format("{}/{}", address.text(), length);
}

std::string SocketAddress::text() const {
    return address.is_ipv4() ? fmt::format("{}:{}", address.text(), port)
                             : fmt::format("[{}]:{}", address.text(), port);
}

} // namespace weft
