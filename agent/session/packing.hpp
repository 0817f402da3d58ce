// A session as octets: how it rests in memory, and how the store has it.
#pragma once

#include "base/archive.hpp"
#include "session/amendment.hpp"
#include "session/pfd_reader.hpp"
#include "session/rules.hpp"

namespace weft::session {

// The two parts change at different times.
Bytes pack_rules(const Session& session);
Bytes pack_usage(const Session& session);
// These throw Truncated.
Session unpack(ByteView rules, ByteView usage);

Bytes pack_amendment(const Amendment& amendment);
Amendment unpack_amendment(ByteView octets);

Bytes pack_applications(const Applications& applications);
Applications unpack_applications(ByteView octets);

} // namespace weft::session

// The store has it in a Node ID too.
WEFT_ARCHIVE(weft::pfcp::DomainName, text);
