package prose

import (
	"cmp"
	"time"
)

// WiFi makes a Radio charge for each datagram as 802.11 does. Multicast goes once, at its
// own rate. Unicast is acknowledged, tried up to seven times, and cheaper in a run to one
// node. Priorities share three queues, in which nothing waits over half a second. Nothing
// collides, and a full queue drops without telling the sender.
type WiFi struct {
	// MulticastRate is in bits a second; most 2.4 GHz networks are left at 1,000,000.
	// Zero switches the model off.
	MulticastRate int
	// UnicastRate is in bits a second. Zero means 52,000,000.
	UnicastRate int
	// AccessPoint makes everything cross the air twice: up as unicast, then down.
	AccessPoint bool
}

const (
	// queueLimit is how many datagrams of one priority a node may have waiting.
	queueLimit = 256

	wifiQueueLimit = 1000
	wifiLifetime   = 500 * time.Millisecond
	wifiTries      = 7
	wifiUnicast    = 52e6
	wifiHeaders    = 54
	wifiAggregate  = 7935 // octets in one A-MSDU
	// The waits and preamble of a frame: 802.11b below 6 Mbit/s, OFDM, and 802.11n with its acknowledgement.
	slowestOFDM                  = 6e6
	dsssFrame, ofdmFrame, nFrame = 400 * time.Microsecond, 120 * time.Microsecond, 200 * time.Microsecond
)

// A frame is a datagram on one crossing of the air.
type frame struct {
	Datagram
	since time.Duration
	// rising is set on the way up to the access point.
	rising bool
	// retried is set if the path's loss has been dealt with, and givenUp if it won.
	retried, givenUp bool
}

// A channel carries one frame at a time, the most urgent first.
type channel struct {
	busy    bool
	onAir   frame
	freeAt  time.Duration
	used    time.Duration
	waiting [leastUrgent][]frame
	// aggregated is the octets of the run that onAir ends, which began at runSince.
	aggregated int
	runSince   time.Duration
}

func (r *Radio) isWiFi() bool { return r.WiFi.MulticastRate > 0 }

func (r *Radio) queueOf(p Priority) Priority {
	switch {
	case !r.isWiFi():
		return p - 1
	case p <= leastVoice:
		return 0
	case p <= leastVideo:
		return 1
	}
	return 2
}

func (r *Radio) offer(d Datagram) error {
	c, f := &r.channel, frame{Datagram: d, rising: r.isWiFi() && r.WiFi.AccessPoint}
	switch queued := d.Sender.queued[r.queueOf(d.Priority)]; {
	case !r.isWiFi() && r.BitRate <= 0 && !c.busy:
		r.launch(f)
	case !r.isWiFi() && queued >= queueLimit:
		return ErrCongested
	case queued < wifiQueueLimit:
		r.enqueue(f)
	}
	if !c.busy {
		r.beginNext()
	}
	return nil
}

func (r *Radio) enqueue(f frame) {
	class := r.queueOf(f.Priority)
	f.since = r.now
	f.Sender.queued[class]++
	r.channel.waiting[class] = append(r.channel.waiting[class], f)
}

// finish ends the crossing of the frame on air, and begins the next.
func (r *Radio) finish() {
	done := r.channel.onAir
	if done.rising {
		r.enqueue(frame{Datagram: done.Datagram})
	}
	r.beginNext()
	if !done.rising {
		r.launch(done)
	}
}

func (r *Radio) beginNext() {
	c := &r.channel
	for class := range c.waiting {
		for len(c.waiting[class]) > 0 {
			f := c.waiting[class][0]
			c.waiting[class] = c.waiting[class][1:]
			f.Sender.queued[class]--
			if !r.isWiFi() || r.now-f.since <= wifiLifetime {
				lasts := r.cross(&f)
				c.busy, c.onAir, c.freeAt, c.used = true, f, r.now+lasts, c.used+lasts
				return
			}
		}
	}
	c.busy = false
}

func sendingTime(octets, bitRate int) time.Duration {
	if bitRate <= 0 {
		return 0
	}
	return time.Duration(8*octets) * time.Second / time.Duration(bitRate)
}

// cross returns how long a frame holds the channel.
func (r *Radio) cross(f *frame) time.Duration {
	octets := headerSize(f.To.Addr()) + len(f.Payload)
	switch multicast := f.To.Addr().IsMulticast() && !f.rising; {
	case !r.isWiFi():
		return sendingTime(octets, r.BitRate)
	case multicast && r.WiFi.MulticastRate < slowestOFDM:
		return dsssFrame + sendingTime(octets+wifiHeaders, r.WiFi.MulticastRate)
	case multicast:
		return ofdmFrame + sendingTime(octets+wifiHeaders, r.WiFi.MulticastRate)
	}
	return r.crossAcknowledged(f, octets+wifiHeaders)
}

func (r *Radio) crossAcknowledged(f *frame, octets int) (lasts time.Duration) {
	c, p := &r.channel, &path{}
	if to := r.nodeAt(f.To.Addr()); to != nil && !f.rising {
		if p = &f.Sender.paths[to.index]; to.down {
			p = &path{Path: Path{Loss: 1}}
		}
	}
	once := sendingTime(octets, cmp.Or(p.Rate, r.WiFi.UnicastRate, wifiUnicast))
	follows := c.busy && c.onAir.Sender == f.Sender && c.onAir.rising == f.rising && (f.rising || c.onAir.To.Addr() == f.To.Addr())
	if c.aggregated += octets; !follows || c.aggregated > wifiAggregate || f.Priority <= leastVoice || f.rising && f.since > c.runSince {
		c.aggregated, c.runSince, lasts = octets, r.now, nFrame
	}
	f.retried = true
	for try := 1; p.loses(r.now+lasts, r.random); try++ {
		if f.givenUp = try == wifiTries; f.givenUp {
			break
		}
		lasts += nFrame + once
	}
	return lasts + once
}
