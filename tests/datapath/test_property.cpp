// Random rules and packets fare in the kernel as they do in the model.
#include "datapath/generator.hpp"
#include "datapath/rig.hpp"
#include "support/catch.hpp"

using namespace weft;
using namespace weft::test;

namespace {

class World {
public:
    World(Rig& rig, unsigned seed) : rig_(rig), generator_(seed) {
        for (std::size_t i = 0; i < model::Generator::sessions; i++) {
            sessions_.push_back(generator_.session(i));
            established_.push_back(rig.smf.establish(establishment_of(sessions_[i])));
        }
    }

    void change() {
        for (std::size_t i = 0; i < sessions_.size(); i++) {
            rig_.smf.modify(established_[i], generator_.change(sessions_[i], i));
        }
    }

    // Returns the kind of fate, to show that the test reaches them all.
    std::string try_packet() {
        const model::Arrival arrival = generator_.arrival(sessions_);
        const model::Verdict expected = judge(sessions_, arrival);
        const Bytes packet = model::octets_of(arrival.packet);
        const std::uint64_t total_before = bytes_counted();
        const std::uint64_t before = bytes_counted(expected);
        const Outcome outcome =
            rig_.run(arrival.teid ? uplink(*arrival.teid, packet, arrival.qfi,
                                           families.at(generator_.below(2)))
                                  : ethernet(packet, arrival.network == "corp" ? corp_vlan : 0));

        CAPTURE(outcome.fate, arrival.teid.value_or(0), arrival.packet.source.text(),
                arrival.packet.destination.text());
        REQUIRE((outcome.fate.starts_with("drop ") ? "drop" : outcome.fate) == expected.fate);
        REQUIRE(bytes_counted() - total_before == expected.charged.size() * packet.size());
        REQUIRE(bytes_counted(expected) - before == expected.charged.size() * packet.size());
        if (expected.charged.empty()) {
            return outcome.fate;
        }
        REQUIRE(outcome.user_packet == (expected.is_routed ? routed(packet) : packet));
        return fmt::format("{} to {} in {}", arrival.teid ? "tunnel" : "n6",
                           outcome.gtpu.empty() ? "n6" : "tunnel", expected.charged.size());
    }

private:
    [[nodiscard]] std::uint64_t bytes_counted() const {
        std::uint64_t total = 0;
        for (std::size_t i = 0; i < sessions_.size(); i++) {
            for (const auto& [id, pdr] : sessions_[i].pdrs) {
                total += rig_.usage(established_[i], id).bytes;
            }
        }
        return total;
    }

    [[nodiscard]] std::uint64_t bytes_counted(const model::Verdict& verdict) const {
        std::uint64_t total = 0;
        for (const auto& [session, pdr] : verdict.charged) {
            total += rig_.usage(established_[session], pdr).bytes;
        }
        return total;
    }

    Rig& rig_;
    model::Generator generator_;
    std::vector<model::Session> sessions_;
    std::vector<Established> established_;
};

} // namespace

TEST_CASE("the kernel agrees with the model", "[property]") {
    Rig rig({.strict = true});
    std::map<std::string, int> fates;
    for (unsigned seed = 1; seed <= 60; seed++) {
        World world(rig, seed);
        for (int round = 0; round < 4; round++) {
            CAPTURE(seed, round);
            for (int packet = 0; packet < 300; packet++) {
                fates[world.try_packet()]++;
            }
            world.change();
            if (round % 2 == 0) {
                rig.settle();
            }
        }
        rig.smf.sessions.release(2, {});
    }
    for (const char* fate : {"tunnel to n6 in 1", "tunnel to n6 in 2", "tunnel to tunnel in 1",
                             "tunnel to tunnel in 2", "n6 to tunnel in 1", "pass", "drop no_pdr",
                             "drop spoofed_source", "drop gate_closed", "drop far_drop",
                             "drop loop", "drop no_session", "drop unknown_teid"}) {
        CAPTURE(fate);
        CHECK(fates[fate] > 50);
    }
    rig.settle();
    CHECK(rig.store.chains().steps_in_use() + rig.store.chains().sieves_in_use() +
              rig.store.meters().in_use() ==
          0);
}
