// Real traffic across veths.
#include "bench/tables.hpp"

#include "bench/loads.hpp"
#include "ran/ue.hpp"
#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/write.hpp>

namespace weft::lab {
namespace {

using namespace std::chrono_literals;

// Real datagrams from one socket.
struct Stream {
    const char* name;
    const UdpSocket& sender;
    std::vector<std::pair<SocketAddress, Bytes>> datagrams;
    const Host& receiver;
    Samples rates;
    std::uint64_t sent = 0;
    std::uint64_t arrived = 0;

    // The sender's CPU does the UPF's work too, before each call returns.
    void run_round(std::uint32_t packets, std::mt19937& random) {
        const std::uint64_t before = receiver.packets_received("eth0");
        const auto start = Clock::now();
        for (std::uint32_t i = 0; i < packets; i++) {
            const auto& [destination, payload] = datagrams[random() % datagrams.size()];
            std::ignore = sender.send(destination, payload); // a refusal is a loss
        }
        const double seconds = seconds_since(start);
        receiver.loop().run_until([] { return false; }, 10ms);
        // The link's own chatter is no gain.
        const std::uint64_t count =
            std::min<std::uint64_t>(receiver.packets_received("eth0") - before, packets);
        rates.push_back(static_cast<double>(count) / seconds / 1000);
        sent += packets;
        arrived += count;
    }
};

// In Mbit/s, once the bucket's first burst is spent.
double steady_rate(const Bench& bench, const Trial& trial,
                   const std::function<std::uint64_t()>& octets) {
    trial.wait(bench.scaled(2s) + 300ms);
    const std::uint64_t before = octets();
    const auto start = Clock::now();
    trial.wait(bench.scaled(10s));
    return static_cast<double>(octets() - before) * 8 / seconds_since(start) / 1e6;
}

// Counts the user packets' octets, as the MBR does.
double udp_rate(const Bench& bench, Trial& trial, BaseStation& station, Subscriber subscriber) {
    constexpr std::size_t packet_size = 1000;
    std::uint64_t arrived = 0;
    subscriber.downlink = station.open_tunnel(
        [&](const slowpath::GtpuMessage& pdu) { arrived += pdu.payload.size(); });
    const SessionAtUpf session = trial.smf.establish(plain_session(subscriber));
    const auto sender =
        trial.testbed.dn.make<UdpSocket>(SocketAddress{address("198.18.6.2"), 4000});
    const SocketAddress ue{subscriber.addresses.ipv4.value_or(IpAddress()), 4000};
    const Bytes payload(packet_size - 28);
    const double packets_per_second =
        3.0 * static_cast<double>(subscriber.mbr_kbit) * 1000 / 8 / packet_size;
    const Cleanup offer = bench.loop.every(1ms, [&, start = Clock::now(), sent = 0UL]() mutable {
        const auto due = static_cast<std::uint64_t>(seconds_since(start) * packets_per_second);
        for (int burst = 0; sent < due && burst < 128; burst++, sent++) {
            std::ignore = sender.send(ue, payload);
        }
    });
    const double rate = steady_rate(bench, trial, [&] { return arrived; });
    trial.smf.release(session);
    trial.wait(50ms);
    return rate;
}

// Counts what the application gets.
double tcp_rate(const Bench& bench, Trial& trial, BaseStation& station, Subscriber subscriber) {
    using asio::ip::tcp;
    Ue ue(bench.loop, subscriber.addresses, TunDevice::Layer::ip);
    subscriber.downlink = ue.receive_through(station);
    const SessionAtUpf session = trial.smf.establish(plain_session(subscriber));
    ue.send_through(station, session.tunnels.at(uplink_pdr), default_qfi);

    asio::io_context io;
    const tcp::endpoint endpoint(asio::ip::make_address("198.18.6.2"), 4000);
    auto acceptor = trial.testbed.dn.make<tcp::acceptor>(io, endpoint);
    auto reader = ue.host().make<tcp::socket>(io, endpoint.protocol());
    tcp::socket writer(io);
    Bytes buffer(1 << 16);
    std::uint64_t arrived = 0;
    std::function<void(asio::error_code, std::size_t)> write = [&](asio::error_code error,
                                                                   std::size_t) {
        if (!error) {
            asio::async_write(writer, asio::buffer(buffer), write);
        }
    };
    std::function<void(asio::error_code, std::size_t)> read = [&](asio::error_code error,
                                                                  std::size_t size) {
        arrived += size;
        if (!error) {
            reader.async_read_some(asio::buffer(buffer), read);
        }
    };
    acceptor.async_accept(writer, [&](asio::error_code error) { write(error, 0); });
    reader.async_connect(endpoint, [&](asio::error_code error) { read(error, 0); });
    const Cleanup pump = bench.loop.every(1ms, [&] { io.poll(); });
    const double rate = steady_rate(bench, trial, [&] { return arrived; });
    trial.smf.release(session);
    trial.wait(50ms);
    return rate;
}

} // namespace

void veth_table(Bench& bench) {
    bench.start("from a socket through the UPF to the next host, all on one CPU",
                {{"traffic", "Traffic", 0, 30},
                 {"kpps", "kpackets/s"},
                 {"loss_percent", "Loss %", 3},
                 {"ratio", "Ratio to the kernel", 2}});
    const std::uint32_t count = bench.scaled(10'000);
    bench.note("{} sessions", count);
    Trial trial(bench.loop, {.base_stations = 1});
    const Population& sessions = trial.install(Kind::plain, count);
    const Testbed router(bench.loop);
    router.upf.set_sysctl("ipv4/ip_forward", 1);
    router.ran.run("ip route add 198.18.6.0/24 via 198.18.3.1");
    router.ran.run("ping -c 1 -w 5 198.18.6.2");

    // Nobody reads these sockets, so what arrives ends there.
    const SocketAddress station{address("198.18.3.2"), GTPU_PORT};
    const SocketAddress server{address("198.18.6.2"), 4000};
    const std::array sockets{
        trial.testbed.ran.make<UdpSocket>(station), trial.testbed.dn.make<UdpSocket>(server),
        router.ran.make<UdpSocket>(station), router.dn.make<UdpSocket>(server)};
    const Bytes payload(64 - 28);
    std::array streams{Stream{"Weft, uplink", sockets[0], {}, trial.testbed.dn},
                       Stream{"Weft, downlink", sockets[1], {}, trial.testbed.ran},
                       Stream{"kernel IP forwarding", sockets[2], {{server, payload}}, router.dn}};
    for (std::uint32_t i = 0; i < count; i++) {
        const Bytes packet = user_packet({sessions.ue(i), 4000}, server);
        streams[0].datagrams.emplace_back(
            SocketAddress{address("198.18.3.1"), GTPU_PORT},
            slowpath::GtpuMessage{sessions.teids[i], default_qfi, packet}.encode());
        streams[1].datagrams.emplace_back(SocketAddress{sessions.ue(i), 4000}, payload);
    }

    const Cleanup unpin = pin_to_this_cpu();
    std::mt19937 random(std::random_device{}());
    for (unsigned round = 0; round < bench.options.rounds; round++) {
        for (Stream& stream : streams) {
            stream.run_round(bench.scaled(50'000), random);
        }
    }
    for (const Stream& stream : streams) {
        bench.report.add_row({stream.name, median(stream.rates),
                              100.0 * static_cast<double>(stream.sent - stream.arrived) /
                                  static_cast<double>(stream.sent),
                              median(ratio_of(stream.rates, streams[2].rates))});
    }
}

void rates_table(Bench& bench) {
    bench.start("what gets through an MBR", {{"mbr_mbit", "MBR Mbit/s"},
                                             {"traffic", "Traffic", 0, 30},
                                             {"mbit", "Mbit/s", 3},
                                             {"ratio", "Ratio", 3}});
    Trial trial(bench.loop, {.base_stations = 1});
    std::uint32_t number = 0;
    for (const std::uint32_t megabits : {1, 100}) {
        for (const auto& [name, measure] :
             {std::pair("UDP at three times the MBR", &udp_rate), {"TCP payload", &tcp_rate}}) {
            bench.note("{}, {} Mbit/s", name, megabits);
            BaseStation station(trial.testbed.ran, address("198.18.3.2"));
            const double rate = measure(
                bench, trial, station,
                {.addresses = {address("198.19.0.1") + number++}, .mbr_kbit = megabits * 1000UL});
            bench.report.add_row({megabits, name, rate, rate / megabits});
        }
    }
}

} // namespace weft::lab
