// Keeps one copy of each distinct sieve in the maps.
#pragma once

#include <string_view>

#include "compiler/program.hpp"
#include "datapath/chunk_pool.hpp"

namespace weft::datapath {

class Sieves : Immovable {
public:
    Sieves(const BpfObject& object, GracePeriods& grace) : pool_(object, grace, Chunked::sieves) {}

    // Throws OutOfRoom. After it, so many can be acquired.
    void reserve(std::size_t count) { pool_.reserve(count); }
    // `steps` are where the claim's steps are in the maps.
    std::uint32_t acquire(const compiler::Sieve& tests, std::span<const std::uint32_t> steps);
    void release(std::uint32_t index);

    [[nodiscard]] std::size_t in_use() const { return pool_.in_use(); }

private:
    struct Shared {
        std::uint32_t index = 0;
        std::uint32_t users = 0;
    };

    ChunkPool<weft_sieve> pool_;
    absl::flat_hash_map<std::string_view, Shared> shared_; // by the record's octets in the pool
};

} // namespace weft::datapath
