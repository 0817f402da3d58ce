#include "replay/trace.hpp"

#include <algorithm>

#include <netinet/in.h>

#include "replay/capture_file.hpp"
#include "replay/fragments.hpp"
#include "replay/user_packets.hpp"
#include "slowpath/gtpu_message.hpp"

namespace weft::lab {
namespace {

using std::chrono::microseconds;

// A packet that was recorded on two interfaces appears twice within this time.
constexpr auto doubling_time = std::chrono::milliseconds(1);
constexpr auto retransmission_time = std::chrono::seconds(60);

enum class Kind : std::uint8_t { pfcp, gtpu, other };

Kind kind_of(ByteView udp) {
    if (udp.size() < udp_header_size) {
        return Kind::other;
    }
    ByteReader ports(udp);
    const std::uint16_t source = ports.u16();
    const std::uint16_t destination = ports.u16();
    if (destination == GTPU_PORT) {
        return Kind::gtpu;
    }
    return source == pfcp::port || destination == pfcp::port ? Kind::pfcp : Kind::other;
}

Bytes copy_of(ByteView octets) {
    return {octets.begin(), octets.end()};
}

// Some nodes announce more than they send. The agent is given the length as it was.
Bytes with_possible_length(ByteView message) {
    Bytes copy = copy_of(message);
    if (copy.size() >= sizeof(gtpu_header)) {
        const auto field = std::span(copy).subspan(offsetof(gtpu_header, length), 2);
        store_number(field, std::min<std::size_t>(ByteReader(field).u16(),
                                                  copy.size() - sizeof(gtpu_header)));
    }
    return copy;
}

class TraceReader {
public:
    void add(const Frame& frame) {
        const auto ip = IpPacket::parse(frame.packet);
        if (!ip) {
            return;
        }
        frame_ = frame;
        const Transport transport = Transport::of(*ip);
        const bool is_udp = transport.protocol == IPPROTO_UDP;
        const Kind kind = is_udp && transport.offset == 0 ? kind_of(transport.octets) : Kind::other;
        if (is_doubled(*ip)) {
            trace_.repeats++;
        } else if (kind == Kind::other) {
            const std::size_t size = ip->header.size() + ip->payload.size();
            trace_.packets.push_back({frame.number, copy_of(frame.packet.first(size))});
            if (is_udp && transport.is_fragment() && !is_cut_short(*ip)) {
                add_fragment(*ip, transport);
            }
        } else if (is_cut_short(*ip)) {
            skip("it was cut short by the capture's snapshot length");
        } else if (transport.is_fragment()) {
            incomplete_[{ip->source, transport.datagram_id}] = frame.number;
            add_fragment(*ip, transport);
        } else {
            add_datagram(*ip, transport.octets);
        }
    }

    Trace finish() {
        for (const auto& [datagram, frame] : incomplete_) {
            trace_.unreadable.push_back({frame, "the capture lacks some of its fragments"});
        }
        std::ranges::sort(trace_.unreadable, {}, &Unreadable::frame);
        return std::move(trace_);
    }

private:
    // Requester, responder, type of the response, and sequence number.
    using Transaction = std::tuple<IpAddress, IpAddress, pfcp::MessageType, std::uint32_t>;

    struct Asked {
        std::size_t exchange = 0;
        microseconds time{};
    };

    void skip(std::string reason) {
        trace_.unreadable.push_back({frame_.number, std::move(reason)});
    }

    bool is_doubled(const IpPacket& ip) {
        std::erase_if(recent_, [this](const auto& seen) {
            return std::chrono::abs(frame_.time - seen.second) > doubling_time;
        });
        return !recent_.emplace(fingerprint(ip), frame_.time).second;
    }

    void add_fragment(const IpPacket& ip, const Transport& fragment) {
        if (const auto whole = reassembly_.add(ip, fragment)) {
            incomplete_.erase({ip.source, fragment.datagram_id});
            add_datagram(ip, *whole);
        }
    }

    void add_datagram(const IpPacket& ip, ByteView udp) {
        const Kind kind = kind_of(udp);
        if (kind == Kind::gtpu) {
            add_gtpu(ip, udp.subspan(udp_header_size));
        } else if (kind == Kind::pfcp) {
            add_pfcp(ip, udp.subspan(udp_header_size));
        }
    }

    void add_gtpu(const IpPacket& ip, ByteView message) {
        const Bytes readable = with_possible_length(message);
        const auto pdu = slowpath::GtpuMessage::parse(readable);
        if (!pdu) {
            skip("it is not well-formed GTP-U");
        } else if (pdu->type == GTPU_G_PDU) {
            const auto start = static_cast<std::size_t>(pdu->payload.data() - readable.data());
            trace_.packets.push_back(
                {frame_.number, copy_of(pdu->payload),
                 Carriage{ip.source, ip.destination, pdu->teid, pdu->qfi,
                          copy_of(message.first(start)),
                          copy_of(message.subspan(start + pdu->payload.size()))}});
        }
    }

    void add_pfcp(const IpPacket& ip, ByteView datagram) {
        while (!datagram.empty()) {
            const auto message = pfcp::Message::take(datagram);
            if (!message || message->version != pfcp::supported_version) {
                skip("it is not PFCP version 1");
            } else if (is_request(message->type)) {
                add_request(ip, *message);
            } else {
                add_response(ip, *message);
            }
        }
    }

    void add_request(const IpPacket& ip, const pfcp::Message& request) {
        const Transaction key(ip.source, ip.destination, response_to(request.type),
                              request.sequence);
        const auto earlier = asked_.find(key);
        if (earlier != asked_.end() && frame_.time - earlier->second.time < retransmission_time &&
            std::ranges::equal(trace_.exchanges[earlier->second.exchange].request,
                               request.octets)) {
            trace_.repeats++;
            return;
        }
        asked_[key] = {trace_.exchanges.size(), frame_.time};
        trace_.exchanges.push_back(
            {frame_.number, ip.source, ip.destination, copy_of(request.octets)});
    }

    void add_response(const IpPacket& ip, const pfcp::Message& response) {
        const auto asked =
            asked_.find({ip.destination, ip.source, response.type, response.sequence});
        if (asked == asked_.end()) {
            return;
        }
        Bytes& place = trace_.exchanges[asked->second.exchange].response;
        if (place.empty()) {
            place = copy_of(response.octets);
        } else {
            trace_.repeats++;
        }
    }

    Trace trace_;
    Frame frame_;
    Reassembly reassembly_;
    std::map<std::pair<IpAddress, std::uint32_t>, std::size_t> incomplete_; // first fragments
    std::map<Bytes, microseconds> recent_;
    std::map<Transaction, Asked> asked_;
};

} // namespace

std::optional<pfcp::Cause> cause_in(ByteView response) {
    const auto message = pfcp::Message::take(response);
    if (!message) {
        return std::nullopt;
    }
    return message->type == pfcp::MessageType::heartbeat_response
               ? pfcp::Cause::accepted
               : message->ies.optional<pfcp::Cause>(pfcp::IeType::cause);
}

Trace Trace::read(const std::string& path) {
    TraceReader reader;
    read_capture(path, [&](const Frame& frame) { reader.add(frame); });
    return reader.finish();
}

} // namespace weft::lab
