// A BPF array in this process's memory.
#pragma once

#include <atomic>
#include <cstddef>
#include <span>
#include <type_traits>

#include "base/cleanup.hpp"

namespace weft::datapath {

// Maps the first `size` octets of a BPF_F_MMAPABLE array, until `unmap` is destroyed.
void* map_memory(int fd, std::size_t size, Cleanup& unmap);

template <class Record>
class MappedArray {
    static_assert(sizeof(Record) % 8 == 0, "the kernel aligns array elements to eight octets");

public:
    MappedArray() = default;
    MappedArray(int fd, std::size_t entries)
        : records_(static_cast<Record*>(map_memory(fd, entries * sizeof(Record), unmap_)),
                   entries) {}

    Record& operator[](std::size_t index) const { return records_[index]; }
    [[nodiscard]] std::size_t size() const { return records_.size(); }
    [[nodiscard]] auto begin() const { return records_.begin(); }
    [[nodiscard]] auto end() const { return records_.end(); }

private:
    Cleanup unmap_;
    std::span<Record> records_;
};

// Changes one word that packets may be reading, after everything written before it.
template <class Word>
void publish(Word& place, std::type_identity_t<Word> value) {
    std::atomic_ref(place).store(value, std::memory_order_release);
}

template <class Word>
Word observe(Word& place) {
    return std::atomic_ref(place).load(std::memory_order_acquire);
}

} // namespace weft::datapath
