#include "datapath/sieves.hpp"

namespace weft::datapath {
namespace {

std::string_view content_of(const weft_sieve& sieve) {
    return {reinterpret_cast<const char*>(&sieve), sizeof(sieve)};
}

} // namespace

std::uint32_t Sieves::acquire(const compiler::Sieve& tests, std::span<const std::uint32_t> steps) {
    weft_sieve sieve{};
    weft_sieve_test* next = sieve.tests;
    for (weft_sieve_test test : tests) {
        test.step = static_cast<std::int32_t>(steps[test.step] - steps.front());
        *next++ = test;
    }
    *next = {.kinds = WEFT_SIEVE_ANY, .step = WEFT_SIFTED_TO_SHORTCUT};

    if (const auto known = shared_.find(content_of(sieve)); known != shared_.end()) {
        known->second.users++;
        return known->second.index;
    }
    const std::uint32_t index = pool_.take();
    pool_[index] = sieve;
    shared_[content_of(pool_[index])] = {index, 1};
    return index;
}

void Sieves::release(std::uint32_t index) {
    const auto known = shared_.find(content_of(pool_[index]));
    if (--known->second.users == 0) {
        shared_.erase(known);
        pool_.release(index);
    }
}

} // namespace weft::datapath
