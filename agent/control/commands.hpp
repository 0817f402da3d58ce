// The control socket. A request is one line of JSON with a "command", and so is its answer, which
// has an "error" if it failed. Only weftctl of the same release needs to understand them.
#pragma once

#include "control/explainer.hpp"
#include "control/stream_server.hpp"

namespace weft::control {

class Commands : Immovable {
public:
    explicit Commands(const Parts& parts);

private:
    Answer answer(std::string_view line);
    Answer start_capture(const Json& request);

    const Parts& parts_;
    Explainer explainer_;
    bool is_capturing_ = false;
    Cleanup unlink_;
    StreamServer server_;
};

} // namespace weft::control
