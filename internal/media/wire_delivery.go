package media

import (
	"math"

	"sidecast/internal/media/airtime"
)

// What choosing the way adds to the repair port. The first release skips all of it: a
// stamp follows a status, a receipt follows a feedback, and a probe is a kind of its own.

// extensionTag opens a stamp or a receipt.
const extensionTag = 1

// A stamp tells receivers where the sender takes unicast, and other transmitters what it needs.
type stamp struct {
	// port is zero if there is no stamp.
	port uint16
	// roll asks each receiver that has had no unicast from the sender to speak up.
	roll bool
	airtime.Transmitter
}

const (
	stampSize = 7
	// demandUnit is the share of the air that the octet of demand counts in.
	demandUnit = 1.0 / 128
)

func (s *stamp) append(b []byte) []byte {
	if s.port == 0 {
		return b
	}
	b = be.AppendUint16(append(b, extensionTag, flag(s.roll)), s.port)
	return append(b, s.Urgency, s.Priority, byte(min(math.Round(s.Demand/demandUnit), math.MaxUint8)))
}

func parseStamp(b []byte) (s stamp) {
	if len(b) >= stampSize && b[0] == extensionTag {
		s.roll, s.port, s.Urgency, s.Priority, s.Demand = b[1]&1 != 0, be.Uint16(b[2:]), b[4], b[5], float64(b[6])*demandUnit
	}
	return s
}

func flag(on bool) byte {
	if on {
		return 1
	}
	return 0
}

// A receipt tells a sender where a receiver takes unicast, and how the latest probes fared.
type receipt struct {
	// port is zero if there is no receipt.
	port uint16
	// token is that of the latest probe by unicast. It proves that the address is the receiver's.
	token           uint32
	multicast, copy reading
}

// A reading is what one probe cost. The cost is zero if none has been measured.
type reading struct {
	serial uint8
	cost   airtime.Cost
}

const (
	receiptSize = 13
	// costUnit is 4 ns an octet.
	costUnit airtime.Cost = 0.5e-9
)

func (r *receipt) append(b []byte) []byte {
	if r.port == 0 {
		return b
	}
	b = be.AppendUint32(be.AppendUint16(append(b, extensionTag), r.port), r.token)
	for _, way := range [...]reading{r.multicast, r.copy} {
		b = be.AppendUint16(append(b, way.serial), uint16(min(math.Round(float64(way.cost/costUnit)), math.MaxUint16)))
	}
	return b
}

func parseReceipt(b []byte) receipt {
	if len(b) < receiptSize || b[0] != extensionTag {
		return receipt{}
	}
	read := func(b []byte) reading { return reading{b[0], airtime.Cost(be.Uint16(b[1:])) * costUnit} }
	return receipt{be.Uint16(b[1:]), be.Uint32(b[3:]), read(b[7:]), read(b[10:])}
}

// A probe is one of a train of packets that leave together: serial 1 | index 1 | count 1 |
// flags 1 | token 4 | padding. The first has no padding, and the others have the same.
type probe struct {
	serial       uint8
	index, count int
	// urgent asks for a receipt at once.
	urgent bool
	token  uint32
}

const probeSize = 8

func (p *probe) append(b []byte) []byte {
	return be.AppendUint32(append(b, p.serial, byte(p.index), byte(p.count), flag(p.urgent)), p.token)
}

func parseProbe(b []byte) (probe, bool) {
	if len(b) < probeSize {
		return probe{}, false
	}
	p := probe{b[0], int(b[1]), int(b[2]), b[3]&1 != 0, be.Uint32(b[4:])}
	return p, p.index < p.count
}
