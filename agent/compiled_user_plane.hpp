// Joins sessions to the datapath, through the compiler.
#pragma once

#include "base/digest.hpp"
#include "base/error.hpp"
#include "base/log.hpp"
#include "base/text.hpp"
#include "compiler/compile.hpp"
#include "compiler/implied_rules.hpp"
#include "datapath/rule_store.hpp"
#include "session/user_plane.hpp"

namespace weft {

class CompiledUserPlane : public session::UserPlane {
public:
    CompiledUserPlane(datapath::RuleStore& store, compiler::Environment environment)
        : store_(store), environment_(std::move(environment)) {}

    std::uint32_t choose_teid() override { return store_.choose_teid(); }

    [[nodiscard]] bool knows_application(const std::string& name) const override {
        return environment_.applications.contains(name);
    }

    compiler::Environment& environment() { return environment_; }

    void install(const session::Session& session) override {
        install_compiled(session, compiler::compile(session.rules, environment_));
    }

    void install_compiled(const session::Session& session, compiler::Program program) {
        try {
            store_.install(session.seid, session.association, session.revision, std::move(program));
        } catch (const datapath::KeyConflict& conflict) {
            throw pfcp::Rejection({pfcp::RuleType::pdr, conflict.pdr_id}, conflict.what());
        } catch (const datapath::OutOfRoom& shortage) {
            throw pfcp::Rejection(pfcp::Cause::no_resources, shortage.what());
        }
    }

    bool amend(const session::Session& session, const session::Excerpt& excerpt) override {
        try {
            return store_.amend(session.seid, session.association, session.revision + 1,
                                compiler::compile_patch(excerpt, environment_));
        } catch (const datapath::OutOfRoom&) {
            return false;
        }
    }

    void remove(const session::Session& session) override { store_.remove(session.seid); }

    void preload(const session::Session& session, const pfcp::MacList& addresses) override {
        const auto vid = [](const std::optional<pfcp::VlanTag>& tag) -> std::uint32_t {
            return tag ? tag->control & pfcp::VlanTag::vid_mask : 0;
        };
        for (const std::uint64_t mac : addresses.macs) {
            if (!store_.preload(session.seid,
                                {vid(addresses.s_tag) << 12 | vid(addresses.c_tag), mac})) {
                log::warning("session {:#x} is in no group, or has no room for MAC address {:012x}",
                             session.seid, mac);
            }
        }
    }

    // For the links and N6s of the configuration. They, and `sessions`, last as long as this does.
    void install_static_sessions(const std::vector<compiler::StaticSession>& sessions) {
        for (const compiler::StaticSession& implied : sessions) {
            // The same from one agent to the next, so that its stations stay its own.
            std::uint64_t seid = (digest_of(as_octets(implied.name)) >> 33) + 1;
            while (store_.number_of(seid) != 0) {
                seid++;
            }
            static_sessions_[seid] = &implied;
            try {
                install({.seid = seid,
                         .association = datapath::RuleStore::operator_owner,
                         .rules = implied.rules});
            } catch (const pfcp::Rejection& fault) {
                fail("{}: {}", printable(implied.place), fault.what());
            }
        }
    }

    // Null if the session is an SMF's.
    [[nodiscard]] const compiler::StaticSession* static_session(std::uint64_t seid) const {
        const auto found = static_sessions_.find(seid);
        return found != static_sessions_.end() ? found->second : nullptr;
    }

private:
    std::map<std::uint64_t, const compiler::StaticSession*> static_sessions_;
    datapath::RuleStore& store_;
    compiler::Environment environment_;
};

} // namespace weft
