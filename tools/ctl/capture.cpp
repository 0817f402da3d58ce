// Reads the datapath's ring buffer of captured frames, for as long as it is connected to the agent.
#include <bpf/libbpf.h>
#include <csignal>
#include <unistd.h>

#include "base/error.hpp"
#include "base/event_loop.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "pcapng.hpp"
#include "weft/drop_reasons.h"
#include "weft/inspection.h"

namespace weft::ctl {
namespace {

std::string comment_on(std::size_t reason) {
    constexpr std::array comments{
#define WEFT_ROW(name, text) "dropped as " #name ": " text,
        WEFT_DROP_REASONS(WEFT_ROW)
#undef WEFT_ROW
    };
    return reason - 1 < comments.size() ? comments.at(reason - 1) : "dropped";
}

class Capture : Immovable {
public:
    Capture(const Context& context, const CaptureOptions& options)
        : wanted_(options.count),
          connection_(context.agent.state_directory,
                      options.session ? Json{{"command", "capture"}, {"session", *options.session}}
                                      : Json{{"command", "capture"}}),
          since_(connection_.read().at("since_ns")), writer_(options.file),
          ring_(ring_buffer__new(connection_.passed().get(), take_record, this, nullptr),
                ring_buffer__free) {
        if (!ring_) {
            fail("cannot read the datapath's captures: {}; run this as root", error_text(errno));
        }
    }

    void run() {
        const auto stop = [this] { loop_.stop(); };
        const std::array watches{
            loop_.on_signal(SIGINT, stop), loop_.on_signal(SIGTERM, stop),
            loop_.on_readable(connection_.passed().get(), [this] { read_ring(); }),
            loop_.on_readable(connection_.fd(), [this] { read_agent(); })};
        fmt::print(stderr, "Capturing; interrupt to stop\n");
        loop_.run();
        until_ = Clock::now().time_since_epoch().count();
        read_ring();
        fmt::print(stderr, "{} packets captured{}\n", written_,
                   lost_ > 0 ? fmt::format(", and {} more came too fast", lost_) : "");
    }

private:
    // A negative result ends the batch, which lets a signal in.
    static int take_record(void* self, void* data, std::size_t /*size*/) {
        auto& capture = *static_cast<Capture*>(self);
        const auto& record = *static_cast<const weft_capture*>(data);
        if (capture.until_ && record.time_ns > *capture.until_) {
            return -1;
        }
        if (record.time_ns >= capture.since_) {
            const auto age =
                Clock::now() - Clock::time_point(std::chrono::nanoseconds(record.time_ns));
            capture.write(
                {.direction = record.point == WEFT_CAPTURED_OUT ? PcapngWriter::Direction::out
                                                                : PcapngWriter::Direction::in,
                 .time = std::chrono::system_clock::now() - age,
                 .octets = ByteView(record.frame).first(record.captured),
                 .length = record.length,
                 .comment =
                     record.point == WEFT_CAPTURED_DROP ? comment_on(record.drop_reason) : ""});
        }
        return ++capture.records_ % 4096 == 0 && !capture.until_ ? -1 : 0;
    }

    void read_ring() {
        ring_buffer__consume(ring_.get());
        writer_.flush();
    }

    void read_agent() {
        do {
            const Json line = connection_.read();
            lost_ += line.value("lost", 0U);
            if (const auto packet = line.contains("packet")
                                        ? parse_hex(line["packet"].get<std::string>())
                                        : std::nullopt) {
                write({PcapngWriter::Link::ip, PcapngWriter::Direction::unknown,
                       std::chrono::system_clock::now(), *packet, packet->size(),
                       comment_on(line["reason"])});
            }
        } while (connection_.has_line());
        writer_.flush();
    }

    void write(const PcapngWriter::Packet& packet) {
        if (wanted_ == 0 || written_ < wanted_) {
            writer_.write(packet);
            written_++;
        }
        if (written_ == wanted_) {
            loop_.stop();
        }
    }

    EventLoop loop_;
    std::uint64_t wanted_;
    ControlConnection connection_;
    std::uint64_t since_; // earlier records are left from another capture
    std::optional<std::uint64_t> until_;
    PcapngWriter writer_;
    std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> ring_;
    std::uint64_t records_ = 0;
    std::uint64_t written_ = 0;
    std::uint64_t lost_ = 0;
};

} // namespace

void run_capture(const Context& context, const CaptureOptions& options) {
    if (options.file == "-" && isatty(STDOUT_FILENO) != 0) {
        fail("a capture is not for a terminal; give -w FILE, or pipe it to 'wireshark -k -i -'");
    }
    libbpf_set_print(nullptr);
    Capture(context, options).run();
}

} // namespace weft::ctl
