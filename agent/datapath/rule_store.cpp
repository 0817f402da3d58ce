#include "datapath/rule_store.hpp"

#include <algorithm>

#include "base/log.hpp"
#include "base/random.hpp"

namespace weft::datapath {
namespace {

using compiler::Claim;
using compiler::Key;
using compiler::Program;

constexpr std::uint32_t max_groups = 0xffff;
constexpr std::uint32_t no_meter = ~0U;

// The step that only gathers a graph's exits is no rule.
bool is_rule(const weft_step& step) {
    return step.on_match == 0 && step.pdr.rule.classes != 0;
}

} // namespace

RuleStore::RuleStore(const BpfObject& object, GracePeriods& grace, Paths& paths,
                     std::uint16_t macs_per_session)
    : object_(object), paths_(paths), groups_(grace, 0, max_groups, "5G VN groups"),
      meters_(grace, 0, object.slots.size()), chains_(object, grace),
      numbers_(grace, 1, object.members.size()), sessions_by_number_(object.members.size()),
      stations_(object, grace), macs_per_session_(macs_per_session) {}

void RuleStore::install(std::uint64_t session, std::uint32_t owner, Program program) {
    static const Installed nothing;
    const auto found = sessions_.find(session);
    const Installed& before = found != sessions_.end() ? found->second : nothing;
    Installed installed{.number = before.number, .is_ethernet = program.is_ethernet};
    Cleanup give_number_back;
    if (installed.number == 0) {
        if (numbers_.available() == 0) {
            throw OutOfRoom("sessions are being replaced faster than their records come free");
        }
        installed.number = numbers_.take();
        object_.members[installed.number] = {};
        give_number_back = Cleanup([this, number = installed.number] { numbers_.release(number); });
    }

    for (const std::string& group : program.groups) {
        installed.groups.push_back(groups_.acquire(group));
    }
    std::size_t steps = 0;
    for (Claim& claim : program.claims) {
        if (claim.key.is_internal()) {
            claim.key.network = installed.groups[claim.key.network].index();
        }
        if (claim.key.type() == WEFT_KEY_OWNER) {
            claim.key.value = installed.number;
        }
        check_conflict(claim, session, owner);
        installed.keys.push_back(claim.key);
        steps += claim.steps.size();
    }
    std::ranges::sort(installed.keys);
    for (const compiler::PathEnds& ends : program.paths) {
        installed.paths.push_back(paths_.acquire(ends));
    }
    if (std::cmp_less(meters_.available(), std::ranges::count_if(program.meters, [&](auto id) {
                          return find_meter(before, id) == nullptr;
                      }))) {
        throw OutOfRoom("the table of PDRs is full; raise 'max_rules'");
    }
    chains_.reserve(steps);
    const std::vector<std::uint32_t> slots = open_keys(session, program);

    // Nothing fails from here on.
    give_number_back.dismiss();
    sessions_by_number_[installed.number] = session;
    ethernet_sessions_ += static_cast<std::size_t>(installed.is_ethernet) -
                          static_cast<std::size_t>(before.is_ethernet);
    if (program.entered_group) {
        installed.entered_group = installed.groups[*program.entered_group].index();
    }
    describe_member(installed.number, program);
    assign_meters(installed, before, program, slots);
    for (Claim& claim : program.claims) {
        for (weft_step& step : claim.steps) {
            if (is_rule(step)) {
                relocate(step.pdr, session, installed);
            }
        }
        const Segment* holder = claim.exclusive ? chains_.holder(claim.key) : nullptr;
        if (holder != nullptr && holder->owner != operator_owner &&
            !chains_.has_claim(claim.key, session)) {
            log::warning("session {:#x} takes {} from session {:#x} of the same SMF", session,
                         claim.key.text(), holder->session);
        }
        chains_.put(claim, session, owner);
    }
    withdraw(session, before, installed);
    sessions_[session] = std::move(installed);
}

void RuleStore::remove(std::uint64_t session) {
    if (const auto found = sessions_.find(session); found != sessions_.end()) {
        const Installed& installed = found->second;
        withdraw(session, installed, {});
        sessions_by_number_[installed.number] = 0;
        stations_.remove_all_of(installed.number);
        numbers_.release(installed.number);
        ethernet_sessions_ -= installed.is_ethernet ? 1 : 0;
        sessions_.erase(found);
    }
}

void RuleStore::check_conflict(const Claim& claim, std::uint64_t session,
                               std::uint32_t owner) const {
    const Segment* holder = claim.exclusive ? chains_.holder(claim.key) : nullptr;
    if (holder != nullptr && holder->session != session &&
        (holder->owner != operator_owner || owner == operator_owner) &&
        (claim.key.is_tunnel() || holder->owner != owner)) {
        throw KeyConflict(claim.pdr_id,
                          fmt::format("{} belongs to {}", claim.key.text(),
                                      holder->owner == owner ? "another session" : "another SMF"));
    }
}

void RuleStore::describe_member(std::uint32_t number, const Program& program) const {
    publish(object_.members[number].mac_limit, program.is_pdu_session ? macs_per_session_ : 0);
    publish(object_.members[number].proxies, program.proxies);
}

std::uint32_t RuleStore::number_of(std::uint64_t session) const {
    const auto found = sessions_.find(session);
    return found != sessions_.end() ? found->second.number : 0;
}

std::optional<std::uint64_t> RuleStore::session_numbered(std::uint32_t number) const {
    const std::uint64_t session =
        number < sessions_by_number_.size() ? sessions_by_number_[number] : 0;
    return session != 0 ? std::optional(session) : std::nullopt;
}

std::optional<std::uint64_t> RuleStore::session_with_teid(std::uint32_t teid) const {
    const Segment* holder = chains_.holder({.kind = WEFT_KEY_TEID, .value = teid});
    return holder != nullptr ? std::optional(holder->session) : std::nullopt;
}

bool RuleStore::preload(std::uint64_t session, const Station& station) {
    const Installed& installed = sessions_.at(session);
    return installed.entered_group &&
           stations_.add(installed.number, *installed.entered_group, station);
}

std::vector<std::uint32_t> RuleStore::open_keys(std::uint64_t session, const Program& program) {
    std::vector<std::uint32_t> slots;
    std::vector<const Key*> opened;
    try {
        for (const Claim& claim : program.claims) {
            const bool is_new = !chains_.contains(claim.key);
            slots.push_back(chains_.open(claim.key));
            if (is_new) {
                opened.push_back(&claim.key);
            }
        }
    } catch (const OutOfRoom&) {
        for (const Key* key : opened) {
            chains_.remove(*key, session);
        }
        throw;
    }
    return slots;
}

// A PDR keeps its meter. A new one is that of the slot whose traffic it mostly takes, if that is
// free.
void RuleStore::assign_meters(Installed& installed, const Installed& before, const Program& program,
                              const std::vector<std::uint32_t>& slots) {
    const auto start = [this](Meter& meter, std::uint32_t index) {
        meter.index = index;
        object_.slots[index].meter = {};
    };
    for (const std::uint32_t pdr_id : program.meters) {
        const Meter* kept = find_meter(before, pdr_id);
        installed.meters.push_back({pdr_id, kept != nullptr ? kept->index : no_meter});
    }
    for (std::size_t i = 0; i < program.claims.size(); i++) {
        const Claim& claim = program.claims[i];
        if (claim.busiest_step) {
            Meter& meter = installed.meters[claim.steps[*claim.busiest_step].pdr.rule.meter];
            if (meter.index == no_meter && meters_.is_free(slots[i])) {
                start(meter, meters_.take(slots[i]));
            }
        }
    }
    for (Meter& meter : installed.meters) {
        if (meter.index == no_meter) {
            start(meter, meters_.take());
        }
    }
}

void RuleStore::withdraw(std::uint64_t session, const Installed& before, const Installed& after) {
    for (const Key& key : before.keys) {
        if (!std::ranges::binary_search(after.keys, key)) {
            chains_.remove(key, session);
        }
    }
    for (const Meter& meter : before.meters) {
        if (find_meter(after, meter.pdr_id) == nullptr) {
            meters_.release(meter.index);
        }
    }
}

void RuleStore::relocate(weft_pdr& pdr, std::uint64_t session, const Installed& installed) {
    if (pdr.redundancy != 0) {
        pdr.epoch = session; // SEIDs are random
    }
    if ((pdr.redundancy & WEFT_DUPLICATE) != 0) {
        pdr.twin_path = installed.paths[pdr.twin_path].index();
    }
    weft_rule& rule = pdr.rule;
    rule.session = installed.number;
    rule.meter = installed.meters[rule.meter].index;
    if (rule.action == WEFT_ACTION_TUNNEL) {
        rule.target = installed.paths[rule.target].index();
    } else if (rule.action == WEFT_ACTION_INTERNAL) {
        rule.target = installed.groups[rule.target].index();
    }
}

const RuleStore::Meter* RuleStore::find_meter(const Installed& installed, std::uint32_t pdr_id) {
    const auto place = std::ranges::lower_bound(installed.meters, pdr_id, {}, &Meter::pdr_id);
    return place != installed.meters.end() && place->pdr_id == pdr_id ? &*place : nullptr;
}

std::uint32_t RuleStore::choose_teid() const {
    constexpr int tries_for_a_free_home = 16;
    for (int attempt = 0;; attempt++) {
        const Key key{.kind = WEFT_KEY_TEID,
                      .value = static_cast<std::uint32_t>(unguessable_number())};
        if (key.value != 0 && (attempt >= tries_for_a_free_home || chains_.home_is_free(key)) &&
            !chains_.contains(key)) {
            return static_cast<std::uint32_t>(key.value);
        }
    }
}

std::optional<weft_usage> RuleStore::usage(std::uint64_t session, std::uint32_t pdr_id) const {
    const auto found = sessions_.find(session);
    const Meter* meter = found != sessions_.end() ? find_meter(found->second, pdr_id) : nullptr;
    if (meter == nullptr) {
        return std::nullopt;
    }
    weft_meter& record = object_.slots[meter->index].meter;
    const std::uint32_t laps = observe(record.laps);
    return weft_meter_usage(laps, observe(record.both));
}

} // namespace weft::datapath
