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

bool is_same_step(const weft_step& one, const weft_step& other) {
    return std::ranges::equal(octets_of(one), octets_of(other));
}

std::uint32_t head_without_shortcut(const Segment& front) {
    return front.steps.front() | (front.is_ethernet ? WEFT_HEAD_ETHERNET : 0);
}

bool belongs_before(const compiler::Claim& claim, const Segment& other) {
    return claim.exclusive || (!other.exclusive && (claim.makes_copies || !other.makes_copies));
}

} // namespace

KeyChains::KeyChains(const BpfObject& object, GracePeriods& grace)
    : object_(object), grace_(grace), slots_(object, grace),
      steps_(object, grace, Chunked::steps, WEFT_FIRST_STEP), sieves_(object, grace),
      chains_(object.slots.size()) {}

KeyChains::Chain* KeyChains::chain_of(const Key& key) const {
    const auto slot = slots_.find(key);
    return slot ? chains_[*slot].get() : nullptr;
}

const Segment* KeyChains::holder(const Key& key) const {
    const Chain* chain = chain_of(key);
    return chain != nullptr && !chain->segments.empty() && chain->segments.front().exclusive
               ? &chain->segments.front()
               : nullptr;
}

bool KeyChains::has_claim(const Key& key, std::uint64_t session) const {
    const Chain* chain = chain_of(key);
    return chain != nullptr && find(*chain, session) != chain->segments.end();
}

std::uint32_t KeyChains::open(const Key& key) {
    if (const auto slot = slots_.find(key)) {
        return *slot;
    }
    const std::uint32_t slot = slots_.insert(key);
    chains_[slot] = std::make_unique<Chain>(Chain{.slot = slot});
    keys_in_use_++;
    return slot;
}

void KeyChains::reserve(const compiler::Program& program) {
    std::size_t steps = 0;
    std::size_t sieves = 0;
    for (const compiler::Claim& claim : program.claims) {
        steps += claim.steps.size() + 1; // another session's claim may need its step back
        sieves += claim.sieve ? 1 : 0;
    }
    steps_.reserve(steps);
    sieves_.reserve(sieves);
}

Segment KeyChains::write_aside(const compiler::Claim& claim, std::uint64_t session,
                               std::uint32_t owner) {
    Segment segment{session,           owner,         claim.exclusive, claim.makes_copies,
                    claim.is_ethernet, claim.shortcut};
    if (claim.sieve) {
        steps_.seek_run(claim.steps.size()); // it is shared only if the steps lie alike
    }
    std::generate_n(std::back_inserter(segment.steps), claim.steps.size(),
                    [this] { return steps_.take(); });
    for (std::size_t i = 0; i < claim.steps.size(); i++) {
        steps_[segment.steps[i]] = placed(claim.steps[i], segment);
    }
    segment.sieve = claim.sieve ? sieves_.acquire(*claim.sieve, segment.steps) : 0;
    return segment;
}

void KeyChains::put(const compiler::Claim& claim, std::uint64_t session, std::uint32_t owner) {
    Chain& chain = *chain_of(claim.key);
    const auto& segments = chain.segments;
    const auto old = find(chain, session);
    const bool replaces = old != segments.end();
    if (replaces && old->owner == owner && is_unchanged(chain, *old, claim)) {
        return;
    }
    if (!replaces && !segments.empty() && segments.front().steps.empty()) {
        restore_step(chain);
    }
    Segment segment = write_aside(claim, session, owner);
    const bool was_front = old == segments.begin();
    const bool keeps_its_place =
        replaces && old->exclusive == claim.exclusive && old->makes_copies == claim.makes_copies;
    const auto gap = replaces ? erase(chain, old) : segments.end();
    const auto follows = [&](const Segment& other) { return belongs_before(claim, other); };
    const auto place = insert(
        chain, keeps_its_place ? gap : std::ranges::find_if(segments, follows), std::move(segment));

    // A segment leads somewhere before anything leads to it.
    link_before(chain, std::next(place));
    link_before(chain, place);
    if (replaces && !keeps_its_place) {
        link_before(chain, gap);
    }
    if (was_front || place == segments.begin()) {
        switch_head(chain);
    }
}

KeyChains::Place KeyChains::find(const Chain& chain, std::uint64_t session) const {
    if (chain.segments.empty() || chain.segments.front().session == session) {
        return chain.segments.begin();
    }
    const auto found = places_.find({chain.slot, session});
    return found != places_.end() ? found->second : chain.segments.end();
}

KeyChains::Place KeyChains::insert(Chain& chain, Place place, Segment segment) {
    if (chain.segments.size() == 1) {
        places_[{chain.slot, chain.segments.front().session}] = chain.segments.begin();
    }
    place = chain.segments.insert(place, std::move(segment));
    if (chain.segments.size() > 1) {
        places_[{chain.slot, place->session}] = place;
    }
    return place;
}

KeyChains::Place KeyChains::erase(Chain& chain, Place place) {
    for (const std::uint32_t step : place->steps) {
        steps_.release(step);
    }
    if (place->sieve != 0) {
        sieves_.release(place->sieve);
    }
    places_.erase({chain.slot, place->session});
    return chain.segments.erase(place);
}

bool KeyChains::is_unchanged(const Chain& chain, const Segment& segment,
                             const compiler::Claim& claim) const {
    if (segment.exclusive != claim.exclusive || segment.shortcut != claim.shortcut ||
        std::max<std::size_t>(segment.steps.size(), 1) != claim.steps.size()) {
        return false;
    }
    if (segment.steps.empty()) {
        return is_same_step(claim.steps.front(), spelled_out(chain));
    }
    for (std::size_t i = 0; i < claim.steps.size(); i++) {
        const weft_step& current = steps_[segment.steps[i]];
        weft_step wanted = placed(claim.steps[i], segment);
        wanted.on_miss = i + 1 == claim.steps.size() ? current.on_miss : wanted.on_miss;
        if (!is_same_step(wanted, current)) {
            return false;
        }
    }
    return true;
}

void KeyChains::remove(const Key& key, std::uint64_t session) {
    Chain& chain = *chain_of(key);
    auto place = find(chain, session);
    place = place != chain.segments.end() ? erase(chain, place) : place;
    if (chain.segments.empty()) {
        slots_.erase(key, chain.slot);
        chains_[chain.slot] = nullptr;
        keys_in_use_--;
    } else if (place == chain.segments.begin()) {
        switch_head(chain);
    } else {
        link_before(chain, place);
    }
}

// Every exclusive segment leads to the first that is not.
void KeyChains::link_before(const Chain& chain, Place place) const {
    const auto next = std::ranges::find(place, chain.segments.end(), false, &Segment::exclusive);
    const std::uint32_t following = next != chain.segments.end() ? next->steps.front() : 0;
    for (bool goes_on = true; goes_on && place != chain.segments.begin();
         goes_on = place->exclusive) {
        publish(steps_[(--place)->steps.back()].on_miss, following);
    }
}

void KeyChains::switch_head(Chain& chain) {
    __u32& head = object_.slots[chain.slot].head;
    chain.version = ++last_version_;
    if (head == 0 && chain.segments.front().shortcut) {
        switch_shortcut_on(chain);
        return;
    }
    publish(head, head_without_shortcut(chain.segments.front()));
    grace_.defer([this, slot = chain.slot, version = chain.version] {
        if (chains_[slot] && chains_[slot]->version == version) {
            switch_shortcut_on(*chains_[slot]);
        }
    });
}

// No packet may be reading the old one.
void KeyChains::switch_shortcut_on(Chain& chain) {
    Segment& front = chain.segments.front();
    if (!front.shortcut) {
        return;
    }
    const std::uint32_t step = front.steps[front.shortcut->step];
    weft_slot& slot = object_.slots[chain.slot];
    weft_rule& rule = slot.shortcut;
    rule = steps_[step].pdr.rule;
    rule.classes = front.shortcut->classes;
    rule.received_qfi = front.shortcut->received_qfi;
    std::uint32_t head = head_without_shortcut(front) | WEFT_HEAD_SHORTCUT;
    if (front.sieve != 0 && rule.action == WEFT_ACTION_TUNNEL) {
        rule.ue_ipv4 = front.sieve;
    } else if (front.sieve != 0) {
        rule.teid = front.sieve;
    }
    head |= (front.sieve != 0 ? WEFT_HEAD_SIEVE : 0) |
            (rule.meter == chain.slot ? WEFT_HEAD_OWN_METER : 0);

    front.pdr_id = steps_[step].pdr.id;
    if (chain.segments.size() == 1 && front.steps.size() == 1 &&
        is_same_step(steps_[step], spelled_out(chain))) {
        front.steps.clear();
        head &= ~WEFT_HEAD_STEP;
        // No packet has seen a new key's step.
        slot.head == 0 ? steps_.free(step) : steps_.release(step);
    }
    publish(slot.head, head);
}

weft_step KeyChains::spelled_out(const Chain& chain) const {
    weft_step step{};
    weft_spell_out(&object_.slots[chain.slot], &step.pdr);
    step.pdr.id = chain.segments.front().pdr_id;
    return step;
}

void KeyChains::restore_step(Chain& chain) {
    const std::uint32_t step = steps_.take();
    steps_[step] = spelled_out(chain);
    chain.segments.front().steps = {step};
    __u32& head = object_.slots[chain.slot].head;
    publish(head, head | step);
}

} // namespace weft::datapath
