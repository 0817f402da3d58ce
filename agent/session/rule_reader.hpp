// Reads the IEs of one Create or Update rule into its typed form.
#pragma once

#include "pfcp/ie.hpp"
#include "session/dialect.hpp"
#include "session/tunnel_addresses.hpp"
#include "session/user_plane.hpp"

namespace weft::session {

inline constexpr std::size_t max_list_length = 256; // of any IE that repeats in a rule

enum class Operation : std::uint8_t { create, update };

struct ReadContext {
    Dialect& dialect;
    bool restoring = false;        // RESTI: the SMF states F-TEIDs that this UPF chose before
    const Rules* before = nullptr; // the session without this request
    std::span<const TeidRange> reserved_teids;
    const UserPlane* user_plane = nullptr; // which knows the applications
    std::vector<std::string> pool_names;   // that the request has named so far
};

// An IE that a Create must have and an Update may have.
template <class T>
void read_required(const pfcp::IeList& ies, pfcp::IeType type, Operation operation, T& value) {
    if (operation == Operation::create || ies.has(type)) {
        value = ies.mandatory<T>(type);
    }
}

// Sorted, and each once.
void read_ids(const pfcp::IeList& ies, pfcp::IeType type, std::vector<std::uint32_t>& ids);

// Each changes only what the IEs state, and throws the Rejection if they cannot be honoured.
void read_rule(Pdr& pdr, const pfcp::IeList& ies, Operation operation, ReadContext& context);
void read_rule(Far& far, const pfcp::IeList& ies, Operation operation, ReadContext& context);
void read_rule(Qer& qer, const pfcp::IeList& ies, Operation operation, ReadContext& context);
void read_rule(Urr& urr, const pfcp::IeList& ies, Operation operation, ReadContext& context);
void read_rule(Bar& bar, const pfcp::IeList& ies, Operation operation, ReadContext& context);

// Throws if the IEs ask for a feature whose absence would silently change what happens to packets.
void refuse_unsupported(const pfcp::IeList& ies);

} // namespace weft::session
