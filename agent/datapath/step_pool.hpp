// The steps of all decision graphs, in chunks that are added as they are needed.
#pragma once

#include "datapath/index_pool.hpp"

namespace weft::datapath {

class StepPool : Immovable {
public:
    StepPool(const BpfObject& object, GracePeriods& grace);

    // Makes sure that `count` steps can be taken, or throws OutOfRoom.
    void reserve(std::size_t count);
    std::uint32_t take() { return pool_.take(); }
    void release(std::uint32_t index) { pool_.release(index); }

    weft_step& operator[](std::uint32_t index) const {
        return chunks_[index / WEFT_CHUNK_STEPS][index % WEFT_CHUNK_STEPS];
    }

    [[nodiscard]] std::size_t in_use() const {
        return (chunks_.size() * WEFT_CHUNK_STEPS) - 1 - pool_.available();
    }

private:
    const BpfObject& object_;
    std::vector<MappedArray<weft_step>> chunks_;
    IndexPool pool_;
};

} // namespace weft::datapath
