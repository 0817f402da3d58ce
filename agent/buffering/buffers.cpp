#include "buffering/buffers.hpp"

#include "buffering/data_report.hpp"

namespace weft::buffering {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using session::Far;
using session::Interface;
using session::Pdr;
using session::Session;

// What a packet costs beside its octets, so that the total limit holds for small ones too.
constexpr std::size_t overhead_per_packet = 96;

bool buffers(const Far& far) {
    return far.actions.any(pfcp::action_buffer);
}

const session::Bar* bar_of(const session::Rules& rules) {
    return rules.bars.size() > 0 ? &*rules.bars.begin() : nullptr;
}

} // namespace

void Buffers::take(const weft_event& event, ByteView packet) {
    Session* session = sessions_.find(event.subject);
    if (session == nullptr) {
        drops_.count(WEFT_DROP_buffer_discarded);
        return;
    }
    Held held{.pdr_id = event.pdr,
              .user_length = event.user_length,
              .place = event.place,
              .is_frame = event.kind == WEFT_EVENT_HOLD_FRAME,
              .octets = Bytes(packet.begin(), packet.end())};
    const Standing standing = standing_of(*session, held);
    if (standing.must_wait) {
        hold(*session, std::move(held), standing);
    } else {
        inject(session->seid, held);
    }
    if (const auto line = lines_.find(session->seid); line != lines_.end()) {
        line->second = true;
    }
    std::atomic_ref(store_.member(session->seid).in_line).fetch_sub(1);
}

Cleanup Buffers::line_up(const Session& session) {
    const std::uint64_t seid = session.seid;
    if (!buffers_.contains(seid) && std::ranges::none_of(session.rules.fars, buffers)) {
        return {};
    }
    std::atomic_ref(store_.member(seid).in_line).fetch_add(1);
    store_.set_line(seid, true, std::ranges::any_of(session.rules.pdrs, [&](const Pdr& pdr) {
                        return pdr.pdi.source == Interface::access &&
                               buffers(far_in_force(session, pdr));
                    }));
    if (lines_.insert_or_assign(seid, true).second) {
        close_line_when_quiet(seid);
    }
    return Cleanup([this, &session] {
        release(session);
        std::atomic_ref(store_.member(session.seid).in_line).fetch_sub(1);
    });
}

void Buffers::start(const Session& session) {
    store_.set_buffer_limit(session.seid, limit_of(session));
    if (std::ranges::any_of(session.rules.fars, buffers)) {
        for (const datapath::Meters::Held& meter : store_.meters_of(session.seid)) {
            store_.meters().set_flag(meter.index, WEFT_ACCOUNT_ANNOUNCE, true);
        }
    }
}

void Buffers::follow(Session& session, const IeList& ies) {
    for (const IeType type : {IeType::modification_flags, IeType::report_response_flags}) {
        if (ies.optional<pfcp::Flags>(type).value_or(pfcp::Flags{}).any(pfcp::drop_buffered)) {
            discard(session);
        }
    }
    for (const IeType type : {IeType::update_bar, IeType::update_bar_in_report_response}) {
        const IeList bar = ies.optional<IeList>(type).value_or(IeList());
        session::Bar* stored =
            session.rules.bars.find(bar.optional<std::uint8_t>(IeType::bar_id).value_or(0));
        if (stored == nullptr || !bar.has(IeType::bar_id)) {
            continue;
        }
        if (type == IeType::update_bar_in_report_response) {
            bar.update_optional(IeType::downlink_data_notification_delay,
                                stored->notification_delay);
            bar.update_optional(IeType::suggested_buffering_packets_count,
                                stored->suggested_packet_count);
            sessions_.keep(session);
        }
        // A response to a report may come after the UE is back.
        if (std::ranges::none_of(session.rules.fars, buffers)) {
            continue;
        }
        if (const auto count =
                bar.optional<pfcp::PacketCount>(IeType::dl_buffering_suggested_packet_count)) {
            buffers_[session.seid].suggested_count = count->value;
        }
        const auto duration = bar.optional<pfcp::BufferingDuration>(IeType::dl_buffering_duration);
        if (duration && duration->seconds != 0) {
            Buffer& buffer = buffers_[session.seid];
            buffer.is_extended = true;
            expire_after(session.seid, buffer, std::chrono::seconds(duration->seconds));
        }
    }
    start(session);
}

void Buffers::configure(const Settings& settings) {
    if (std::exchange(settings_, settings).packets_per_session != settings.packets_per_session) {
        sessions_.for_each(std::bind_front(&Buffers::start, this));
    }
}

void Buffers::end(const Session& session) {
    if (const auto buffer = buffers_.extract(session.seid)) {
        for (const Held& packet : buffer.mapped().packets) {
            drops_.count(WEFT_DROP_buffer_discarded, packet.is_frame ? ByteView() : packet.octets);
            account_for(packet, -1);
        }
    }
}

std::size_t Buffers::packets_of(std::uint64_t seid) const {
    const auto buffer = buffers_.find(seid);
    return buffer != buffers_.end() ? buffer->second.packets.size() : 0;
}

const Far& Buffers::far_in_force(const Session& session, const Pdr& pdr) const {
    for (const std::uint32_t id : pdr.urr_ids) {
        const auto& far_id = session.rules.urrs.at(id).quota_far_id;
        const std::uint32_t quota = far_id ? store_.quota_of(session.seid, id) : 0;
        if (quota != 0 && store_.limiters().snapshot(quota).spent != 0) {
            return session.rules.fars.at(far_id.value_or(0));
        }
    }
    return session.rules.fars.at(pdr.far_id);
}

// OAI removes its paging rules, and may create the real ones only with its next request.
Buffers::Standing Buffers::standing_of(const Session& session, const Held& packet) const {
    const auto* meter = datapath::Meters::find(store_.meters_of(session.seid), packet.pdr_id);
    const Pdr* pdr = meter != nullptr ? session.rules.pdrs.find(meter->stated_pdr) : nullptr;
    if (pdr == nullptr) {
        return {.must_wait = std::ranges::none_of(session.rules.pdrs, [&](const Pdr& other) {
                    return other.pdi.source != Interface::cp_function &&
                           (other.pdi.source == Interface::access) == packet.is_from_access;
                })};
    }
    const Far& far = far_in_force(session, *pdr);
    const bool lacks_tunnel = far.actions.any(pfcp::action_forward) && !far.has_tunnel() &&
                              destination_of(*pdr, far) == Interface::access;
    return {pdr, &far, buffers(far) || lacks_tunnel};
}

std::uint16_t Buffers::limit_of(const Session& session) const {
    const session::Bar* bar = bar_of(session.rules);
    std::uint16_t wanted = bar != nullptr && bar->suggested_packet_count
                               ? bar->suggested_packet_count.value_or(0)
                               : 0xffff;
    if (const auto buffer = buffers_.find(session.seid); buffer != buffers_.end()) {
        wanted = buffer->second.suggested_count.value_or(wanted);
    }
    return std::min(wanted, settings_.packets_per_session);
}

void Buffers::hold(Session& session, Held packet, const Standing& standing) {
    Buffer& buffer = buffers_[session.seid];
    if (!buffer.expiry) {
        expire_after(session.seid, buffer, settings_.max_age);
    }
    announce(session, buffer, packet, standing);
    packet.is_from_access =
        standing.pdr != nullptr && standing.pdr->pdi.source == Interface::access;
    if (buffer.packets.size() >= limit_of(session) ||
        bytes_ + packet.octets.size() + overhead_per_packet > settings_.total_bytes) {
        refuse(session, packet, WEFT_DROP_buffer_full);
    } else {
        account_for(packet, 1);
        buffer.packets.push_back(std::move(packet));
    }
    if (standing.pdr != nullptr && on_packet) {
        on_packet(session, *standing.pdr);
    }
}

// 5.2.3.1: once for each QoS flow of a FAR.
void Buffers::announce(const Session& session, Buffer& buffer, const Held& packet,
                       const Standing& standing) {
    if (standing.pdr == nullptr || standing.pdr->pdi.source == Interface::access ||
        buffer.is_extended || !buffers(*standing.far) ||
        !standing.far->actions.any(pfcp::action_notify_cp)) {
        return;
    }
    const auto service = describe_service(session.rules, *standing.pdr, packet.place, packet.octets,
                                          settings_.reports_dscp);
    if (!buffer.announced.emplace(standing.far->id, service.qfi.value_or(0)).second) {
        return;
    }
    pfcp::IeWriter report;
    report.add(IeType::pdr_id, standing.pdr->stated_id());
    if (service.qfi || service.dscp) {
        report.add(IeType::downlink_data_service_information, service);
    }
    const auto send = [this, seid = session.seid,
                       ies = pfcp::IeWriter().add(IeType::downlink_data_report, report)] {
        reporter_.send(*sessions_.find(seid), pfcp::downlink_data_report, ies);
    };
    const session::Bar* bar = bar_of(session.rules);
    const int delay =
        bar != nullptr && standing.far->bar_id ? bar->notification_delay.value_or(0) : 0;
    if (delay == 0) {
        send();
    } else {
        buffer.delayed_reports.push_back(loop_.after(delay * std::chrono::milliseconds(50), send));
    }
}

void Buffers::release(const Session& session) {
    const auto found = buffers_.find(session.seid);
    if (found == buffers_.end()) {
        return;
    }
    Buffer& buffer = found->second;
    std::erase_if(buffer.announced, [&](const auto& flow) {
        const Far* far = session.rules.fars.find(flow.first);
        return far == nullptr || !buffers(*far);
    });
    const std::size_t released = std::erase_if(buffer.packets, [&](const Held& packet) {
        const Standing standing = standing_of(session, packet);
        if (standing.must_wait) {
            announce(session, buffer, packet, standing);
            return false;
        }
        account_for(packet, -1);
        inject(session.seid, packet);
        return true;
    });
    if (buffer.packets.empty() && buffer.announced.empty() &&
        (released > 0 || std::ranges::none_of(session.rules.fars, buffers))) {
        buffers_.erase(found);
        start(session);
    }
}

void Buffers::inject(std::uint64_t seid, const Held& packet) const {
    std::atomic_ref(store_.member(seid).buffer_room).fetch_add(1);
    injector_.release(packet.place, store_.number_of(seid), packet.octets, packet.is_frame);
}

void Buffers::refuse(const Session& session, const Held& packet, weft_drop_reason reason) const {
    drops_.count(reason, packet.is_frame ? ByteView() : packet.octets);
    std::atomic_ref(store_.member(session.seid).buffer_room).fetch_add(1);
    if (const auto* meter = datapath::Meters::find(store_.meters_of(session.seid), packet.pdr_id)) {
        store_.meters().count_refusal(meter->index, packet.user_length);
    }
}

// The next packet is then announced again.
void Buffers::discard(Session& session) {
    const auto buffer = buffers_.extract(session.seid);
    if (!buffer) {
        return;
    }
    for (const Held& packet : buffer.mapped().packets) {
        account_for(packet, -1);
        refuse(session, packet, WEFT_DROP_buffer_discarded);
    }
    start(session);
    if (on_discard) {
        on_discard(session);
    }
}

void Buffers::expire_after(std::uint64_t seid, Buffer& buffer, Clock::duration time) {
    buffer.expiry = loop_.after(time, [this, seid] { discard(*sessions_.find(seid)); });
}

void Buffers::account_for(const Held& packet, int change) {
    packets_ += change;
    bytes_ += change * (packet.octets.size() + overhead_per_packet);
}

// A packet that found the line in use may still be on its way, so the line closes only after a
// whole grace period without any.
void Buffers::close_line_when_quiet(std::uint64_t seid) {
    grace_.defer([this, seid] {
        const bool exists = store_.number_of(seid) != 0;
        if (exists && (std::exchange(lines_.at(seid), false) ||
                       datapath::observe(store_.member(seid).in_line) != 0)) {
            close_line_when_quiet(seid);
            return;
        }
        lines_.erase(seid);
        if (exists) {
            store_.set_line(seid, false, false);
        }
    });
}

} // namespace weft::buffering
