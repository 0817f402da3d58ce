// Steps, accounts or limiters, in chunks that are added as they are needed. Index 0 is "none".
#pragma once

#include "datapath/index_pool.hpp"

namespace weft::datapath {

template <class Record>
class ChunkPool : Immovable {
public:
    ChunkPool(const BpfObject& object, GracePeriods& grace, Chunked map)
        : object_(object), map_(map), pool_(grace, 1, WEFT_CHUNK_RECORDS) {
        chunks_.emplace_back(object.first_chunk(map), WEFT_CHUNK_RECORDS);
    }

    // Makes sure that `count` records can be taken, or throws OutOfRoom.
    void reserve(std::size_t count) {
        if (pool_.available() >= count) {
            return;
        }
        const std::size_t more =
            (count - pool_.available() + WEFT_CHUNK_RECORDS - 1) / WEFT_CHUNK_RECORDS;
        if (chunks_.size() + more > WEFT_MAX_CHUNKS) {
            throw OutOfRoom("all records for filters, rules and rates are in use");
        }
        try {
            for (const FileDescriptor& chunk : object_.add_chunks(map_, chunks_.size(), more)) {
                chunks_.emplace_back(chunk.get(), WEFT_CHUNK_RECORDS);
                pool_.extend_to(chunks_.size() * WEFT_CHUNK_RECORDS);
            }
        } catch (const std::runtime_error& error) {
            throw OutOfRoom(error.what());
        }
    }

    std::uint32_t take() { return pool_.take(); }
    void release(std::uint32_t index) { pool_.release(index); }
    void free(std::uint32_t index) { pool_.free(index); }

    Record& operator[](std::uint32_t index) const {
        return chunks_[index / WEFT_CHUNK_RECORDS][index % WEFT_CHUNK_RECORDS];
    }
    [[nodiscard]] std::size_t in_use() const {
        return (chunks_.size() * WEFT_CHUNK_RECORDS) - 1 - pool_.available();
    }

private:
    const BpfObject& object_;
    Chunked map_;
    std::vector<MappedArray<Record>> chunks_;
    IndexPool pool_;
};

} // namespace weft::datapath
