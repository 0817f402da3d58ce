#include "groups/mac_reports.hpp"

namespace weft::groups {
namespace {

using namespace std::chrono_literals;
using datapath::Station;
using pfcp::IeType;

// Few enough for the 2,048 octets that free5GC reads, even with a tag for each.
constexpr std::size_t macs_per_report = 80;

std::optional<pfcp::VlanTag> tag_with(std::uint32_t vid) {
    vid &= pfcp::VlanTag::vid_mask;
    return vid != 0 ? std::optional(pfcp::VlanTag{static_cast<std::uint16_t>(vid)}) : std::nullopt;
}

// The stations are sorted by VLAN.
pfcp::IeWriter traffic_information(IeType type, std::span<const Station> stations) {
    pfcp::IeWriter lists;
    while (!stations.empty()) {
        const std::uint32_t vlans = stations.front().vlans;
        pfcp::MacList list{.c_tag = tag_with(vlans), .s_tag = tag_with(vlans >> 12)};
        for (; !stations.empty() && stations.front().vlans == vlans;
             stations = stations.subspan(1)) {
            list.macs.push_back(stations.front().mac);
        }
        lists.add(type, list);
    }
    return pfcp::IeWriter().add(IeType::ethernet_traffic_information, lists);
}

} // namespace

MacReports::MacReports(EventLoop& loop, datapath::RuleStore& store, session::Sessions& sessions,
                       usage::Usage& usage, Clock::duration ageing)
    : loop_(loop), store_(store), sessions_(sessions), usage_(usage), ageing_(ageing),
      sweep_timer_(loop.every(std::min<Clock::duration>(500ms, ageing / 2), [this] { sweep(); })) {
    store.stations().on_change = [this](std::uint32_t number) {
        if (const auto seid = store_.session_numbered(number); seid && watches_.contains(*seid)) {
            schedule(*seid);
        }
    };
}

MacReports::~MacReports() {
    store_.stations().on_change = nullptr;
}

void MacReports::reconsider(const session::Session& session) {
    const session::Urr* urr = nullptr;
    for (const session::Pdr& pdr : session.rules.pdrs) {
        urr = urr != nullptr ? urr : urr_with(session.rules, pdr, pfcp::trigger::mac_addresses);
    }
    if (urr == nullptr) {
        watches_.erase(session.seid);
        return;
    }
    Watch& watch = watches_[session.seid];
    if (std::exchange(watch.urr_id, urr->id) != urr->id) {
        watch.reported.clear();
    }
    const std::uint32_t seconds = urr->ethernet_inactivity_timer;
    watch.inactivity = seconds != 0 ? std::optional(std::chrono::seconds(seconds)) : std::nullopt;
    schedule(session.seid);
}

// The short wait gathers addresses that appear together, and lets a response go first.
void MacReports::schedule(std::uint64_t seid) {
    if (changed_.empty()) {
        report_timer_ = loop_.after(5ms, [this] {
            for (const std::uint64_t changed : std::exchange(changed_, {})) {
                session::Session* session = sessions_.find(changed);
                if (const auto watch = watches_.find(changed);
                    session != nullptr && watch != watches_.end()) {
                    report_changes(*session, watch->second);
                }
            }
        });
    }
    changed_.insert(seid);
}

void MacReports::report_changes(session::Session& session, Watch& watch) const {
    const std::set<Station> present = store_.stations().stations_of(store_.number_of(session.seid));
    const auto report = [&](IeType type, const std::set<Station>& these,
                            const std::set<Station>& but_not) {
        std::vector<Station> stations;
        std::ranges::set_difference(these, but_not, std::back_inserter(stations));
        for (std::size_t done = 0; done < stations.size(); done += macs_per_report) {
            const auto part = std::span(stations).subspan(
                done, std::min(macs_per_report, stations.size() - done));
            usage_.report(session, watch.urr_id, pfcp::trigger::mac_addresses,
                          traffic_information(type, part));
        }
    };
    if (watch.inactivity) {
        report(IeType::mac_addresses_removed, watch.reported, present);
    }
    report(IeType::mac_addresses_detected, present, watch.reported);
    watch.reported = present;
}

void MacReports::sweep() {
    absl::erase_if(watches_,
                   [this](const auto& entry) { return store_.number_of(entry.first) == 0; });
    if (!store_.has_ethernet_sessions() && store_.stations().size() == 0) {
        return;
    }
    store_.stations().sweep(
        Clock::now(), [this](std::uint32_t number) -> std::optional<Clock::duration> {
            const auto seid = store_.session_numbered(number);
            if (!seid) {
                return std::nullopt;
            }
            const auto watch = watches_.find(*seid);
            const auto inactivity =
                watch != watches_.end() ? watch->second.inactivity : std::nullopt;
            return inactivity ? Clock::duration(*inactivity) : ageing_;
        });
}

} // namespace weft::groups
