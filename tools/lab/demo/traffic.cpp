#include "demo/traffic.hpp"

#include <asio/io_context.hpp>
#include <asio/ip/tcp.hpp>
#include <asio/read.hpp>
#include <asio/write.hpp>

#include "base/error.hpp"
#include "base/text.hpp"

namespace weft::lab {

std::string ping(const Host& from, const IpAddress& to) {
    const std::string output = from.output_of("ping -n -q -c 3 -i 0.1 -w 10 " + to.text());
    for (const std::string_view line : split(output, '\n')) {
        const auto words = split(line, ' ');
        if (line.contains("packets transmitted") && words.size() > 3) {
            return fmt::format("{} of {} answered", words[3], words[0]);
        }
    }
    fail("ping said: {}", trimmed(output));
}

void download(const Host& client, const Host& server, const SocketAddress& service,
              std::size_t octets) {
    using asio::ip::tcp;
    using namespace std::chrono_literals;
    Bytes sent(octets);
    for (std::size_t i = 0; i < octets; i++) {
        sent[i] = static_cast<std::uint8_t>(i % 251);
    }
    Bytes received(octets);

    asio::io_context io;
    const tcp::endpoint endpoint(asio::ip::make_address(service.address.text()), service.port);
    auto acceptor = server.make<tcp::acceptor>(io, endpoint);
    auto reader = client.make<tcp::socket>(io, endpoint.protocol());
    tcp::socket writer(io);
    std::optional<asio::error_code> outcome;
    acceptor.async_accept(writer, [&](const asio::error_code&) {
        asio::async_write(writer, asio::buffer(sent), [](const asio::error_code&, std::size_t) {});
    });
    reader.async_connect(endpoint, [&](const asio::error_code&) {
        asio::async_read(reader, asio::buffer(received),
                         [&](const asio::error_code& error, std::size_t) { outcome = error; });
    });
    // The lab's own loop has to go on, since it is the radio.
    const Cleanup pump = client.loop().every(1ms, [&] { io.poll(); });
    client.loop().run_until([&] { return outcome.has_value(); }, 30s);
    if (!outcome || *outcome || received != sent) {
        fail("the TCP transfer from {} {}", service.text(), outcome ? "was damaged" : "timed out");
    }
}

} // namespace weft::lab
