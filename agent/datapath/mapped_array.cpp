#include "datapath/mapped_array.hpp"

#include <sys/mman.h>

#include "base/error.hpp"

namespace weft::datapath {

void* map_memory(int fd, std::size_t size, Cleanup& unmap) {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED) {
        fail("cannot map a BPF array of {} octets: {}", size, error_text(errno));
    }
    unmap = Cleanup([memory, size] { munmap(memory, size); });
    return memory;
}

} // namespace weft::datapath
