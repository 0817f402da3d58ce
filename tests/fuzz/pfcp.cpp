// Any datagram, and any IE as any value, is decoded or refused.
#include "fuzz/ie_mutator.hpp"
#include "pfcp/group_values.hpp"
#include "pfcp/message.hpp"
#include "pfcp/node_values.hpp"
#include "pfcp/rule_values.hpp"
#include "pfcp/usage_values.hpp"

using namespace weft;
using namespace weft::pfcp;

namespace {

// By its type, since exceptions are too slow to try every value on every IE.
template <class... Value>
void decode_as_one_of(const IeList& ies, IeType type) {
    constexpr std::array<void (*)(const IeList&, IeType), sizeof...(Value)> decoders{
        [](const IeList& list, IeType wanted) { std::ignore = list.optional<Value>(wanted); }...};
    decoders.at(static_cast<std::size_t>(type) % decoders.size())(ies, type);
}

void decode_all(const IeList& ies) {
    for (const Ie& ie : ies) {
        decode_as_one_of<MacAddresses, VlanTag, MacList, MulticastRange, SourceAddress, DomainName,
                         NodeId, FlaggedAddress, SmfSetId, FSeid, SourceInterface,
                         DestinationInterface, InterfaceType, FTeid, UeIpAddress, FramedRoute,
                         TosClass, SdfFilter, Qfi, OuterHeaderRemoval, OuterHeaderCreation, Flags,
                         GateStatus, BitRate, Volume, VolumeMeasurement, DroppedThreshold,
                         PacketRate, BufferingDuration, PacketCount, Name, PoolIdentity,
                         PfdContents, UserId>(ies, ie.type);
        if (is_grouped(ie.type)) {
            decode_all(IeList(ie.value));
        }
    }
}

void receive(ByteView datagram) {
    while (const auto message = Message::take(datagram)) {
        try {
            check(*message);
        } catch (const Rejection&) {
            continue;
        }
        decode_all(message->ies);
    }
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    receive({data, size});
    receive(encode_message(MessageType::session_modification_request, 1, 1,
                           IeWriter().add(test::modification, ByteView(data, size))));
    return 0;
}
