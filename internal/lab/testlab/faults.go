package testlab

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

const (
	// lossScale is the resolution of a loss rate.
	lossScale = 10000
	// burstCycle is the number of datagrams after which a pattern of bursts repeats.
	burstCycle = 20000
)

// Partition splits the network: hosts hear only those on their own side. The
// hosts that are not named form one more side.
func (n *Network) Partition(sides ...[]*Host) {
	n.t.Helper()
	for _, h := range n.hosts {
		h.side = 0
	}
	for i, side := range sides {
		for _, h := range side {
			h.side = i + 1
		}
	}
	n.filter()
}

// Heal ends a partition. Loss stays as it is.
func (n *Network) Heal() {
	n.t.Helper()
	n.Partition()
}

// SetLoss makes the host miss each UDP datagram with the given probability,
// independently of other datagrams and hosts. Senders need SetMaxSegments(1).
func (h *Host) SetLoss(rate float64) {
	h.t.Helper()
	if c := h.network.channel; c != nil {
		c.ask("loss %d %f", h.number-1, 100*rate)
		return
	}
	switch threshold := int(rate * lossScale); {
	case threshold <= 0:
		h.loss = ""
	case threshold >= lossScale:
		h.loss = "meta l4proto udp"
	default:
		h.loss = fmt.Sprintf("meta l4proto udp numgen random mod %d < %d", lossScale, threshold)
	}
	h.network.filter()
}

// SetBurstLoss makes the host miss the given share of UDP datagrams in runs of
// the given length. The runs start at random, differently for each host.
func (h *Host) SetBurstLoss(rate float64, length int) {
	h.t.Helper()
	random := rand.New(rand.NewPCG(uint64(h.number), uint64(length)))
	start := rate / (rate + (1-rate)*float64(length))
	var runs []string
	for i := 0; i+length <= burstCycle; i++ {
		if random.Float64() < start {
			runs = append(runs, fmt.Sprintf("%d-%d", i, i+length-1))
			i += length - 1
		}
	}
	h.loss = ""
	if len(runs) > 0 {
		h.loss = fmt.Sprintf("meta l4proto udp numgen inc mod %d { %s }", burstCycle, strings.Join(runs, ", "))
	}
	h.network.filter()
}

// filter replaces the switch's rules in one transaction.
func (n *Network) filter() {
	n.t.Helper()
	Need(n.t, "nft")
	var rules strings.Builder
	for _, to := range n.hosts {
		var unheard []string
		for _, from := range n.hosts {
			if from.side != to.side {
				unheard = append(unheard, from.port())
			}
		}
		if len(unheard) > 0 {
			fmt.Fprintf(&rules, "oifname %s iifname { %s } drop\n", to.port(), strings.Join(unheard, ", "))
		}
		if to.loss != "" {
			fmt.Fprintf(&rules, "oifname %s %s drop\n", to.port(), to.loss)
		}
	}
	n.Switch.feed("table bridge faults\ndelete table bridge faults\ntable bridge faults {\nchain forward {\n"+
		"type filter hook forward priority 0\n"+rules.String()+"}\n}\n", "nft", "-f", "-")
}

// SetMTU sets the largest IP packet that the host sends whole.
func (h *Host) SetMTU(mtu int) {
	h.t.Helper()
	h.IP("link set dev %s mtu %d", h.Interface, mtu)
}

// SetMaxSegments limits how many datagrams cross the switch as one. With 1, a
// segmented send is split before it leaves, so loss hits single datagrams.
func (h *Host) SetMaxSegments(n int) {
	h.t.Helper()
	h.IP("link set dev %s gso_max_segs %d", h.Interface, n)
}

// SetRate limits what the host sends, behind a queue of 100 ms. Zero lifts the limit.
func (h *Host) SetRate(bitsPerSecond int) {
	h.t.Helper()
	Need(h.t, "tc")
	discipline := []string{"pfifo"}
	if bitsPerSecond > 0 {
		burst := max(4000, bitsPerSecond/8/250) // At least one tick of a 250 Hz kernel.
		discipline = []string{"tbf", "rate", strconv.Itoa(bitsPerSecond), "burst", strconv.Itoa(burst), "latency", "100ms"}
	}
	h.Run("tc", append([]string{"qdisc", "replace", "dev", h.Interface, "root"}, discipline...)...)
}
