// Receives the packets or the alarms that the datapath leaves to the agent.
#pragma once

#include <functional>
#include <memory>

#include "base/event_loop.hpp"
#include "datapath/bpf_object.hpp"
#include "weft/slow_path.h"

struct ring_buffer;

namespace weft::datapath {

class EventRing : Immovable {
public:
    using Handler = std::function<void(const weft_event&, ByteView packet)>;

    EventRing(EventLoop& loop, int map, Handler handler);

    // Handles everything that the ring holds now.
    void drain();

private:
    void handle_at_most(int events);
    static int deliver(void* self, void* data, std::size_t size);

    Handler handler_;
    int batch_left_ = 0;
    std::unique_ptr<ring_buffer, void (*)(ring_buffer*)> ring_;
    Cleanup watch_;
};

} // namespace weft::datapath
