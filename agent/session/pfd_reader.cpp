#include "session/pfd_reader.hpp"

#include "session/pdi_reader.hpp"

namespace weft::session {
namespace {

using pfcp::Cause;
using pfcp::IeList;
using pfcp::IeType;
using pfcp::Rejection;

void add_flows(std::vector<FlowDescription>& flows, const pfcp::PfdContents& contents) {
    if (contents.inspects_payload) {
        throw Rejection(Cause::service_not_supported, IeType::pfd_contents,
                        "has a URL, a domain name or custom content, which is not supported");
    }
    try {
        std::ranges::transform(contents.flow_descriptions, std::back_inserter(flows),
                               FlowDescription::parse);
    } catch (const pfcp::InvalidValue& error) {
        throw Rejection(Cause::mandatory_ie_incorrect, IeType::pfd_contents, error.what());
    }
    check_length(flows, IeType::pfd_contents, max_flows_per_application);
}

} // namespace

Applications apply_pfds(Applications pfds, const IeList& request) {
    if (!request.has(IeType::application_pfds)) {
        return {};
    }
    for (const IeList& application : request.all<IeList>(IeType::application_pfds)) {
        const std::string name = application.mandatory<pfcp::Name>(IeType::application_id).text;
        std::vector<FlowDescription> flows;
        for (const IeList& context : application.all<IeList>(IeType::pfd_context)) {
            for (const auto& contents : context.all<pfcp::PfdContents>(IeType::pfd_contents)) {
                add_flows(flows, contents);
            }
        }
        pfds.erase(name);
        if (!flows.empty()) {
            pfds.emplace(name, std::move(flows));
        }
    }
    if (pfds.size() > max_applications) {
        throw Rejection(Cause::no_resources,
                        fmt::format("more than {} applications would have PFDs", max_applications));
    }
    return pfds;
}

} // namespace weft::session
