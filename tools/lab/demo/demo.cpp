#include "demo/demo.hpp"

#include <list>

#include "base/error.hpp"
#include "base/text.hpp"
#include "demo/billing.hpp"
#include "demo/flow_moves.hpp"
#include "demo/handover.hpp"
#include "demo/report.hpp"
#include "demo/traffic.hpp"
#include "ran/ue.hpp"
#include "smf/session_shapes.hpp"
#include "smf/smf.hpp"
#include "testbed/testbed.hpp"

namespace weft::lab {
namespace {

constexpr std::size_t transfer_megabytes = 4;

// A second UPF, which an N19 link joins to the first. One more link serves all its other roles.
struct SecondSite {
    explicit SecondSite(const Testbed& first) : upf_host(first.upf.loop()), ran(first.upf.loop()) {
        connect({first.upf, "n19", {"198.18.19.1/24"}}, {upf_host, "n19", {"198.18.19.2/24"}});
        connect({upf_host, "eth0", {"198.18.13.1/24"}}, {ran, "eth0", {"198.18.13.2/24"}});
    }

    static constexpr const char* upf_yaml =
        "n4: 198.18.13.1\nn3: eth0\nn6: eth0\nn19: n19\nxdp_mode: native\n";

    Host upf_host;
    Host ran;
};

class Demo {
public:
    explicit Demo(EventLoop& loop)
        : loop_(loop), testbed_(loop), site_(testbed_),
          upf_(testbed_.upf, Testbed::upf_yaml + std::string("n19: n19\n")),
          second_upf_(site_.upf_host, SecondSite::upf_yaml),
          smf_(testbed_.smf, testbed_.smf_n4, testbed_.upf_n4),
          second_smf_(site_.ran, address("198.18.13.2"), address("198.18.13.1")),
          second_node_(site_.ran, address("198.18.13.2")),
          master_(testbed_.ran, address("198.18.3.2")),
          secondary_(testbed_.ran, address("2001:db8:3::3")), hosts_{{"upf", &testbed_.upf},
                                                                     {"dn", &testbed_.dn},
                                                                     {"ran", &testbed_.ran},
                                                                     {"upf2", &site_.upf_host}} {
        fmt::print(
            "weftd is up in a lab of network namespaces, with an SMF, two base stations and a\n"
            "data network. N3 is IPv4 to the master node and IPv6 to the secondary.\n");
    }

    void data_network() {
        fmt::print("\nA UE and the data network\n");
        const Attached& ue =
            attach("ue1", {address("198.19.0.1"), address("2001:db8:100:1::1")}, plain_session);
        for (const char* server : {"198.18.6.2", "2001:db8:6::2"}) {
            report(fmt::format("ue1 pings {}", server), ping(ue.ue.host(), address(server)));
        }
        fetch("ue1 fetches from 198.18.6.2", ue.ue.host(), testbed_.dn,
              {address("198.18.6.2"), 80});
        report_paths();
    }

    void vn_group() {
        fmt::print("\nTwo UEs of the 5G VN group \"factory\", switched inside the UPF\n");
        const auto member = [](const Subscriber& subscriber) {
            return member_session(subscriber, "factory");
        };
        const Attached& one = attach("ue2", {address("198.19.1.2")}, member);
        const Attached& other = attach("ue3", {address("198.19.1.3")}, member);
        report("ue2 pings ue3 at 198.19.1.3", ping(one.ue.host(), address("198.19.1.3")));
        fetch("ue2 fetches from ue3", one.ue.host(), other.ue.host(), {address("198.19.1.3"), 80});
        report_paths();
    }

    void two_upf_group() {
        fmt::print("\nAn Ethernet group over two UPFs and N19: ue5 and ue6 on the first, ue7 on "
                   "the second\n");
        const IpAddress first = address("198.18.19.1");
        const IpAddress second = address("198.18.19.2");
        smf_.establish(n19_session("lan", {1901, {first}}, {second, 1902}));
        second_smf_.establish(n19_session("lan", {1902, {second}}, {first, 1901}));
        const Ue& one = attach_to_lan("ue5", "198.19.2.5", smf_, master_);
        const Ue& bystander = attach_to_lan("ue6", "198.19.2.6", smf_, master_);
        const Ue& other = attach_to_lan("ue7", "198.19.2.7", second_smf_, second_node_);
        const std::uint64_t before = site_.upf_host.packets_received("n19");
        report("ue5 pings ue7 at 198.19.2.7", ping(one.host(), address("198.19.2.7")));
        fetch("ue7 fetches from ue5", other.host(), one.host(), {address("198.19.2.5"), 80});
        report_paths();
        report("N19", fmt::format("{} packets to the second UPF",
                                  site_.upf_host.packets_received("n19") - before));
        report("ue6", fmt::format("{} received, by broadcast or multicast",
                                  bystander.host().packets_received("pdu0")));
    }

    void split_session() {
        fmt::print("\nA split session: TCP from port 5001 goes down through the secondary node\n");
        Attached& ue = attach("ue4", {address("198.19.0.4")}, plain_session);
        smf_.modify(ue.session, offloaded_flow({.addresses = ue.ue.addresses()},
                                               "permit out tcp from any 5001 to assigned", 2,
                                               ue.ue.receive_through(secondary_)));
        report("ue4 pings 198.18.6.2", ping(ue.ue.host(), address("198.18.6.2")));
        fetch("ue4 fetches from port 5001", ue.ue.host(), testbed_.dn,
              {address("198.18.6.2"), 5001});
        report_paths();
    }

    void mobility(unsigned moves) {
        show_flow_moves({testbed_.dn, smf_, master_, secondary_}, moves);
        BaseStation sgw(testbed_.ran, address("198.18.3.3"));
        show_handover({testbed_.dn, smf_, master_, sgw});
        show_billing({testbed_.dn, smf_, master_, secondary_});
    }

    void report_drops() const {
        std::string drops;
        auto totals = upf_.drops();
        for (const auto& [reason, packets] : second_upf_.drops()) {
            totals[reason] += packets;
        }
        for (const auto& [reason, packets] : totals) {
            drops += fmt::format("{}{} {}", drops.empty() ? "" : ", ", packets, reason);
        }
        fmt::print("\nDropped by the UPFs: {}\n", drops.empty() ? "nothing" : drops);
    }

    void keep(KeptLab& kept) {
        fmt::print("\nThe lab stays up. Its hosts are ue1 to ue7, dn, ran, upf and upf2.\n"
                   "  Enter a UE:     sudo nsenter --net={}/ue1\n"
                   "  See the drops:  sudo bpftool map dump pinned {}/weft_drops\n"
                   "  Remove it all:  sudo weft-lab demo --remove, or tools/demo --remove\n",
                   kept_lab_directory, upf_.pin_dir().string());
        kept.detach(hosts_);
        loop_.run();
    }

private:
    struct Attached {
        Attached(EventLoop& loop, const DualAddress& addresses, TunDevice::Layer layer)
            : ue(loop, addresses, layer) {}
        Ue ue;
        SessionAtUpf session;
    };

    using Shape = std::function<RuleIes(const Subscriber&)>;

    void connect_ue(const std::string& name, Attached& attached, Smf& smf, BaseStation& station,
                    const Shape& shape) {
        attached.session =
            smf.establish(shape({attached.ue.addresses(), attached.ue.receive_through(station)}));
        attached.ue.send_through(station, attached.session.tunnels.at(uplink_pdr), default_qfi);
        hosts_[name] = &attached.ue.host();
    }

    Attached& attach(const std::string& name, const DualAddress& addresses, const Shape& shape) {
        connect_ue(name, ues_.emplace_back(loop_, addresses, TunDevice::Layer::ip), smf_, master_,
                   shape);
        return ues_.back();
    }

    const Ue& attach_to_lan(const std::string& name, const char* own, Smf& smf,
                            BaseStation& station) {
        connect_ue(name,
                   ues_.emplace_back(loop_, DualAddress{address(own)}, TunDevice::Layer::ethernet),
                   smf, station, [](const Subscriber& subscriber) {
                       return member_session({.downlink = subscriber.downlink}, "lan");
                   });
        return ues_.back().ue;
    }

    static void fetch(const std::string& what, const Host& client, const Host& server,
                      const SocketAddress& service) {
        download(client, server, service, transfer_megabytes * 1'000'000);
        report(what, fmt::format("{} MB over TCP, intact", transfer_megabytes));
    }

    void report_paths() {
        loop_.run_until([] { return false; }, std::chrono::milliseconds(100)); // the last FINs
        for (const auto& [name, station] : {std::pair("master node", &master_),
                                            {"secondary node", &secondary_},
                                            {"the second UPF's node", &second_node_}}) {
            const BaseStation::Counters counters = station->take_counters();
            std::string flows;
            for (const auto& [qfi, packets] : counters.downlink_by_qfi) {
                flows += fmt::format(", {} down with QFI {}", packets, qfi);
            }
            if (counters.uplink > 0 || !flows.empty()) {
                report(name, fmt::format("{} packets up{}", counters.uplink, flows));
            }
        }
        const std::uint64_t delivered = data_network_packets();
        report("data network", fmt::format("{} TCP segments and pings in",
                                           delivered - std::exchange(delivered_, delivered)));
    }

    // The link's own counter would count neighbour discovery too.
    [[nodiscard]] std::uint64_t data_network_packets() const {
        const std::string table =
            testbed_.dn.output_of("nstat -asz TcpInSegs IcmpInEchos Icmp6InEchos");
        std::uint64_t total = 0;
        for (const std::string_view line : split(table, '\n')) {
            const auto words = split(line, ' ');
            total += words.size() > 1 ? parse_number<std::uint64_t>(words[1]).value_or(0) : 0;
        }
        return total;
    }

    EventLoop& loop_;
    Testbed testbed_;
    SecondSite site_;
    Upf upf_;
    Upf second_upf_;
    Smf smf_;
    Smf second_smf_;
    BaseStation second_node_;
    BaseStation master_;
    BaseStation secondary_;
    std::list<Attached> ues_;
    std::map<std::string, const Host*> hosts_;
    std::uint64_t delivered_ = 0;
};

} // namespace

void run_demo(EventLoop& loop, KeptLab* kept, unsigned moves) {
    Demo demo(loop);
    demo.data_network();
    demo.vn_group();
    demo.split_session();
    demo.two_upf_group();
    demo.mobility(moves);
    demo.report_drops();
    if (kept != nullptr) {
        demo.keep(*kept);
    }
}

} // namespace weft::lab
