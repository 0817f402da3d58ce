// The IEs that Weft knows (TS 29.244 table 8.1.2-1). All others are skipped, and counted.
#pragma once

#include <cstdint>
#include <string>

namespace weft::pfcp {

// Identifier, type, name, and whether it is a grouped IE.
#define WEFT_PFCP_IES(X)                                                                           \
    X(create_pdr, 1, "Create PDR", true)                                                           \
    X(pdi, 2, "PDI", true)                                                                         \
    X(create_far, 3, "Create FAR", true)                                                           \
    X(forwarding_parameters, 4, "Forwarding Parameters", true)                                     \
    X(duplicating_parameters, 5, "Duplicating Parameters", true)                                   \
    X(create_urr, 6, "Create URR", true)                                                           \
    X(create_qer, 7, "Create QER", true)                                                           \
    X(created_pdr, 8, "Created PDR", true)                                                         \
    X(update_pdr, 9, "Update PDR", true)                                                           \
    X(update_far, 10, "Update FAR", true)                                                          \
    X(update_forwarding_parameters, 11, "Update Forwarding Parameters", true)                      \
    X(update_bar_in_report_response, 12, "Update BAR", true)                                       \
    X(update_urr, 13, "Update URR", true)                                                          \
    X(update_qer, 14, "Update QER", true)                                                          \
    X(remove_pdr, 15, "Remove PDR", true)                                                          \
    X(remove_far, 16, "Remove FAR", true)                                                          \
    X(remove_urr, 17, "Remove URR", true)                                                          \
    X(remove_qer, 18, "Remove QER", true)                                                          \
    X(cause, 19, "Cause", false)                                                                   \
    X(source_interface, 20, "Source Interface", false)                                             \
    X(f_teid, 21, "F-TEID", false)                                                                 \
    X(network_instance, 22, "Network Instance", false)                                             \
    X(sdf_filter, 23, "SDF Filter", false)                                                         \
    X(application_id, 24, "Application ID", false)                                                 \
    X(gate_status, 25, "Gate Status", false)                                                       \
    X(mbr, 26, "MBR", false)                                                                       \
    X(gbr, 27, "GBR", false)                                                                       \
    X(qer_correlation_id, 28, "QER Correlation ID", false)                                         \
    X(precedence, 29, "Precedence", false)                                                         \
    X(transport_level_marking, 30, "Transport Level Marking", false)                               \
    X(volume_threshold, 31, "Volume Threshold", false)                                             \
    X(time_threshold, 32, "Time Threshold", false)                                                 \
    X(monitoring_time, 33, "Monitoring Time", false)                                               \
    X(subsequent_volume_threshold, 34, "Subsequent Volume Threshold", false)                       \
    X(subsequent_time_threshold, 35, "Subsequent Time Threshold", false)                           \
    X(inactivity_detection_time, 36, "Inactivity Detection Time", false)                           \
    X(reporting_triggers, 37, "Reporting Triggers", false)                                         \
    X(redirect_information, 38, "Redirect Information", false)                                     \
    X(report_type, 39, "Report Type", false)                                                       \
    X(offending_ie, 40, "Offending IE", false)                                                     \
    X(forwarding_policy, 41, "Forwarding Policy", false)                                           \
    X(destination_interface, 42, "Destination Interface", false)                                   \
    X(up_function_features, 43, "UP Function Features", false)                                     \
    X(apply_action, 44, "Apply Action", false)                                                     \
    X(downlink_data_service_information, 45, "Downlink Data Service Information", false)           \
    X(downlink_data_notification_delay, 46, "Downlink Data Notification Delay", false)             \
    X(dl_buffering_duration, 47, "DL Buffering Duration", false)                                   \
    X(dl_buffering_suggested_packet_count, 48, "DL Buffering Suggested Packet Count", false)       \
    X(modification_flags, 49, "PFCPSMReq-Flags", false)                                            \
    X(report_response_flags, 50, "PFCPSRRsp-Flags", false)                                         \
    X(pdr_id, 56, "PDR ID", false)                                                                 \
    X(f_seid, 57, "F-SEID", false)                                                                 \
    X(application_pfds, 58, "Application ID's PFDs", true)                                         \
    X(pfd_context, 59, "PFD context", true)                                                        \
    X(node_id, 60, "Node ID", false)                                                               \
    X(pfd_contents, 61, "PFD contents", false)                                                     \
    X(measurement_method, 62, "Measurement Method", false)                                         \
    X(usage_report_trigger, 63, "Usage Report Trigger", false)                                     \
    X(measurement_period, 64, "Measurement Period", false)                                         \
    X(volume_measurement, 66, "Volume Measurement", false)                                         \
    X(duration_measurement, 67, "Duration Measurement", false)                                     \
    X(application_detection_information, 68, "Application Detection Information", true)            \
    X(time_of_first_packet, 69, "Time of First Packet", false)                                     \
    X(time_of_last_packet, 70, "Time of Last Packet", false)                                       \
    X(quota_holding_time, 71, "Quota Holding Time", false)                                         \
    X(dropped_dl_traffic_threshold, 72, "Dropped DL Traffic Threshold", false)                     \
    X(volume_quota, 73, "Volume Quota", false)                                                     \
    X(time_quota, 74, "Time Quota", false)                                                         \
    X(start_time, 75, "Start Time", false)                                                         \
    X(end_time, 76, "End Time", false)                                                             \
    X(query_urr, 77, "Query URR", true)                                                            \
    X(usage_report_in_modification, 78, "Usage Report", true)                                      \
    X(usage_report_in_deletion, 79, "Usage Report", true)                                          \
    X(usage_report, 80, "Usage Report", true)                                                      \
    X(urr_id, 81, "URR ID", false)                                                                 \
    X(linked_urr_id, 82, "Linked URR ID", false)                                                   \
    X(downlink_data_report, 83, "Downlink Data Report", true)                                      \
    X(outer_header_creation, 84, "Outer Header Creation", false)                                   \
    X(create_bar, 85, "Create BAR", true)                                                          \
    X(update_bar, 86, "Update BAR", true)                                                          \
    X(remove_bar, 87, "Remove BAR", true)                                                          \
    X(bar_id, 88, "BAR ID", false)                                                                 \
    X(usage_information, 90, "Usage Information", false)                                           \
    X(ue_ip_address, 93, "UE IP Address", false)                                                   \
    X(packet_rate, 94, "Packet Rate", false)                                                       \
    X(outer_header_removal, 95, "Outer Header Removal", false)                                     \
    X(recovery_time_stamp, 96, "Recovery Time Stamp", false)                                       \
    X(dl_flow_level_marking, 97, "DL Flow Level Marking", false)                                   \
    X(header_enrichment, 98, "Header Enrichment", false)                                           \
    X(error_indication_report, 99, "Error Indication Report", true)                                \
    X(measurement_information, 100, "Measurement Information", false)                              \
    X(node_report_type, 101, "Node Report Type", false)                                            \
    X(path_failure_report, 102, "User Plane Path Failure Report", true)                            \
    X(remote_gtpu_peer, 103, "Remote GTP-U Peer", false)                                           \
    X(ur_seqn, 104, "UR-SEQN", false)                                                              \
    X(update_duplicating_parameters, 105, "Update Duplicating Parameters", true)                   \
    X(activate_predefined_rules, 106, "Activate Predefined Rules", false)                          \
    X(deactivate_predefined_rules, 107, "Deactivate Predefined Rules", false)                      \
    X(far_id, 108, "FAR ID", false)                                                                \
    X(qer_id, 109, "QER ID", false)                                                                \
    X(pdn_type, 113, "PDN Type", false)                                                            \
    X(failed_rule_id, 114, "Failed Rule ID", false)                                                \
    X(time_quota_mechanism, 115, "Time Quota Mechanism", false)                                    \
    X(user_plane_inactivity_timer, 117, "User Plane Inactivity Timer", false)                      \
    X(aggregated_urrs, 118, "Aggregated URRs", true)                                               \
    X(subsequent_volume_quota, 121, "Subsequent Volume Quota", false)                              \
    X(subsequent_time_quota, 122, "Subsequent Time Quota", false)                                  \
    X(rqi, 123, "RQI", false)                                                                      \
    X(qfi, 124, "QFI", false)                                                                      \
    X(query_urr_reference, 125, "Query URR Reference", false)                                      \
    X(additional_usage_reports_information, 126, "Additional Usage Reports Information", false)    \
    X(create_traffic_endpoint, 127, "Create Traffic Endpoint", true)                               \
    X(created_traffic_endpoint, 128, "Created Traffic Endpoint", true)                             \
    X(update_traffic_endpoint, 129, "Update Traffic Endpoint", true)                               \
    X(remove_traffic_endpoint, 130, "Remove Traffic Endpoint", true)                               \
    X(traffic_endpoint_id, 131, "Traffic Endpoint ID", false)                                      \
    X(ethernet_packet_filter, 132, "Ethernet Packet Filter", true)                                 \
    X(mac_address, 133, "MAC Address", false)                                                      \
    X(c_tag, 134, "C-TAG", false)                                                                  \
    X(s_tag, 135, "S-TAG", false)                                                                  \
    X(ethertype, 136, "Ethertype", false)                                                          \
    X(proxying, 137, "Proxying", false)                                                            \
    X(ethernet_filter_id, 138, "Ethernet Filter ID", false)                                        \
    X(ethernet_filter_properties, 139, "Ethernet Filter Properties", false)                        \
    X(suggested_buffering_packets_count, 140, "Suggested Buffering Packets Count", false)          \
    X(user_id, 141, "User ID", false)                                                              \
    X(ethernet_pdu_session_information, 142, "Ethernet PDU Session Information", false)            \
    X(ethernet_traffic_information, 143, "Ethernet Traffic Information", true)                     \
    X(mac_addresses_detected, 144, "MAC Addresses Detected", false)                                \
    X(mac_addresses_removed, 145, "MAC Addresses Removed", false)                                  \
    X(ethernet_inactivity_timer, 146, "Ethernet Inactivity Timer", false)                          \
    X(additional_monitoring_time, 147, "Additional Monitoring Time", true)                         \
    X(event_quota, 148, "Event Quota", false)                                                      \
    X(event_threshold, 149, "Event Threshold", false)                                              \
    X(framed_route, 153, "Framed-Route", false)                                                    \
    X(framed_ipv6_route, 155, "Framed-IPv6-Route", false)                                          \
    X(averaging_window, 157, "Averaging Window", false)                                            \
    X(paging_policy_indicator, 158, "Paging Policy Indicator", false)                              \
    X(apn_dnn, 159, "APN/DNN", false)                                                              \
    X(interface_type, 160, "3GPP Interface Type", false)                                           \
    X(activation_time, 163, "Activation Time", false)                                              \
    X(deactivation_time, 164, "Deactivation Time", false)                                          \
    X(create_mar, 165, "Create MAR", true)                                                         \
    X(mar_id, 170, "MAR ID", false)                                                                \
    X(ue_ip_address_pool_identity, 177, "UE IP address Pool Identity", false)                      \
    X(alternative_smf_ip_address, 178, "Alternative SMF IP Address", false)                        \
    X(carry_on_information, 179, "Packet Replication and Detection Carry-On Information", false)   \
    X(smf_set_id, 180, "SMF Set ID", false)                                                        \
    X(quota_validity_time, 181, "Quota Validity Time", false)                                      \
    X(number_of_reports, 182, "Number of Reports", false)                                          \
    X(session_retention_information, 183, "PFCP Session Retention Information", true)              \
    X(association_response_flags, 184, "PFCPASRsp-Flags", false)                                   \
    X(cp_pfcp_entity_ip_address, 185, "CP PFCP Entity IP Address", false)                          \
    X(establishment_flags, 186, "PFCPSEReq-Flags", false)                                          \
    X(path_recovery_report, 187, "User Plane Path Recovery Report", true)                          \
    X(ip_multicast_addressing_info, 188, "IP Multicast Addressing Info", true)                     \
    X(join_information, 189, "Join IP Multicast Information", true)                                \
    X(leave_information, 190, "Leave IP Multicast Information", true)                              \
    X(ip_multicast_address, 191, "IP Multicast Address", false)                                    \
    X(source_ip_address, 192, "Source IP Address", false)                                          \
    X(packet_rate_status, 193, "Packet Rate Status", false)                                        \
    X(ethernet_context_information, 254, "Ethernet Context Information", true)                     \
    X(redundant_transmission_parameters, 255, "Redundant Transmission Parameters", true)           \
    X(updated_pdr, 256, "Updated PDR", true)                                                       \
    X(redundant_transmission_forwarding_parameters, 270,                                           \
      "Redundant Transmission Forwarding Parameters", true)

enum class IeType : std::uint16_t {
#define WEFT_ENUMERATOR(identifier, type, name, grouped) identifier = (type),
    WEFT_PFCP_IES(WEFT_ENUMERATOR)
#undef WEFT_ENUMERATOR
};

std::string name_of(IeType type);
bool is_known(IeType type);
bool is_grouped(IeType type);

} // namespace weft::pfcp
