#include "demo/flow_moves.hpp"

#include "base/error.hpp"
#include "demo/report.hpp"
#include "smf/session_shapes.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {
namespace {

enum Node : std::uint8_t { master, secondary };

constexpr std::uint8_t moving_qfi = 2;
constexpr std::uint8_t secondary_qfi = 3; // stays there, as the default flow stays on the master

// The markers on both tunnels divide the moving flow into its stays on one node or the other. No
// packet may be in an earlier stay than one that its sender sent before it.
class Witness {
public:
    explicit Witness(NumberedTraffic& traffic) : traffic_(traffic) {}

    void take(Node node, const slowpath::GtpuMessage& message) {
        if (message.type == GTPU_END_MARKER) {
            markers.at(node)++;
            return;
        }
        const NumberedTraffic::Label label = traffic_.deliver(message.payload);
        if (message.qfi != label.qfi ||
            (label.qfi != moving_qfi && (label.qfi == secondary_qfi) != (node == secondary))) {
            fail("a packet of QoS flow {} has the wrong QFI or tunnel", label.qfi);
        }
        if (label.qfi == moving_qfi) {
            moved.at(node)++;
            stays_.at(label.sender).emplace_back(label.number, (2 * markers.at(node)) + node);
        }
    }

    void check_order() {
        for (auto& stays : stays_) {
            std::ranges::sort(stays);
            if (!std::ranges::is_sorted(stays, {},
                                        [](const auto& entry) { return entry.second; })) {
                fail("a packet is on the wrong side of an End Marker");
            }
        }
    }

    std::array<unsigned, 2> markers{}; // these two by node
    std::array<std::uint64_t, 2> moved{};

private:
    NumberedTraffic& traffic_;
    std::array<std::vector<std::pair<std::uint32_t, unsigned>>, NumberedTraffic::senders> stays_;
};

// SMFs have three ways: to update the FAR, to give the PDR another, or to replace the PDR.
class Mover {
public:
    Mover(const IpAddress& ue, const std::array<RemoteTunnel, 2>& tunnels)
        : ue_(ue), tunnels_(tunnels) {}

    RuleIes move(unsigned count) {
        const RemoteTunnel& target = tunnels_.at((count + 1) % 2);
        FarSpec far{.id = far_, .destination = Interface::access, .tunnel = target};
        RuleIes rules;
        if (count % 3 == 0) {
            far.sends_end_marker = true;
            return rules.update(far);
        }
        rules.remove_far(far_).send_end_markers();
        far.id = far_ = 1000 + count;
        if (count % 3 == 1) {
            return rules.create(far).point_pdr(pdr_, far_);
        }
        rules.remove_pdr(pdr_);
        pdr_ ^= 0x100;
        return rules.create(far).create(PdrSpec{.id = pdr_,
                                                .precedence = moving_qfi,
                                                .source = Interface::core,
                                                .ue = {to_ue({ue_})},
                                                .filters = {{flow_description(moving_qfi)}},
                                                .far = far_,
                                                .qers = {1, offloaded_rule(moving_qfi)}});
    }

private:
    IpAddress ue_;
    std::array<RemoteTunnel, 2> tunnels_;
    std::uint16_t pdr_ = offloaded_rule(moving_qfi);
    std::uint32_t far_ = offloaded_rule(moving_qfi);
};

} // namespace

void show_flow_moves(const Scene& scene, unsigned moves) {
    fmt::print(
        "\nA dynamic split: one of three QoS flows moves between the nodes, under traffic\n");
    const IpAddress ue = address("198.19.0.8");
    NumberedTraffic traffic(scene.data_network, ue, secondary_qfi);
    Witness witness(traffic);
    const std::array tunnels{
        scene.gnb.open_tunnel(std::bind_front(&Witness::take, &witness, master)),
        scene.other.open_tunnel(std::bind_front(&Witness::take, &witness, secondary))};
    const Subscriber subscriber{{ue}, tunnels[master]};
    SessionAtUpf session = scene.smf.establish(plain_session(subscriber));
    for (const auto& [qfi, node] : {std::pair(moving_qfi, master), {secondary_qfi, secondary}}) {
        scene.smf.modify(session,
                         offloaded_flow(subscriber, flow_description(qfi), qfi, tunnels.at(node)));
    }

    traffic.start();
    Mover mover(ue, tunnels);
    for (unsigned count = 0; count < moves; count++) {
        traffic.await(200);
        scene.smf.modify(session, mover.move(count));
    }
    const auto markers = [&] { return witness.markers[master] + witness.markers[secondary]; };
    scene.data_network.loop().run_until([&] { return markers() >= moves; },
                                        std::chrono::seconds(20));
    const std::uint64_t sent = traffic.finish();
    scene.smf.release(session);
    if (markers() != moves) {
        fail("{} moves gave {} End Markers", moves, markers());
    }
    witness.check_order();
    report(fmt::format("{} moves", moves),
           fmt::format("{} End Markers, each after its tunnel's last packet", markers()));
    report("the moving flow", fmt::format("{} packets by the master, {} by the secondary",
                                          witness.moved[master], witness.moved[secondary]));
    report("all flows", fmt::format("{} numbered packets, each delivered once", sent));
}

} // namespace weft::lab
