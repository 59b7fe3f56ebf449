package testlab

import (
	"fmt"
	"net/netip"
	"strconv"
	"sync/atomic"

	"github.com/vishvananda/netlink"
)

// maxHosts is what one IPv4 /24 holds.
const maxHosts = 254

// subnets numbers the networks, so that a host can be on two of them.
var subnets atomic.Uint32

// A Network is a switch that floods multicast to its hosts. Its methods, and
// those of its hosts, are for the test's own goroutine.
type Network struct {
	// Switch holds the bridge, "br0", on which a capture sees every group datagram.
	Switch *Namespace

	t      T
	subnet byte
	hosts  []*Host
	// channel is set when Wi-Fi stands in for the bridge.
	channel *Channel
}

// A Host is a namespace and one of its interfaces.
type Host struct {
	*Namespace
	Name      string
	Interface string
	// The addresses are usable at once: there is no duplicate detection to wait for.
	IPv4, IPv6, LinkLocal netip.Addr

	network *Network
	number  int
	side    int    // Hosts hear each other when their sides are equal.
	loss    string // An nftables match for the datagrams that this host misses.
}

// NewNetwork builds an empty network that is removed when the test ends.
func NewNetwork(t T) *Network {
	t.Helper()
	Isolated(t)
	Need(t, "ip", "nsenter")
	n := &Network{Switch: newNamespace(t), t: t, subnet: byte(subnets.Add(1))}
	n.Switch.IP("link add name br0 type bridge mcast_snooping 0\nlink set dev br0 addrgenmode none\nlink set dev br0 up")
	return n
}

// Host adds a host whose interface "eth0" is up and has the default route.
func (n *Network) Host(name string) *Host {
	n.t.Helper()
	return n.Connect(&Host{Namespace: newNamespace(n.t), Name: name}, "eth0")
}

// Connect gives a host of another network a further interface, on this one.
func (n *Network) Connect(h *Host, iface string) *Host {
	n.t.Helper()
	number := len(n.hosts) + 1
	if number > maxHosts {
		n.t.Fatalf("a network holds at most %d hosts", maxHosts)
	}
	h = &Host{
		Namespace: h.Namespace, Name: h.Name, Interface: iface, network: n, number: number,
		IPv4:      netip.AddrFrom4([4]byte{10, 77, n.subnet, byte(number)}),
		IPv6:      netip.MustParseAddr(fmt.Sprintf("fd77:%d::%d", n.subnet, number)),
		LinkLocal: netip.MustParseAddr(fmt.Sprintf("fe80::%d:%d", n.subnet, number)),
	}
	n.hosts = append(n.hosts, h)
	h.Plug()
	return h
}

// port names the switch's end of the host's cable.
func (h *Host) port() string { return "port" + strconv.Itoa(h.number) }

// Plug creates the interface again after Unplug, under a new index.
func (h *Host) Plug() {
	h.t.Helper()
	if c := h.network.channel; c != nil {
		c.attach(h)
	} else {
		// A fixed hardware address keeps the neighbours' caches right.
		h.network.Switch.IP("link add name %[1]s type veth peer name %[2]s address 02:77:00:00:%02[3]x:%02[4]x netns %[5]s\n"+
			"link set dev %[1]s addrgenmode none\nlink set dev %[1]s master br0 up",
			h.port(), h.Interface, h.network.subnet, h.number, h.path())
	}
	h.IP("link set dev %s addrgenmode none", h.Interface)
	h.Up()
}

// Unplug deletes the interface, as pulling out a USB adapter does.
func (h *Host) Unplug() {
	h.t.Helper()
	h.IP("link del dev %s", h.Interface)
}

// Down takes the interface down.
func (h *Host) Down() {
	h.t.Helper()
	h.IP("link set dev %s down", h.Interface)
}

// Up brings the interface up with its addresses, and waits until it carries traffic.
func (h *Host) Up() {
	h.t.Helper()
	h.IP("link set dev %[1]s up\naddr replace %[2]s/24 dev %[1]s\n"+
		"addr replace %[3]s/64 dev %[1]s nodad\naddr replace %[4]s/64 dev %[1]s nodad",
		h.Interface, h.IPv4, h.IPv6, h.LinkLocal)
	if h.Interface == "eth0" {
		h.IP("route replace default dev eth0")
	}
	if h.network.channel != nil {
		return // A tap carries traffic at once.
	}
	Eventually(h.t, h.Name+"'s link to come up", func() bool {
		return h.link(h.Interface).OperState == netlink.OperUp &&
			h.network.Switch.link(h.port()).OperState == netlink.OperUp
	})
}

// Sent returns the frames and octets, Ethernet headers included, that the host
// has sent. A segmented send counts as one frame unless SetMaxSegments(1) is set.
func (h *Host) Sent() (frames, octets uint64) {
	h.t.Helper()
	s := h.link(h.Interface).Statistics
	return s.TxPackets, s.TxBytes
}

func (ns *Namespace) link(name string) *netlink.LinkAttrs {
	ns.t.Helper()
	var link netlink.Link
	var err error
	ns.Do(func() { link, err = netlink.LinkByName(name) })
	if err != nil {
		ns.t.Fatalf("reading interface %s: %v", name, err)
	}
	return link.Attrs()
}
