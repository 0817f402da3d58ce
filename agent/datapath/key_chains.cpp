#include "datapath/key_chains.hpp"

#include <algorithm>
#include <ranges>

namespace weft::datapath {
namespace {

bool same_rules(const Segment& one, const Segment& other) {
    return one.exclusive == other.exclusive && one.shortcut == other.shortcut &&
           std::ranges::equal(std::as_bytes(std::span(one.records)),
                              std::as_bytes(std::span(other.records)));
}

template <class Segments>
bool needs_no_steps(const Segments& segments) {
    return segments.size() == 1 && segments[0].shortcut && segments[0].records.size() == 1;
}

} // namespace

KeyChains::KeyChains(const BpfObject& object, GracePeriods& grace)
    : object_(object), grace_(grace), slots_(object, grace), steps_(object, grace) {}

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

void KeyChains::put(const Key& key, Segment segment) {
    Chain& chain = chains_.at(key);
    auto& segments = chain.segments;
    auto* place = std::ranges::find(segments, segment.session, &Segment::session);
    bool front_changed = place == segments.begin();
    if (place != segments.end()) {
        if (same_rules(*place, segment)) {
            return;
        }
        const bool keeps_its_place = place->exclusive == segment.exclusive;
        release_steps(*place);
        place = segments.erase(place);
        if (keeps_its_place) {
            segments.insert(place, std::move(segment));
            link(key, chain, front_changed);
            return;
        }
    }
    place = segment.exclusive ? segments.begin()
                              : std::ranges::find(segments, false, &Segment::exclusive);
    front_changed = front_changed || place == segments.begin();
    segments.insert(place, std::move(segment));
    link(key, chain, front_changed);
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
    weft_slot& slot = object_.slots[chain.slot];
    const bool unpublished = slot.head == 0;
    if (!unpublished || !needs_no_steps(chain.segments)) {
        // From the back, so that a segment leads somewhere before anything leads to it.
        std::uint32_t following = 0;
        for (Segment& segment : std::views::reverse(chain.segments)) {
            write_steps(segment);
            __u32& exit = steps_[segment.steps.back()].on_miss;
            if (exit != following) {
                publish(exit, following);
            }
            following = segment.exclusive ? following : segment.steps.front();
        }
    }
    if (unpublished && chain.segments.front().shortcut) {
        use_own_rule(chain);
        return;
    }
    const std::uint32_t own_rule = front_changed ? 0 : slot.head & WEFT_HEAD_INLINE;
    publish(slot.head, own_rule | chain.segments.front().steps.front());
    if (front_changed) {
        chain.version = ++last_version_;
        grace_.defer([this, key, version = chain.version] {
            const auto found = chains_.find(key);
            if (found != chains_.end() && found->second.version == version) {
                use_own_rule(found->second);
            }
        });
    }
}

// No packet may be reading the slot's rule.
void KeyChains::use_own_rule(Chain& chain) {
    Segment& front = chain.segments.front();
    if (!front.shortcut) {
        return;
    }
    weft_slot& slot = object_.slots[chain.slot];
    slot.rule = front.records[front.shortcut->step].rule;
    slot.rule.classes = front.shortcut->classes;
    if (needs_no_steps(chain.segments)) {
        publish(slot.head, WEFT_HEAD_INLINE);
        release_steps(front);
    } else {
        publish(slot.head, WEFT_HEAD_INLINE | front.steps.front());
    }
}

void KeyChains::write_steps(Segment& segment) {
    if (!segment.steps.empty()) {
        return;
    }
    segment.steps.resize(segment.records.size());
    std::ranges::generate(segment.steps, [this] { return steps_.take(); });
    const auto resolve = [&](std::uint32_t link) {
        return link == 0 ? 0 : segment.steps[link - 1];
    };
    for (std::size_t i = 0; i < segment.records.size(); i++) {
        weft_step& step = steps_[segment.steps[i]];
        step = segment.records[i];
        step.on_match = resolve(step.on_match);
        step.on_miss = resolve(step.on_miss);
    }
}

void KeyChains::release_steps(Segment& segment) {
    for (const std::uint32_t step : std::exchange(segment.steps, {})) {
        steps_.release(step);
    }
}

} // namespace weft::datapath
