#include "support/requests.hpp"

namespace weft::test {
namespace {

using pfcp::IeList;
using pfcp::IeType;
using pfcp::MessageType;
using session::Sessions;

using Procedure = void (Sessions::*)(const pfcp::Request&, pfcp::Reply&);

IpAddress address_of(std::uint32_t smf) {
    return ip("198.18.4.0") + smf;
}

void call(Sessions& sessions, Procedure procedure, MessageType type, std::uint8_t smf,
          Established& session, const pfcp::IeWriter& ies) {
    const Bytes octets = pfcp::encode_message(type, session.seid, 1, ies);
    ByteView datagram = octets;
    const pfcp::Request request{pfcp::Message::take(datagram).value_or(pfcp::Message{}),
                                {address_of(1), {address_of(smf), pfcp::port}}};
    pfcp::Reply reply;
    (sessions.*procedure)(request, reply);
    const IeList answer(reply.ies.octets());
    session.seid =
        answer.conditional<pfcp::FSeid>(IeType::f_seid).value_or(pfcp::FSeid{session.seid}).seid;
    for (const IeType group : {IeType::created_pdr, IeType::updated_pdr}) {
        for (const IeList& pdr : answer.all<IeList>(group)) {
            session.teids[pdr.mandatory<std::uint16_t>(IeType::pdr_id)] =
                pdr.mandatory<pfcp::FTeid>(IeType::f_teid).teid;
        }
    }
}

} // namespace

Requests::Requests(session::UserPlane& user_plane, std::size_t max_sessions, bool strict)
    : sessions(
          user_plane, {max_sessions, strict, own_addresses()},
          [](const pfcp::Request& request) { return request.peer.remote.address.octets().back(); },
          [](pfcp::AssociationId id, const IpAddress& source) {
              return source == address_of(id);
          }) {}

Established Requests::establish(const lab::RuleIes& rules, std::uint8_t smf) {
    Established session;
    call(
        sessions, &Sessions::establish, MessageType::session_establishment_request, smf, session,
        pfcp::IeWriter().add(IeType::f_seid, pfcp::FSeid{1, {address_of(smf)}}).add_all(rules.ies));
    return session;
}

void Requests::modify(Established& session, const lab::RuleIes& rules, std::uint8_t smf) {
    call(sessions, &Sessions::modify, MessageType::session_modification_request, smf, session,
         rules.ies);
}

void Requests::erase(const Established& session, std::uint8_t smf) {
    Established copy = session;
    call(sessions, &Sessions::erase, MessageType::session_deletion_request, smf, copy, {});
}

std::string answer_to(const std::function<void()>& request) {
    try {
        request();
        return "accepted";
    } catch (const pfcp::Rejection& rejection) {
        return fmt::format("{}{}{}", static_cast<int>(rejection.cause),
                           rejection.offending_ie ? " " + name_of(*rejection.offending_ie) : "",
                           rejection.failed_rule ? " " + rejection.failed_rule->text() : "");
    }
}

} // namespace weft::test
