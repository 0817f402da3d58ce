#include "replay/user_addresses.hpp"

#include <algorithm>
#include <bit>

#include "base/error.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {
namespace {

// Space is counted in units: an IPv4 address, or an IPv6 /64, whose interface IDs stay.
std::uint8_t unit_length(Family family) {
    return family == Family::ipv4 ? 32 : 64;
}

std::uint64_t unit_of(const IpAddress& address) {
    return address.high() >> (64 - unit_length(address.family()));
}

IpAddress with_unit(const IpAddress& address, std::uint64_t unit) {
    Bytes octets(address.octets().begin(), address.octets().end());
    store_number(std::span(octets).first(unit_length(address.family()) / 8), unit);
    return IpAddress(octets);
}

Prefix whole_units(const Prefix& prefix) {
    return Prefix{prefix.address, std::min(prefix.length, unit_length(prefix.family()))}.network();
}

bool keeps_its_size(const Prefix& prefix) {
    return prefix.length >= (prefix.address.is_ipv4() ? 24 : 48);
}

bool stays(const Prefix& prefix) {
    const IpAddress& address = prefix.address;
    return prefix.length == 0 || address.is_multicast() ||
           (!address.is_ipv4() && address.is_link_local()) ||
           (address.is_unspecified() && prefix.length == address.bits());
}

struct Block {
    Prefix captured;
    std::uint64_t units = 0; // a power of two
    std::vector<Block> inside;
};

// Takes the prefixes within `outer` off the front of `rest`, where they sort directly after it.
Block take_block(const Prefix& outer, std::set<Prefix>& rest) {
    Block block{outer};
    while (!rest.empty() && outer.contains(*rest.begin())) {
        const Prefix inner = rest.extract(rest.begin()).value();
        if (!keeps_its_size(outer)) {
            block.units += block.inside.emplace_back(take_block(inner, rest)).units;
        }
    }
    block.units = keeps_its_size(outer) ? 1ULL << (unit_length(outer.family()) - outer.length)
                                        : std::bit_ceil(block.units);
    // With the largest first, each one starts at a multiple of its size.
    std::ranges::sort(block.inside, std::greater(), &Block::units);
    return block;
}

void place_inside(const Block& outer, IpAddress start, std::map<Prefix, Prefix>& places) {
    for (const Block& block : outer.inside) {
        const int length = unit_length(start.family()) - std::countr_zero(block.units);
        places[block.captured] = {start, static_cast<std::uint8_t>(length)};
        place_inside(block, start, places);
        start = with_unit(start, unit_of(start) + block.units);
    }
}

} // namespace

UserAddresses::UserAddresses(const std::set<Prefix>& captured) {
    std::set<Prefix> rest;
    for (const Prefix& prefix : captured) {
        if (!stays(prefix)) {
            rest.insert(whole_units(prefix));
        }
    }
    for (const Prefix& space :
         {Prefix{address("198.19.0.0"), 16}, Prefix{address("2001:db8:8000::"), 33}}) {
        const Block all = take_block({IpAddress(space.family()), 0}, rest);
        if (all.units > 1ULL << (unit_length(space.family()) - space.length)) {
            fail("the capture's user addresses do not fit into {}; replay a part of it",
                 space.text());
        }
        place_inside(all, space.address, blocks_);
    }
}

Prefix UserAddresses::map(const Prefix& prefix) const {
    if (stays(prefix)) {
        return prefix;
    }
    if (!keeps_its_size(prefix)) {
        return blocks_.at(prefix.network());
    }
    for (Prefix outer = whole_units(prefix); keeps_its_size(outer); outer.length--) {
        if (const auto block = blocks_.find(outer.network()); block != blocks_.end()) {
            const std::uint64_t offset = unit_of(prefix.address) - unit_of(block->first.address);
            return {with_unit(prefix.address, unit_of(block->second.address) + offset),
                    prefix.length};
        }
    }
    fail("{} has no place in the lab", prefix.text());
}

} // namespace weft::lab
