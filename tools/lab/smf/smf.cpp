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
    send(MessageType::association_setup_request, 0,
         IeWriter()
             .add(IeType::node_id, pfcp::NodeId{own})
             .add(IeType::recovery_time_stamp, recovery_time_stamp_),
         [](const IeList&) {});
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
        pfcp::FSeid own{.seid = ++last_seid_};
        own.addresses.offer(peer_.local);
        IeWriter ies;
        ies.add(IeType::node_id, pfcp::NodeId{peer_.local})
            .add(IeType::f_seid, own)
            .add_all(rules_of(i).ies);
        send(MessageType::session_establishment_request, 0, ies,
             [&session = sessions[i]](const IeList& response) {
                 session.seid = response.mandatory<pfcp::FSeid>(IeType::f_seid).seid;
                 note_tunnels(session, response);
             });
        await_fewer_than(window);
    }
    await_fewer_than(1);
    return sessions;
}

void Smf::modify(SessionAtUpf& session, const RuleIes& rules) {
    send(MessageType::session_modification_request, session.seid, rules.ies,
         [&](const IeList& response) { note_tunnels(session, response); });
    await_fewer_than(1);
}

void Smf::release(const SessionAtUpf& session) {
    send(MessageType::session_deletion_request, session.seid, {}, [](const IeList&) {});
    await_fewer_than(1);
}

void Smf::send(MessageType type, std::uint64_t seid, const IeWriter& ies, Reader read) {
    under_way_++;
    endpoint_.request(peer_, type, seid, ies,
                      [this, type, read = std::move(read)](const pfcp::Message* response) {
                          under_way_--;
                          if (response == nullptr) {
                              fail("the UPF did not answer the {}", name_of(type));
                          }
                          const auto cause = response->ies.mandatory<pfcp::Cause>(IeType::cause);
                          if (cause != pfcp::Cause::accepted) {
                              fail("the UPF refused the {}: {}", name_of(type), name_of(cause));
                          }
                          read(response->ies);
                      });
}

// A request that is never answered fails by itself, long before this deadline.
void Smf::await_fewer_than(std::size_t requests) {
    loop_.run_until([&] { return under_way_ < requests; }, std::chrono::hours(1));
}

} // namespace weft::lab
