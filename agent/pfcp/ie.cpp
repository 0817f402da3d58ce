#include "pfcp/ie.hpp"

namespace weft::pfcp {

IeList::Iterator& IeList::Iterator::operator++() {
    ended_ = rest_.size() < ie_header_size;
    if (!ended_) {
        const std::size_t length = rest_[2] << 8 | rest_[3];
        ended_ = ie_header_size + length > rest_.size();
        if (!ended_) {
            current_ = {static_cast<IeType>(rest_[0] << 8 | rest_[1]),
                        rest_.subspan(ie_header_size, length)};
            rest_ = rest_.subspan(ie_header_size + length);
        }
    }
    return *this;
}

void IeList::check_framing(int depth) const {
    std::size_t covered = 0;
    for (const Ie& ie : *this) {
        covered += ie_header_size + ie.value.size();
        if (is_grouped(ie.type)) {
            if (depth == max_ie_nesting) {
                throw Rejection(Cause::mandatory_ie_incorrect, ie.type,
                                "is nested more than " + std::to_string(max_ie_nesting) + " deep");
            }
            IeList(ie.value).check_framing(depth + 1);
        }
    }
    ByteReader rest(octets_.subspan(covered));
    if (rest.rest().size() >= 2) {
        throw Rejection(Cause::invalid_length, static_cast<IeType>(rest.u16()),
                        "is longer than what holds it");
    }
    if (!rest.empty()) {
        throw Rejection(Cause::invalid_length, "a stray octet follows the last IE");
    }
}

std::optional<Ie> IeList::find(IeType type) const {
    // Not by the iterator: most of the time spent on reading a request is spent here.
    const std::uint8_t* octets = octets_.data();
    for (std::size_t at = 0; at + ie_header_size <= octets_.size();) {
        const std::size_t start = at + ie_header_size;
        const std::size_t end = start + (octets[at + 2] << 8 | octets[at + 3]);
        if (end <= octets_.size() &&
            static_cast<IeType>(octets[at] << 8 | octets[at + 1]) == type) {
            return Ie{type, {octets + start, octets + end}};
        }
        at = end;
    }
    return std::nullopt;
}

} // namespace weft::pfcp
