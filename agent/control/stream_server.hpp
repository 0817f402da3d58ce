// Answers one request on each connection, and never waits for a client.
#pragma once

#include <deque>
#include <map>
#include <string>

#include "base/event_loop.hpp"
#include "base/file_descriptor.hpp"

namespace weft::control {

struct Answer {
    using Writer = std::function<bool(const std::string&)>; // whether it took the text

    std::string text;
    int descriptor = -1; // sent along, on a Unix socket
    // If set, the connection stays until the client ends it, and so does the result. What the
    // client does not read in time is left out.
    std::function<Cleanup(Writer)> stream;
};

class StreamServer : Immovable {
public:
    static constexpr std::size_t max_clients = 64;
    static constexpr std::size_t longest_request = 16384;
    static constexpr auto patience = std::chrono::seconds(10);

    using Handler = std::function<Answer(std::string_view request)>;

    // A request ends with `terminator`.
    StreamServer(EventLoop& loop, FileDescriptor listener, std::string terminator, Handler handler);

private:
    struct Client {
        FileDescriptor socket;
        std::string buffer; // the request, and then what is left of the answer
        bool is_streaming = false;
        Cleanup watch;
        Cleanup deadline;
        Cleanup stream;
    };

    void accept_client();
    void read_from(std::uint64_t id);
    void answer_next();
    void write_to(std::uint64_t id);
    void start_stream(std::uint64_t id, const Answer& answer);

    EventLoop& loop_;
    FileDescriptor listener_;
    std::string terminator_;
    Handler handler_;
    std::map<std::uint64_t, Client> clients_; // the oldest first
    std::deque<std::uint64_t> asking_;
    std::uint64_t last_id_ = 0;
    Cleanup turn_;
    Cleanup watch_;
};

} // namespace weft::control
