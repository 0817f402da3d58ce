#include "smf/smf.hpp"

#include "base/error.hpp"

namespace weft::lab {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using pfcp::IeWriter;
using pfcp::MessageType;

void note_tunnels(SessionAtUpf& session, const IeList& response) {
    for (const IeList& created : response.all<IeList>(IeType::created_pdr)) {
        session.tunnels[created.mandatory<std::uint16_t>(IeType::pdr_id)] =
            created.mandatory<pfcp::FTeid>(IeType::f_teid);
    }
}

} // namespace

Smf::Smf(const Host& host, const IpAddress& own, const IpAddress& upf)
    : loop_(host.loop()), peer_{own, {upf, pfcp::port}},
      endpoint_(host.make<pfcp::Endpoint>(loop_, pfcp::EndpointSettings{.addresses = {own}})) {
    endpoint_.serve(MessageType::heartbeat_request,
                    [this](const pfcp::Request&, pfcp::Reply& reply) {
                        reply.ies.add(IeType::recovery_time_stamp, recovery_time_stamp_);
                    });
    endpoint_.serve(MessageType::node_report_request, [](const pfcp::Request&, pfcp::Reply&) {});
    endpoint_.serve(MessageType::session_report_request,
                    [this](const pfcp::Request& request, pfcp::Reply& reply) {
                        reply.seid = upf_seids_.at(request.seid);
                        data_reports_ += request.ies.has(IeType::downlink_data_report) ? 1 : 0;
                        take_usage(request);
                    });
    start(MessageType::association_setup_request, 0,
          IeWriter()
              .add(IeType::node_id, pfcp::NodeId{own})
              .add(IeType::recovery_time_stamp, recovery_time_stamp_));
    await_fewer_than(1);
}

SessionAtUpf Smf::establish(const RuleIes& rules) {
    return establish_many(1, [&](std::size_t) { return rules; }).front();
}

std::vector<SessionAtUpf> Smf::establish_many(std::size_t count,
                                              const std::function<RuleIes(std::size_t)>& rules_of) {
    constexpr std::size_t window = 64;
    std::vector<SessionAtUpf> sessions(count);
    for (std::size_t i = 0; i < count; i++) {
        start_establishment(rules_of(i), [&place = sessions[i]](SessionAtUpf session) {
            place = std::move(session);
        });
        await_fewer_than(window);
    }
    await_fewer_than(1);
    return sessions;
}

void Smf::modify(SessionAtUpf& session, const RuleIes& rules) {
    start(MessageType::session_modification_request, session.seid, rules.ies,
          [&](const IeList& response) { note_tunnels(session, response); });
    await_fewer_than(1);
}

void Smf::release(const SessionAtUpf& session) {
    start(MessageType::session_deletion_request, session.seid, {});
    await_fewer_than(1);
}

void Smf::release_association() {
    endpoint_.transactions().cancel_all();
    under_way_ = 0;
    start(MessageType::association_release_request, 0,
          IeWriter().add(IeType::node_id, pfcp::NodeId{peer_.local}));
    await_fewer_than(1);
}

void Smf::start(MessageType type, std::uint64_t seid, const IeWriter& ies, Reader read) {
    under_way_++;
    endpoint_.request(peer_, type, seid, ies,
                      [this, type, read = std::move(read)](const pfcp::Message* response) {
                          under_way_--;
                          if (response == nullptr) {
                              fail("the UPF did not answer the {}", name_of(type));
                          }
                          const auto cause =
                              type == MessageType::heartbeat_request
                                  ? pfcp::Cause::accepted
                                  : response->ies.mandatory<pfcp::Cause>(IeType::cause);
                          if (cause != pfcp::Cause::accepted) {
                              fail("the UPF refused the {}: {}", name_of(type), name_of(cause));
                          }
                          take_usage(*response);
                          if (read) {
                              read(response->ies);
                          }
                      });
}

void Smf::start_establishment(const RuleIes& rules, std::function<void(SessionAtUpf)> done) {
    pfcp::FSeid own{.seid = upf_seids_.size()};
    own.addresses.offer(peer_.local);
    upf_seids_.push_back(0);
    start(MessageType::session_establishment_request, 0,
          IeWriter()
              .add(IeType::node_id, pfcp::NodeId{peer_.local})
              .add(IeType::f_seid, own)
              .add_all(rules.ies),
          [this, number = own.seid, done = std::move(done)](const IeList& response) {
              SessionAtUpf session{response.mandatory<pfcp::FSeid>(IeType::f_seid).seid};
              upf_seids_[number] = session.seid;
              note_tunnels(session, response);
              done(std::move(session));
          });
}

void Smf::start_heartbeat(Reader read) {
    start(MessageType::heartbeat_request, 0,
          IeWriter().add(IeType::recovery_time_stamp, recovery_time_stamp_), std::move(read));
}

void Smf::take_usage(const pfcp::Message& message) const {
    for (const pfcp::Ie& ie : message.ies) {
        if (on_usage && ie.type >= IeType::usage_report_in_modification &&
            ie.type <= IeType::usage_report) {
            on_usage(message.seid, IeList(ie.value));
        }
    }
}

// A request that is never answered fails by itself, long before this deadline.
void Smf::await_fewer_than(std::size_t requests) {
    loop_.run_until([&] { return under_way_ < requests; }, std::chrono::hours(1));
}

} // namespace weft::lab
