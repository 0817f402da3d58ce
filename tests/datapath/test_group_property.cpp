// Groups that use the same addresses, with members that come and go: every packet reaches exactly
// the members that it should, and so none of another group.
#include <random>
#include <set>

#include "datapath/group_rig.hpp"
#include "datapath/subscribers.hpp"

using namespace weft;
using namespace weft::test;

namespace {

constexpr unsigned groups = 6; // the odd ones are Ethernet
constexpr unsigned seats = 5;  // in each; a seat has the same IP addresses in every group
constexpr std::uint64_t first_mac = 0x0200'0000'0000;
constexpr std::uint64_t multicast_mac = 0x0100'5e00'0001;

class GroupWorld {
public:
    GroupWorld(GroupRig& lab, unsigned seed) : lab_(lab), random_(seed) {}

    // A seat is taken or given up.
    void churn() {
        const Seat seat{below(groups), below(seats)};
        if (const auto member = members_.extract(seat)) {
            lab_.sweep();
            lab_.rig.smf.erase(member.mapped().session);
            std::erase_if(owners_, [&](const auto& owner) { return owner.second == seat; });
            return;
        }
        Subscriber subscriber{
            .downlink = {ip(below(2) == 0 ? "198.18.3.2" : "2001:db8:3::2"), next_teid_++}};
        if (!is_ethernet(seat)) {
            subscriber.addresses = ue(seat.place + 1).addresses;
        }
        members_[seat] = {
            lab_.rig.smf.establish(member_session(subscriber, fmt::format("g{}", seat.group))),
            fmt::format("{} teid {} qfi 1", subscriber.downlink.address.text(),
                        subscriber.downlink.teid)};
    }

    // Returns the kind of case, to show that the test reaches them all.
    std::string try_packet() {
        const Seat sender{below(groups), below(seats)};
        if (!members_.contains(sender)) {
            return "no sender";
        }
        const Case trial = is_ethernet(sender) ? frame_from(sender) : packet_from(sender);
        std::multiset<std::string> reached;
        for (const Outcome& outcome :
             lab_.send(uplink(members_.at(sender).session.teids.at(uplink_pdr), trial.sent))) {
            if (!outcome.fate.starts_with("drop ")) {
                reached.insert(outcome.fate);
                REQUIRE(outcome.user_packet == trial.received);
            }
        }
        std::multiset<std::string> expected;
        for (const auto& [seat, member] : members_) {
            if (seat.group == sender.group && seat != sender && trial.reaches(seat)) {
                expected.insert(member.tunnel);
            }
        }
        CAPTURE(trial.kind, sender.group, sender.place);
        REQUIRE(reached == expected);
        return trial.kind;
    }

    void end() {
        lab_.sweep();
        lab_.rig.smf.sessions.release(2, {});
    }

private:
    struct Seat {
        unsigned group;
        unsigned place;
        auto operator<=>(const Seat&) const = default;
    };
    struct Member {
        Established session;
        std::string tunnel;
    };
    struct Case {
        std::string kind;
        Bytes sent;
        Bytes received;
        std::function<bool(const Seat&)> reaches;
    };
    using Station = std::tuple<unsigned, std::string, std::uint64_t>; // group, tags, MAC

    static bool is_ethernet(const Seat& seat) { return seat.group % 2 == 1; }
    static bool everyone(const Seat& /*seat*/) { return true; }
    unsigned below(unsigned limit) { return random_() % limit; }

    Case packet_from(const Seat& sender) {
        const bool ipv6 = below(2) == 0;
        const auto address = [&](unsigned place) {
            return ipv6 ? fmt::format("2001:db8:a:{}::7", place + 1)
                        : fmt::format("10.0.0.{}", place + 1);
        };
        if (below(4) == 0) {
            const Bytes packet = udp(address(sender.place), ipv6 ? "ff02::1" : "255.255.255.255");
            return {"IP broadcast", packet, packet, everyone};
        }
        const unsigned place = below(seats);
        const Bytes packet = udp(address(sender.place), address(place));
        return {members_.contains({sender.group, place}) ? "IP unicast" : "IP to an empty seat",
                packet, routed(packet), [place](const Seat& seat) { return seat.place == place; }};
    }

    Case frame_from(const Seat& sender) {
        const std::string tags = std::array{"", "8100 0007", "88a8 0009 8100 0007"}.at(below(3));
        const std::uint64_t source = first_mac + below(seats);
        const std::uint64_t destination =
            below(4) > 0 ? first_mac + below(seats + 1)
                         : std::array{pfcp::broadcast_mac, multicast_mac}.at(below(2));
        const Bytes frame = user_frame(source, destination, tags);
        const auto known = owners_.find({sender.group, tags, source});
        if (known == owners_.end() || known->second != sender) {
            const auto is_own = [&](const auto& owner) { return owner.second == sender; };
            if (std::ranges::count_if(owners_, is_own) == macs_per_session) {
                return {"over the cap", frame, frame, [](const Seat&) { return false; }};
            }
            owners_[{sender.group, tags, source}] = sender;
        }
        const auto owner = owners_.find({sender.group, tags, destination});
        if (owner == owners_.end()) {
            return {"flooded", frame, frame, everyone};
        }
        return {"switched", frame, frame,
                [owner = owner->second](const Seat& seat) { return seat == owner; }};
    }

    GroupRig& lab_;
    std::mt19937 random_;
    std::uint32_t next_teid_ = 1;
    std::map<Seat, Member> members_;
    std::map<Station, Seat> owners_;
};

} // namespace

TEST_CASE("no packet crosses between groups", "[property]") {
    GroupRig lab;
    std::map<std::string, int> kinds;
    for (unsigned seed = 1; seed <= 4; seed++) {
        GroupWorld world(lab, seed);
        for (int round = 0; round < 12; round++) {
            CAPTURE(seed, round);
            for (int change = 0; change < (round == 0 ? 30 : 4); change++) {
                world.churn();
            }
            if (round % 2 == 0) {
                lab.rig.settle();
            }
            for (int packet = 0; packet < 300; packet++) {
                kinds[world.try_packet()]++;
            }
        }
        world.end();
    }
    for (const char* kind : {"IP broadcast", "IP unicast", "IP to an empty seat", "over the cap",
                             "flooded", "switched"}) {
        CAPTURE(kind);
        CHECK(kinds[kind] > 100);
    }
    lab.rig.settle();
    CHECK(lab.rig.store.stations().size() + lab.rig.store.chains().steps_in_use() == 0);
}
