// Hands out the indices of an array's records.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "datapath/grace_periods.hpp"

namespace weft::datapath {

struct OutOfRoom : std::runtime_error {
    using std::runtime_error::runtime_error;
};

// An index comes back into use a grace period after its release.
class IndexPool : Immovable {
public:
    IndexPool(GracePeriods& grace, std::uint32_t first, std::uint32_t end)
        : grace_(grace), first_(first), next_(first) {
        extend_to(end);
    }

    void extend_to(std::uint32_t end) {
        available_ += end - std::max<std::uint32_t>(first_, used_.size());
        used_.resize(end);
    }

    [[nodiscard]] std::uint32_t available() const { return available_; }
    [[nodiscard]] bool is_free(std::uint32_t index) const {
        return index >= first_ && !used_[index];
    }

    // The caller has checked available(). Indices taken in a row tend to be neighbours.
    std::uint32_t take() {
        skip_used();
        return take(next_);
    }

    // Makes the next `count` neighbours, if one of the next few gaps is wide enough.
    void seek_run(std::uint32_t count) {
        for (std::uint32_t gaps = 0, passed = 0; gaps < 64 && passed < available_; gaps++) {
            skip_used();
            std::uint32_t end = next_;
            while (end < used_.size() && !used_[end] && end - next_ < count) {
                end++;
            }
            if (end - next_ == count) {
                return;
            }
            passed += end - next_;
            next_ = end < used_.size() ? end : first_;
        }
    }

    std::uint32_t take(std::uint32_t free_index) {
        used_[free_index] = true;
        available_--;
        return free_index;
    }

    void release(std::uint32_t index) {
        grace_.defer([this, index] { free(index); });
    }
    // For a caller that has done the waiting.
    void free(std::uint32_t index) {
        used_[index] = false;
        available_++;
    }

private:
    void skip_used() {
        while (used_[next_]) {
            next_ = next_ + 1 < used_.size() ? next_ + 1 : first_;
        }
    }

    GracePeriods& grace_;
    std::uint32_t first_;
    std::uint32_t next_;
    std::uint32_t available_ = 0;
    std::vector<bool> used_;
};

// One index for each distinct key, for as long as anything uses it.
template <class Key>
class SharedIndices : Immovable {
    struct Entry {
        std::uint32_t index = 0;
        std::uint32_t users = 0;
    };

public:
    class Lease {
    public:
        Lease() = default;
        Lease(SharedIndices& owner, std::uint32_t index) : owner_(&owner), index_(index) {}
        Lease(Lease&& other) noexcept
            : owner_(std::exchange(other.owner_, nullptr)), index_(other.index_) {}
        Lease& operator=(Lease&& other) noexcept {
            std::swap(owner_, other.owner_);
            std::swap(index_, other.index_);
            return *this;
        }
        ~Lease() {
            if (owner_ != nullptr) {
                owner_->drop(index_);
            }
        }

        [[nodiscard]] std::uint32_t index() const { return index_; }

    private:
        SharedIndices* owner_ = nullptr;
        std::uint32_t index_ = 0;
    };

    // Called for a key that is new, and for one that nothing uses any more.
    using Observer = std::function<void(const Key&, std::uint32_t index)>;
    Observer on_added;
    Observer on_removed;

    // `what` names the keys, for the error when there are too many.
    SharedIndices(GracePeriods& grace, std::uint32_t first, std::uint32_t end, const char* what)
        : pool_(grace, first, end), what_(what) {}

    Lease acquire(const Key& key) {
        if (const auto known = entries_.find(key); known != entries_.end()) {
            known->second.users++;
            return {*this, known->second.index};
        }
        if (pool_.available() == 0) {
            throw OutOfRoom("there are " + std::to_string(entries_.size()) + " " + what_ +
                            " already");
        }
        Lease lease(*this, pool_.take());
        entries_[key] = {lease.index(), 1};
        keys_[lease.index()] = key;
        if (on_added) {
            on_added(key, lease.index());
        }
        return lease;
    }

    // By index.
    [[nodiscard]] const absl::flat_hash_map<std::uint32_t, Key>& keys() const { return keys_; }

private:
    void drop(std::uint32_t index) {
        const auto key = keys_.find(index);
        const auto entry = entries_.find(key->second);
        if (--entry->second.users > 0) {
            return;
        }
        if (on_removed) {
            on_removed(key->second, index);
        }
        entries_.erase(entry);
        keys_.erase(key);
        pool_.release(index);
    }

    IndexPool pool_;
    const char* what_;
    absl::flat_hash_map<Key, Entry> entries_;
    absl::flat_hash_map<std::uint32_t, Key> keys_;
};

} // namespace weft::datapath
