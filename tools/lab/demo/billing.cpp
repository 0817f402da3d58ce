#include "demo/billing.hpp"

#include "base/error.hpp"
#include "base/ip_packet.hpp"
#include "demo/report.hpp"
#include "pfcp/usage_values.hpp"
#include "smf/session_shapes.hpp"
#include "testbed/testbed.hpp"
#include <set>

namespace weft::lab {
namespace {

using pfcp::Count;

constexpr std::uint8_t billed_flows = 2;
constexpr std::uint16_t answer_port = 4999;
constexpr std::uint64_t packets_per_change = 200;
constexpr int rounds = 5;

class Billing : Immovable {
public:
    explicit Billing(const Scene& scene)
        : scene_(scene), ue_(address("198.19.0.10")),
          traffic_(scene.data_network, ue_, billed_flows),
          server_(scene.data_network.make<UdpSocket>(
              SocketAddress{address("198.18.6.2"), answer_port})),
          watch_(scene.data_network.loop().on_readable(server_.fd(), [this] { take_answers(); })) {
        scene.smf.on_usage = std::bind_front(&Billing::take_report, this);
        session_ = scene.smf.establish(plain_session({{ue_}, open_tunnel(scene.gnb)}));
        modify(RuleIes().update(UrrSpec{.id = 1, .volume_threshold = 5000, .period = 1}));
        traffic_.start();
    }

    ~Billing() { scene_.smf.on_usage = nullptr; }

    void run_round() {
        const std::uint16_t offloaded = offloaded_rule(billed_flows);
        traffic_.await(packets_per_change);
        modify(offloaded_flow({{ue_}}, flow_description(billed_flows), billed_flows,
                              open_tunnel(scene_.other)));
        traffic_.await(packets_per_change);
        modify(RuleIes().update(to_base_station(open_tunnel(scene_.other))).query(1));
        traffic_.await(packets_per_change);
        modify(RuleIes().remove_pdr(offloaded).remove_far(offloaded).remove_qer(offloaded));
        traffic_.await(packets_per_change);

        const std::uint64_t pagings = scene_.smf.data_reports();
        modify(RuleIes().update(FarSpec{.id = 2,
                                        .actions = pfcp::action_buffer | pfcp::action_notify_cp,
                                        .destination = Interface::access}));
        await([&] { return scene_.smf.data_reports() > pagings; }, "no Downlink Data Report came");
        modify(RuleIes().update(to_base_station(open_tunnel(scene_.gnb))));
    }

    void finish() {
        traffic_.finish();
        await([this] { return delivered_.uplink.packets == delivered_.downlink.packets; },
              "uplink was lost");
        scene_.smf.release(session_);
        await([this] { return sequences_.size() == *sequences_.rbegin() + 1; },
              "a Usage Report is missing");
        for (const auto& [name, direction] : {std::pair("uplink", &pfcp::VolumeMeasurement::uplink),
                                              {"downlink", &pfcp::VolumeMeasurement::downlink}}) {
            const Count delivered = delivered_.*direction;
            if (reported_.*direction != delivered) {
                fail("{} octets of {} were reported, but {} delivered",
                     (reported_.*direction).bytes, name, delivered.bytes);
            }
            report(name, fmt::format("{} octets delivered, and as many in {} reports",
                                     delivered.bytes, sequences_.size()));
        }
    }

private:
    static FarSpec to_base_station(const RemoteTunnel& tunnel) {
        return {
            .id = 2, .destination = Interface::access, .tunnel = tunnel, .sends_end_marker = true};
    }

    void modify(const RuleIes& rules) { scene_.smf.modify(session_, rules); }

    void await(const std::function<bool()>& done, const char* otherwise) const {
        if (!scene_.data_network.loop().run_until(done, std::chrono::seconds(20))) {
            fail("{}", otherwise);
        }
    }

    // The UE answers each packet, with one of another size.
    RemoteTunnel open_tunnel(BaseStation& station) {
        return station.open_tunnel([this, &station](const slowpath::GtpuMessage& message) {
            if (message.type == GTPU_G_PDU) {
                const Bytes answer(traffic_.deliver(message.payload).number % 100);
                delivered_.downlink = delivered_.downlink + Count{1, message.payload.size()};
                station.send_uplink(session_.tunnels.at(uplink_pdr), default_qfi,
                                    make_udp_packet({ue_, answer_port}, server_.local(), answer));
            }
        });
    }

    void take_answers() {
        server_.receive([this](const Datagram& datagram) {
            delivered_.uplink =
                delivered_.uplink +
                Count{1, ip_header_size(Family::ipv4) + udp_header_size + datagram.payload.size()};
        });
    }

    void take_report(std::uint64_t /*session*/, const pfcp::IeList& usage) {
        if (!sequences_.insert(usage.mandatory<std::uint32_t>(pfcp::IeType::ur_seqn)).second) {
            fail("two Usage Reports have one sequence number");
        }
        const auto volume =
            usage.mandatory<pfcp::VolumeMeasurement>(pfcp::IeType::volume_measurement);
        reported_ = {reported_.uplink + volume.uplink, reported_.downlink + volume.downlink};
    }

    Scene scene_;
    IpAddress ue_;
    NumberedTraffic traffic_;
    UdpSocket server_;
    Cleanup watch_;
    SessionAtUpf session_;
    pfcp::VolumeMeasurement delivered_;
    pfcp::VolumeMeasurement reported_;
    std::set<std::uint32_t> sequences_;
};

} // namespace

void show_billing(const Scene& scene) {
    fmt::print("\nUsage over {} rounds of new rules, a handover and paging, under traffic\n",
               rounds);
    Billing billing(scene);
    for (int round = 0; round < rounds; round++) {
        billing.run_round();
    }
    billing.finish();
}

} // namespace weft::lab
