// Joins sessions to the datapath, through the compiler.
#pragma once

#include "compiler/compile.hpp"
#include "datapath/rule_store.hpp"
#include "session/user_plane.hpp"

namespace weft {

class CompiledUserPlane : public session::UserPlane {
public:
    CompiledUserPlane(datapath::RuleStore& store, compiler::Environment environment)
        : store_(store), environment_(std::move(environment)) {}

    std::uint32_t choose_teid() override { return store_.choose_teid(); }

    void install(const session::Session& session) override {
        try {
            store_.install(session.seid, session.association,
                           compiler::compile(session.rules, environment_));
        } catch (const datapath::KeyConflict& conflict) {
            throw pfcp::Rejection({pfcp::RuleType::pdr, conflict.pdr_id}, conflict.what());
        } catch (const datapath::OutOfRoom& shortage) {
            throw pfcp::Rejection(pfcp::Cause::no_resources, shortage.what());
        }
    }

    void remove(const session::Session& session) override { store_.remove(session.seid); }

private:
    datapath::RuleStore& store_;
    compiler::Environment environment_;
};

} // namespace weft
