#include "replay/data_network.hpp"

#include <algorithm>

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "base/error.hpp"
#include "replay/present.hpp"

namespace weft::lab {
namespace {

// A packet socket, since a raw IP socket would fill in an Identification of zero.
FileDescriptor open_socket(const Host& host, int ifindex) {
    const Cleanup leave = host.enter();
    FileDescriptor fd(checked(socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0),
                              "cannot open a packet socket"));
    const sockaddr_ll link{
        .sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = ifindex};
    checked(bind(fd.get(), reinterpret_cast<const sockaddr*>(&link), sizeof(link)),
            "cannot listen on the lab's N6");
    return fd;
}

} // namespace

DataNetwork::DataNetwork(const Host& host, Receiver receiver)
    : receiver_(std::move(receiver)), ifindex_(static_cast<int>(host.ifindex("eth0"))),
      socket_(open_socket(host, ifindex_)), buffer_(0x10000),
      watch_(host.loop().on_readable(socket_.get(), [this] { receive(); })) {}

void DataNetwork::send(ByteView packet) const {
    sockaddr_ll upf{.sll_family = AF_PACKET,
                    .sll_protocol =
                        htons(ethertype_of(present(IpPacket::parse(packet)).source.family())),
                    .sll_ifindex = ifindex_,
                    .sll_halen = ETH_ALEN};
    std::ranges::copy(upf_mac, upf.sll_addr);
    checked(sendto(socket_.get(), packet.data(), packet.size(), 0,
                   reinterpret_cast<const sockaddr*>(&upf), sizeof(upf)),
            "cannot send on the lab's N6");
}

// The socket does not see what it sent itself.
void DataNetwork::receive() {
    ssize_t size = 0;
    while ((size = recv(socket_.get(), buffer_.data(), buffer_.size(), 0)) >= 0) {
        receiver_(ByteView(buffer_).first(size));
    }
}

} // namespace weft::lab
