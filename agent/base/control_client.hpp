// The client's end of weftd's control socket.
#pragma once

#include <nlohmann/json.hpp>

#include "base/unix_socket.hpp"

namespace weft {

using Json = nlohmann::ordered_json;

// One request. Each method throws an error for the user if it fails.
class ControlConnection {
public:
    ControlConnection(const std::filesystem::path& state_directory, const Json& request);

    // The next line, which blocks until there is one. Throws the agent's error.
    Json read();
    [[nodiscard]] bool has_line() const { return buffer_.contains('\n'); }
    [[nodiscard]] int fd() const { return socket_.get(); }
    // One that came with a line.
    [[nodiscard]] const FileDescriptor& passed() const { return passed_; }

private:
    void receive();

    FileDescriptor socket_;
    FileDescriptor passed_;
    std::string buffer_;
};

struct ControlClient {
    std::filesystem::path state_directory;

    [[nodiscard]] Json ask(const Json& request) const {
        return ControlConnection(state_directory, request).read();
    }
    // Of a list that comes in pages, up to the request's "limit". Returns the cursor that continues
    // it, or null at its end.
    Json for_each(Json request, const std::function<void(const Json&)>& visit) const;
};

} // namespace weft
