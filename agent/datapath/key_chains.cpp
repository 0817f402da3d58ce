#include "datapath/key_chains.hpp"

#include <algorithm>
#include <ranges>

namespace weft::datapath {
namespace {

// The claim's step with its links pointing into the pool.
weft_step placed(weft_step step, const Segment& segment) {
    for (__u32* link : {&step.on_match, &step.on_miss}) {
        *link = *link == 0 ? 0 : segment.steps[*link - 1];
    }
    return step;
}

} // namespace

KeyChains::KeyChains(const BpfObject& object, GracePeriods& grace)
    : object_(object), grace_(grace), slots_(object, grace), steps_(object, grace, Chunked::steps) {
}

const Segment* KeyChains::holder(const Key& key) const {
    const auto chain = chains_.find(key);
    if (chain == chains_.end() || chain->second.segments.empty()) {
        return nullptr;
    }
    const Segment& front = chain->second.segments.front();
    return front.exclusive ? &front : nullptr;
}

bool KeyChains::has_claim(const Key& key, std::uint64_t session) const {
    const auto chain = chains_.find(key);
    return chain != chains_.end() &&
           std::ranges::count(chain->second.segments, session, &Segment::session) > 0;
}

std::uint32_t KeyChains::open(const Key& key) {
    if (const auto chain = chains_.find(key); chain != chains_.end()) {
        return chain->second.slot;
    }
    const std::uint32_t slot = slots_.insert(key);
    chains_[key].slot = slot;
    return slot;
}

void KeyChains::put(const compiler::Claim& claim, std::uint64_t session, std::uint32_t owner) {
    Chain& chain = chains_.at(claim.key);
    auto& segments = chain.segments;
    auto* place = std::ranges::find(segments, session, &Segment::session);
    const bool replaces = place != segments.end();
    if (replaces && is_unchanged(*place, claim)) {
        place->owner = owner;
        return;
    }
    Segment segment{session,           owner,         claim.exclusive, claim.makes_copies,
                    claim.is_ethernet, claim.shortcut};
    std::generate_n(std::back_inserter(segment.steps), claim.steps.size(),
                    [this] { return steps_.take(); });
    for (std::size_t i = 0; i < claim.steps.size(); i++) {
        steps_[segment.steps[i]] = placed(claim.steps[i], segment);
    }
    const bool was_front = place == segments.begin();
    const bool keeps_its_place = replaces && place->exclusive == claim.exclusive &&
                                 place->makes_copies == claim.makes_copies;
    if (replaces) {
        release_steps(*place);
        place = segments.erase(place);
    }
    if (!keeps_its_place) {
        place = claim.exclusive
                    ? segments.begin()
                    : std::ranges::find_if(segments, [&](const Segment& other) {
                          return !other.exclusive && (claim.makes_copies || !other.makes_copies);
                      });
    }
    const bool is_front = place == segments.begin();
    segments.insert(place, std::move(segment));
    link(claim.key, chain, was_front || is_front);
}

bool KeyChains::is_unchanged(const Segment& segment, const compiler::Claim& claim) const {
    if (segment.exclusive != claim.exclusive || segment.shortcut != claim.shortcut ||
        segment.steps.size() != claim.steps.size()) {
        return false;
    }
    for (std::size_t i = 0; i < claim.steps.size(); i++) {
        const weft_step& current = steps_[segment.steps[i]];
        weft_step wanted = placed(claim.steps[i], segment);
        wanted.on_miss = i + 1 == claim.steps.size() ? current.on_miss : wanted.on_miss;
        if (!std::ranges::equal(octets_of(wanted), octets_of(current))) {
            return false;
        }
    }
    return true;
}

void KeyChains::remove(const Key& key, std::uint64_t session) {
    const auto found = chains_.find(key);
    auto& segments = found->second.segments;
    auto* place = std::ranges::find(segments, session, &Segment::session);
    const bool was_front = place == segments.begin();
    if (place != segments.end()) {
        release_steps(*place);
        segments.erase(place);
    }
    if (segments.empty()) {
        slots_.erase(key, found->second.slot);
        chains_.erase(found);
    } else {
        link(key, found->second, was_front);
    }
}

void KeyChains::link(const Key& key, Chain& chain, bool front_changed) {
    // From the back, so that a segment leads somewhere before anything leads to it.
    std::uint32_t following = 0;
    for (const Segment& segment : std::views::reverse(chain.segments)) {
        __u32& exit = steps_[segment.steps.back()].on_miss;
        if (exit != following) {
            publish(exit, following);
        }
        following = segment.exclusive ? following : segment.steps.front();
    }
    if (!front_changed) {
        return;
    }
    __u32& head = object_.slots[chain.slot].head;
    const bool is_new = head == 0;
    const Segment& front = chain.segments.front();
    publish(head, front.steps.front() | (front.is_ethernet ? WEFT_HEAD_ETHERNET : 0));
    chain.version = ++last_version_;
    if (is_new) {
        switch_shortcut_on(chain);
        return;
    }
    grace_.defer([this, key, version = chain.version] {
        const auto found = chains_.find(key);
        if (found != chains_.end() && found->second.version == version) {
            switch_shortcut_on(found->second);
        }
    });
}

// No packet may be reading the old one.
void KeyChains::switch_shortcut_on(const Chain& chain) {
    const Segment& front = chain.segments.front();
    if (front.shortcut) {
        weft_slot& slot = object_.slots[chain.slot];
        slot.shortcut = steps_[front.steps[front.shortcut->step]].pdr.rule;
        slot.shortcut.classes = front.shortcut->classes;
        slot.shortcut.received_qfi = front.shortcut->received_qfi;
        publish(slot.head, slot.head | WEFT_HEAD_SHORTCUT);
    }
}

void KeyChains::release_steps(const Segment& segment) {
    for (const std::uint32_t step : segment.steps) {
        steps_.release(step);
    }
}

} // namespace weft::datapath
