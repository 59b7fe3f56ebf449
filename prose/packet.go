package prose

import "net/netip"

// udpHeaders is the size of the IPv4 and UDP headers; IPv6 adds ipv6Extra.
const udpHeaders, ipv6Extra = 28, 20

func headerSize(to netip.Addr) int {
	if to.Is4() {
		return udpHeaders
	}
	return udpHeaders + ipv6Extra
}

// hopLimit is required of call control by TS 24.281, and serves media as well.
const hopLimit = 255

// markings gives each priority a DSCP, from which Wi-Fi takes its access
// category (RFC 8325), and a socket priority, from which the kernel takes its
// band. Of the socket priorities open to all users, 1, 2, 3 and 5 rank below 0.
var markings = [leastUrgent + 1]struct{ dscp, socketPriority int }{
	1: {46, 6}, // EF
	2: {44, 6}, // VOICE-ADMIT
	3: {40, 6}, // CS5
	4: {34, 4}, // AF41
	5: {36, 4}, // AF42
	6: {26, 4}, // AF31
	7: {18, 0}, // AF21
	8: {0, 0},  // Best effort
}

// voiceDSCP is CS6, the one code that every Linux puts in Wi-Fi's voice queue. Before RFC 8325
// its top three bits chose, so EF waited behind video. Routers may drop it, so it stays on the link.
const voiceDSCP = 48

// trafficClass is the octet of the IP header that holds a priority's DSCP.
func trafficClass(p Priority, routed bool) int {
	if p <= leastVoice && !routed {
		return voiceDSCP << 2
	}
	return markings[p].dscp << 2
}
