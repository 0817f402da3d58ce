#include "datapath/event_ring.hpp"

#include <bpf/libbpf.h>

#include "base/error.hpp"
#include "base/log.hpp"

namespace weft::datapath {

EventRing::EventRing(EventLoop& loop, int map, Handler handler)
    : handler_(std::move(handler)),
      ring_(ring_buffer__new(map, deliver, this, nullptr), ring_buffer__free) {
    if (!ring_) {
        fail("cannot open the datapath's ring buffer: {}", error_text(errno));
    }
    // In batches, so that packets cannot starve PFCP.
    watch_ = loop.on_readable(map, [this] { handle_at_most(64); });
}

// The bound is about what fills the ring, and holds against a flood.
void EventRing::drain() {
    handle_at_most(WEFT_EVENT_RING_BYTES / 2048);
}

void EventRing::handle_at_most(int events) {
    batch_left_ = events;
    ring_buffer__consume(ring_.get());
}

// A negative result ends the batch after this record.
int EventRing::deliver(void* self, void* data, std::size_t size) {
    auto& ring = *static_cast<EventRing*>(self);
    try {
        ByteReader record({static_cast<const std::uint8_t*>(data), size});
        const auto event = record_from<weft_event>(record.take(sizeof(weft_event)));
        ring.handler_(event, record.take(event.length));
    } catch (const std::exception& error) {
        log::error("a packet from the datapath was not handled: {}", error.what());
    }
    return --ring.batch_left_ > 0 ? 0 : -1;
}

} // namespace weft::datapath
