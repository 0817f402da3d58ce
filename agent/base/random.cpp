#include "base/random.hpp"

#include <array>

#include <sys/random.h>

#include "base/error.hpp"

namespace weft {

std::uint64_t unguessable_number() {
    // getrandom never returns less than was asked for, up to 256 octets.
    static thread_local std::array<std::uint64_t, 32> stock{};
    static thread_local std::size_t left = 0;
    if (left == 0) {
        checked(getrandom(stock.data(), sizeof(stock), 0), "cannot get random numbers");
        left = stock.size();
    }
    return stock.at(--left);
}

} // namespace weft
