#include "datapath/step_pool.hpp"

namespace weft::datapath {

StepPool::StepPool(const BpfObject& object, GracePeriods& grace)
    : object_(object), pool_(grace, 1, WEFT_CHUNK_STEPS) {
    chunks_.emplace_back(object.fd(BpfMap::first_steps), WEFT_CHUNK_STEPS);
}

void StepPool::reserve(std::size_t count) {
    while (pool_.available() < count) {
        if (chunks_.size() == WEFT_MAX_CHUNKS) {
            throw OutOfRoom("all steps for filters and rules are in use");
        }
        try {
            chunks_.emplace_back(object_.add_step_chunk(chunks_.size()).get(), WEFT_CHUNK_STEPS);
        } catch (const std::runtime_error& error) {
            throw OutOfRoom(error.what());
        }
        pool_.extend_to(chunks_.size() * WEFT_CHUNK_STEPS);
    }
}

} // namespace weft::datapath
