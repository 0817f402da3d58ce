// Steps, accounts, limiters or sieves, in chunks that are added as they are needed. Index 0 is
// "none".
#pragma once

#include "datapath/index_pool.hpp"

namespace weft::datapath {

template <class Record>
class ChunkPool : Immovable {
public:
    ChunkPool(const BpfObject& object, GracePeriods& grace, Chunked map, std::uint32_t first = 1)
        : object_(object), map_(map), first_(first), pool_(grace, first, per_chunk) {
        chunks_.emplace_back(object.first_chunk(map), per_chunk);
    }

    // Makes sure that `count` records can be taken, or throws OutOfRoom.
    void reserve(std::size_t count) {
        if (pool_.available() >= count) {
            return;
        }
        const std::size_t more = (count - pool_.available() + per_chunk - 1) / per_chunk;
        if (chunks_.size() + more > WEFT_MAX_CHUNKS) {
            throw OutOfRoom("all records for filters, rules and rates are in use");
        }
        try {
            for (const FileDescriptor& chunk : object_.add_chunks(map_, chunks_.size(), more)) {
                chunks_.emplace_back(chunk.get(), per_chunk);
                pool_.extend_to(chunks_.size() * per_chunk);
            }
        } catch (const std::runtime_error& error) {
            throw OutOfRoom(error.what());
        }
    }

    std::uint32_t take() { return pool_.take(); }
    void seek_run(std::uint32_t count) { pool_.seek_run(count); }
    void release(std::uint32_t index) { pool_.release(index); }
    void free(std::uint32_t index) { pool_.free(index); }

    Record& operator[](std::uint32_t index) const {
        return chunks_[index / per_chunk][index % per_chunk];
    }
    [[nodiscard]] std::size_t in_use() const {
        return (chunks_.size() * per_chunk) - first_ - pool_.available();
    }

private:
    static constexpr std::uint32_t per_chunk = WEFT_CHUNK_OCTETS / sizeof(Record);

    const BpfObject& object_;
    Chunked map_;
    std::uint32_t first_;
    std::vector<MappedArray<Record>> chunks_;
    IndexPool pool_;
};

} // namespace weft::datapath
