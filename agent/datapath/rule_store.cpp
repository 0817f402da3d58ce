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

// All three are sorted by `name`. An item that stays moves no others.
template <class List, class Name>
void replace_sorted(List& list, const List& before, const List& after, Name name) {
    const auto place_of = [&](const auto& item) {
        return std::ranges::lower_bound(list, std::invoke(name, item), {}, name);
    };
    for (const auto& item : before) {
        if (!std::ranges::binary_search(after, std::invoke(name, item), {}, name)) {
            list.erase(place_of(item));
        }
    }
    for (const auto& item : after) {
        if (!std::ranges::binary_search(list, std::invoke(name, item), {}, name)) {
            list.insert(place_of(item), item);
        }
    }
}

template <class Lease>
void take_over_leases(std::vector<Lease>& held, std::vector<Lease>& more) {
    for (Lease& lease : more) {
        if (std::ranges::count(held, lease.index(), &Lease::index) == 0) {
            held.push_back(std::move(lease));
        }
    }
}

} // namespace

RuleStore::RuleStore(const BpfObject& object, GracePeriods& grace, Paths& paths,
                     std::uint16_t macs_per_session)
    : object_(object), grace_(grace), paths_(paths), groups_(grace, 0, max_groups, "5G VN groups"),
      limiters_(object, grace), meters_(object, grace, limiters_), chains_(object, grace),
      numbers_(grace, 1, object.members.size()), stations_(object, grace),
      macs_per_session_(macs_per_session) {
    sessions_.reserve(object.members.size()); // growing would stall PFCP
}

void RuleStore::install(std::uint64_t session, std::uint32_t owner, std::uint32_t revision,
                        Program program) {
    static const Installed nothing;
    const auto found = sessions_.find(session);
    const Installed& before = found != sessions_.end() ? found->second : nothing;
    Installed installed{.number = before.number,
                        .is_ethernet = program.is_ethernet,
                        .buffer_limit = before.buffer_limit,
                        .in_line = before.in_line};
    Cleanup give_number_back;
    if (installed.number == 0) {
        if (numbers_.available() == 0) {
            throw OutOfRoom("sessions are being replaced faster than their records come free");
        }
        installed.number = numbers_.take();
        installed.buffer_limit = 1; // until its BAR has been read
        object_.members[installed.number] = {.buffer_room = installed.buffer_limit};
        give_number_back = Cleanup([this, number = installed.number] { numbers_.release(number); });
    }

    const std::vector<std::uint32_t> slots =
        prepare(session, owner, program, before.meters, installed);

    // Nothing fails from here on.
    give_number_back.dismiss();
    publish(object_.members[installed.number].seid, session);
    ethernet_sessions_ += static_cast<std::size_t>(installed.is_ethernet) -
                          static_cast<std::size_t>(before.is_ethernet);
    if (program.entered_group) {
        installed.entered_group = installed.groups[*program.entered_group].index();
    }
    describe_member(installed.number, program);
    bool rates_changed = false;
    installed.limiters = limiters_.place(before.limiters, program, owner, rates_changed);
    installed.meters = meters_.place(before.meters, program, slots, {installed.number, revision});
    describe_meters(installed, program, rates_changed);
    publish_claims(session, owner, program, installed);
    withdraw(session, before, installed);
    sessions_[session] = std::move(installed);
    if (session == captured_) {
        capture(session);
    }
}

// The patch is installed as if it were the whole session, and the result merged into the real one.
bool RuleStore::amend(std::uint64_t session, std::uint32_t owner, std::uint32_t revision,
                      compiler::Patch patch) {
    Installed& whole = sessions_.at(session);
    Program& program = patch.program;
    if (session == captured_ ||
        std::ranges::any_of(program.limiters, [&](const compiler::Limiter& limiter) {
            return whole.limiters.index_of(limiter.name) == 0;
        })) {
        return false;
    }
    Meters::Holding before;
    for (const compiler::Meter& meter : program.meters) {
        patch.pdr_ids.insert(meter.pdr_id);
    }
    for (const std::uint32_t id : patch.pdr_ids) {
        if (const Meters::Held* meter = Meters::find(whole.meters, id)) {
            before.push_back(*meter);
        }
    }
    Installed part{.number = whole.number, .in_line = whole.in_line, .limiters = whole.limiters};
    const std::vector<std::uint32_t> slots = prepare(session, owner, program, before, part);
    part.meters = meters_.place(before, program, slots, {whole.number, revision});
    describe_meters(part, program, false);
    publish_claims(session, owner, program, part);
    meters_.withdraw(before, part.meters);

    for (Key& key : patch.withdrawn) {
        key.network = part.groups[key.network].index();
        chains_.remove(key, session);
    }
    std::ranges::sort(patch.withdrawn);
    replace_sorted(whole.keys, patch.withdrawn, part.keys, std::identity());
    replace_sorted(whole.meters, before, part.meters, &Meters::Held::pdr_id);
    take_over_leases(whole.paths, part.paths);
    take_over_leases(whole.groups, part.groups);
    return true;
}

std::vector<std::uint32_t> RuleStore::prepare(std::uint64_t session, std::uint32_t owner,
                                              Program& program, const Meters::Holding& before,
                                              Installed& installed) {
    for (const std::string& group : program.groups) {
        installed.groups.push_back(groups_.acquire(group));
    }
    for (Claim& claim : program.claims) {
        if (claim.key.is_internal()) {
            claim.key.network = installed.groups[claim.key.network].index();
        }
        if (claim.key.type() == WEFT_KEY_OWNER) {
            claim.key.value = installed.number;
        }
        check_conflict(claim, session, owner);
        installed.keys.push_back(claim.key);
    }
    std::ranges::sort(installed.keys);
    for (const compiler::PathEnds& ends : program.paths) {
        installed.paths.push_back(paths_.acquire(ends));
    }
    meters_.reserve(before, program);
    limiters_.reserve(program);
    chains_.reserve(program);
    return open_keys(session, program);
}

void RuleStore::publish_claims(std::uint64_t session, std::uint32_t owner, Program& program,
                               const Installed& installed) {
    for (Claim& claim : program.claims) {
        for (weft_step& step : claim.steps) {
            if (compiler::is_rule(step)) {
                relocate(step.pdr, program, installed);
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
}

void RuleStore::remove(std::uint64_t session) {
    if (const auto found = sessions_.find(session); found != sessions_.end()) {
        const Installed& installed = found->second;
        withdraw(session, installed, {});
        stations_.remove_all_of(installed.number);
        // Its meters name it by its number for as long as they last.
        grace_.defer_twice([this, number = installed.number] { numbers_.free(number); });
        ethernet_sessions_ -= installed.is_ethernet ? 1 : 0;
        sessions_.erase(found);
    }
    if (session == captured_) {
        capture(0);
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
        number < object_.members.size() ? object_.members[number].seid : 0;
    return number != 0 && number_of(session) == number ? std::optional(session) : std::nullopt;
}

std::optional<std::uint64_t> RuleStore::session_with_teid(std::uint32_t teid) const {
    const Segment* holder = chains_.holder({.kind = WEFT_KEY_TEID, .value = teid});
    return holder != nullptr ? std::optional(holder->session) : std::nullopt;
}

bool RuleStore::preload(std::uint64_t session, const Station& station, IfKnown if_known) {
    const Installed& installed = sessions_.at(session);
    return installed.entered_group &&
           stations_.add(installed.number, *installed.entered_group, station, if_known);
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

void RuleStore::describe_meters(const Installed& installed, const Program& program,
                                bool rates_changed) {
    for (std::size_t i = 0; i < program.meters.size(); i++) {
        const compiler::Meter& meter = program.meters[i];
        auto references = meter.limiters;
        for (std::uint32_t& reference : references) {
            reference =
                (reference & ~WEFT_LIMITER_INDEX) |
                installed.limiters.index_of(program.limiters[reference & WEFT_LIMITER_INDEX].name);
        }
        meters_.describe(installed.meters[i].index, meter.is_uplink, references, rates_changed);
        if (installed.in_line.at(meter.is_uplink ? WEFT_UPLINK : WEFT_DOWNLINK)) {
            meters_.set_flag(installed.meters[i].index, WEFT_ACCOUNT_IN_LINE, true);
        }
    }
}

void RuleStore::withdraw(std::uint64_t session, const Installed& before, const Installed& after) {
    for (const Key& key : before.keys) {
        if (!std::ranges::binary_search(after.keys, key)) {
            chains_.remove(key, session);
        }
    }
    meters_.withdraw(before.meters, after.meters);
    limiters_.withdraw(before.limiters, after.limiters);
}

void RuleStore::relocate(weft_pdr& pdr, const Program& program, const Installed& installed) {
    if (pdr.spent_quota != 0) {
        pdr.spent_quota = installed.limiters.index_of(program.limiters[pdr.spent_quota - 1].name);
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

std::uint32_t RuleStore::quota_of(std::uint64_t session, std::uint32_t urr_id) const {
    return sessions_.at(session).limiters.index_of({.id = urr_id, .kind = WEFT_LIMITER_QUOTA});
}

void RuleStore::set_buffer_limit(std::uint64_t session, std::uint16_t packets) {
    const int change = packets - std::exchange(sessions_.at(session).buffer_limit, packets);
    std::atomic_ref(member(session).buffer_room).fetch_add(change);
}

void RuleStore::set_line(std::uint64_t session, bool for_downlink, bool for_uplink) {
    Installed& installed = sessions_.at(session);
    installed.in_line = {for_downlink, for_uplink};
    for (const Meters::Held& meter : installed.meters) {
        meters_.set_flag(meter.index, WEFT_ACCOUNT_IN_LINE,
                         meters_.is_uplink(meter.index) ? for_uplink : for_downlink);
    }
}

std::vector<std::string> RuleStore::groups_of(std::uint64_t session) const {
    std::vector<std::string> names;
    for (const Groups::Lease& group : sessions_.at(session).groups) {
        names.push_back(groups_.keys().at(group.index()));
    }
    return names;
}

void RuleStore::capture(std::uint64_t session) {
    for (const auto& [seid, on] :
         {std::pair(std::exchange(captured_, session), false), {session, true}}) {
        if (sessions_.contains(seid)) {
            for (const Meters::Held& meter : meters_of(seid)) {
                meters_.set_flag(meter.index, WEFT_ACCOUNT_CAPTURED, on);
            }
        }
    }
    publish(object_.state().captured_session, number_of(session));
}

} // namespace weft::datapath
