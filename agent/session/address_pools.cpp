#include "session/address_pools.hpp"

namespace weft::session {
namespace {

constexpr unsigned most_host_bits = 32;

std::uint8_t length_in(const AddressPool& pool) {
    return pool.prefix.address.is_ipv4() ? 32 : pool.ipv6_length;
}

// An IPv4 subnet keeps its first and its last address.
bool keeps_ends(const AddressPool& pool) {
    return pool.prefix.address.is_ipv4() && pool.prefix.length < 31;
}

bool names_network(const Rules& rules, const std::string& network) {
    const std::optional<pfcp::DomainName> name = pfcp::DomainName{network};
    const auto in_pdi = [&](const auto& rule) { return rule.pdi.network_instance == name; };
    return rules.dnn == name || std::ranges::any_of(rules.pdrs, in_pdi) ||
           std::ranges::any_of(rules.endpoints, in_pdi) ||
           std::ranges::count(rules.fars, name, &Far::network_instance) > 0;
}

} // namespace

Prefix AddressPools::Range::at(std::uint64_t number) const {
    const std::uint8_t length = length_in(pool);
    const std::uint64_t high =
        pool.prefix.address.high() + ((number + (keeps_ends(pool) ? 1 : 0)) << (64 - length));
    std::array<std::uint8_t, 16> octets{};
    store_number(std::span(octets).first(8), high);
    return {IpAddress(ByteView(octets).first(address_size(pool.prefix.family()))), length};
}

bool AddressPools::Range::has(const Prefix& prefix) const {
    return prefix.length == length_in(pool) && at(0) <= prefix && prefix <= at(size - 1);
}

AddressPools::AddressPools(const std::vector<AddressPool>& pools) {
    for (const AddressPool& pool : pools) {
        const unsigned bits =
            std::min<unsigned>(length_in(pool) - pool.prefix.length, most_host_bits);
        ranges_.push_back({pool, (std::uint64_t{1} << bits) - (keeps_ends(pool) ? 2 : 0)});
    }
}

Prefix AddressPools::choose(const Prefix& wanted, const std::vector<std::string>& names,
                            const Rules& rules) {
    const auto is_own = [&](const Range& range) {
        return range.pool.prefix.family() == wanted.family() &&
               (names.empty()
                    ? !range.pool.network.empty() && names_network(rules, range.pool.network)
                    : std::ranges::count(names, range.pool.name) > 0);
    };
    const bool has_own = !names.empty() || std::ranges::any_of(ranges_, is_own);
    bool any_fits = false;
    for (Range& range : ranges_) {
        if (range.pool.prefix.family() != wanted.family() ||
            length_in(range.pool) != wanted.length ||
            (has_own ? !is_own(range) : !range.pool.network.empty())) {
            continue;
        }
        any_fits = true;
        while (range.used < range.size) {
            const Prefix candidate = range.at(range.next++ % range.size);
            if (!users_.contains(candidate.address)) {
                return candidate;
            }
        }
    }
    throw pfcp::Rejection(
        any_fits ? pfcp::Cause::all_addresses_occupied : pfcp::Cause::service_not_supported,
        pfcp::IeType::ue_ip_address,
        any_fits
            ? "asks for an address, but its pools are used up"
            : "asks for an address, but 'ue_pools' has no pool of its network, family and length");
}

void AddressPools::count(const Rules& rules, int change) {
    const auto count_in = [&](const Pdi& pdi) {
        for (const UeAddress& address : pdi.ue_addresses) {
            const auto has_it = [&](const Range& range) { return range.has(address.prefix); };
            if (std::ranges::none_of(ranges_, has_it)) {
                continue;
            }
            const std::uint32_t users = users_[address.prefix.address] += change;
            for (Range& range : ranges_) {
                range.used += has_it(range) && users == (change > 0 ? 1 : 0) ? change : 0;
            }
            if (users == 0) {
                users_.erase(address.prefix.address);
            }
        }
    };
    std::ranges::for_each(rules.pdrs, count_in, &Pdr::pdi);
    std::ranges::for_each(rules.endpoints, count_in, &TrafficEndpoint::pdi);
}

} // namespace weft::session
