#include "demo/handover.hpp"

#include <set>

#include <fmt/ranges.h>

#include "base/error.hpp"
#include "demo/report.hpp"
#include "smf/interworking_session.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {
namespace {

using slowpath::GtpuMessage;

constexpr std::uint8_t flows = 3;
constexpr std::uint64_t packets_per_step = 500;

class Handover {
public:
    explicit Handover(const Scene& scene)
        : scene_(scene), ue_(address("198.19.0.9")), traffic_(scene.data_network, ue_, flows),
          session_(scene.smf, amf_, {{ue_}, open_n3()}) {
        session_.add_bearer({.priority = 8, .is_preemptable = false},
                            {{}, {2, flow_description(2)}});
        session_.add_bearer({.priority = 5}, {{3, flow_description(3)}});
        for (const auto& [ebi, qfis] : session_.qfis()) {
            report(fmt::format("EPS bearer {}", ebi),
                   fmt::format("QFI {}", fmt::join(qfis, " and ")));
        }
        traffic_.start();
        traffic_.await(packets_per_step);
    }

    void to_eps() {
        gnb_forwards_to_ = session_.forward_to_eps(open_bearers(&Handover::take_forwarded_by_gnb));
        traffic_.await(packets_per_step);
        session_.move_to_eps(open_bearers(&Handover::take_at_sgw));
        complete("5GS to EPS");
        gnb_forwards_to_.reset();
    }

    void to_5gs() {
        sgw_forwards_to_ = session_.forward_to_5gs(
            scene_.gnb.open_tunnel(std::bind_front(&Handover::take_forwarded_by_sgw, this)));
        traffic_.await(packets_per_step);
        session_.move_to_5gs(open_n3());
        complete("EPS to 5GS");
    }

    // The last of these needs one EBI more than there is.
    void exhaust_ebis() {
        constexpr std::uint8_t last_qfi = 13;
        for (std::uint8_t qfi = flows + 1; qfi <= last_qfi; qfi++) {
            const Arp arp{.priority = static_cast<std::uint8_t>(last_qfi + 1 - qfi)};
            const auto before = session_.qfis();
            const auto ebi = session_.add_bearer(arp, {{qfi, flow_description(qfi)}});
            if (ebi && before.contains(*ebi)) {
                report(fmt::format("{} bearers, and one more", before.size()),
                       fmt::format("EBI {} is revoked from QFI {} for QFI {}", *ebi,
                                   before.at(*ebi).front(), qfi));
            }
        }
    }

    void finish() {
        report("all flows",
               fmt::format("{} numbered packets, each delivered once", traffic_.finish()));
        session_.release();
    }

private:
    RemoteTunnel open_n3() {
        return scene_.gnb.open_tunnel(std::bind_front(&Handover::take_at_gnb, this));
    }

    ByBearer<RemoteTunnel> open_bearers(void (Handover::*take)(std::uint8_t, const GtpuMessage&)) {
        ByBearer<RemoteTunnel> tunnels;
        for (const auto& [ebi, qfis] : session_.qfis()) {
            tunnels[ebi] = scene_.other.open_tunnel(std::bind_front(take, this, ebi));
        }
        return tunnels;
    }

    [[nodiscard]] std::uint8_t ebi_of(std::optional<std::uint8_t> qfi) const {
        for (const auto& [ebi, qfis] : session_.qfis()) {
            if (std::ranges::count(qfis, qfi.value_or(0)) > 0) {
                return ebi;
            }
        }
        fail("QFI {} is on no bearer", qfi.value_or(0));
    }

    static void require(bool holds, const char* what) {
        if (!holds) {
            fail("in the handover, {}", what);
        }
    }

    // On a marker from N3, the gNB ends each E-RAB with one of its QFIs (TS 38.300 9.3.2.5).
    void take_at_gnb(GtpuMessage message) {
        message.pdu_type = GTPU_PDU_TYPE_DOWNLINK;
        if (!gnb_forwards_to_) {
            require(message.type == GTPU_G_PDU &&
                        traffic_.deliver(message.payload).qfi == message.qfi,
                    "a packet on N3 has the wrong QFI");
        } else if (message.type == GTPU_G_PDU) {
            require(scene_.gnb.send(*gnb_forwards_to_, message), "the gNB cannot send");
        } else {
            for (const auto& [ebi, qfis] : session_.qfis()) {
                message.qfi = qfis.back();
                require(scene_.gnb.send(*gnb_forwards_to_, message), "the gNB cannot send");
            }
        }
    }

    void take_at_sgw(std::uint8_t ebi, const GtpuMessage& message) {
        require(!message.qfi, "a PDU Session Container reached EPS");
        if (sgw_forwards_to_.contains(ebi)) {
            require(scene_.other.send(sgw_forwards_to_.at(ebi), message), "the SGW cannot send");
        } else {
            require(ebi_of(traffic_.deliver(message.payload).qfi) == ebi,
                    "a packet is on the wrong bearer");
        }
    }

    void take_forwarded_by_gnb(std::uint8_t ebi, const GtpuMessage& message) {
        require(!message.qfi, "a PDU Session Container reached EPS");
        take_forwarded(ebi, message);
    }

    void take_forwarded_by_sgw(const GtpuMessage& message) {
        take_forwarded(ebi_of(message.qfi), message);
    }

    void take_forwarded(std::uint8_t ebi, const GtpuMessage& message) {
        require(!ended_.contains(ebi), "something was forwarded after its End Marker");
        if (message.type == GTPU_END_MARKER) {
            ended_.insert(ebi);
            return;
        }
        require(ebi_of(traffic_.deliver(message.payload).qfi) == ebi,
                "a packet was forwarded on the wrong bearer");
        forwarded_++;
    }

    void complete(const char* direction) {
        require(scene_.data_network.loop().run_until(
                    [this] { return ended_.size() == session_.qfis().size(); },
                    std::chrono::seconds(20)),
                "an End Marker did not arrive");
        session_.end_forwarding();
        traffic_.await(packets_per_step);
        report(direction, fmt::format("{} packets forwarded, then {} End Markers",
                                      std::exchange(forwarded_, 0), ended_.size()));
        ended_.clear();
    }

    Scene scene_;
    IpAddress ue_;
    NumberedTraffic traffic_;
    EbiAllocator amf_;
    std::optional<pfcp::FTeid> gnb_forwards_to_;
    ByBearer<pfcp::FTeid> sgw_forwards_to_;
    std::set<std::uint8_t> ended_;
    std::uint64_t forwarded_ = 0;
    InterworkingSession session_;
};

} // namespace

void show_handover(const Scene& scene) {
    fmt::print("\nA handover from 5GS to EPS and back, under traffic\n");
    Handover handover(scene);
    handover.to_eps();
    handover.to_5gs();
    handover.exhaust_ebis();
    handover.finish();
}

} // namespace weft::lab
