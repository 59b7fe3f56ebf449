package media

import (
	"net/netip"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	// A receiver answers a roll call this often at most, each time after a random wait that
	// grows by rollShare for each in the group. Answers that collide are not tried again by the radio.
	maxRollAnswers = 5
	rollShare      = 3 * time.Millisecond
	smallestRoll   = 8
	// pathLapse is how long after the last unicast from a sender a receiver reports by unicast.
	pathLapse = time.Minute
	// A group's requests by multicast take at most askShare of the air, and each may send askBurst at once.
	askShare, askBurst = 0.25, 6
)

// A way is a receiver's side of the choice of way: it measures the sender's probes, says where
// it takes copies, and knows whether it is getting them.
type way struct {
	// sender is where the sender takes unicast, if it has said.
	sender netip.AddrPort
	// copied is set while statuses come by unicast, the last of them at copiedAt.
	copied   bool
	copiedAt instant
	// reached is set once anything has come by unicast.
	reached     bool
	reachedAt   instant
	rollAnswers int
	// speakAt is when a feedback is due for the sake of its receipt.
	speakAt instant
	// repeat sends an answer to a probe twice, since the sender waits for it.
	repeat bool
	// askedUntil runs ahead of the clock by askGap for each request.
	askedUntil    instant
	multicastCost airtime.Cost

	token           uint32
	multicast, copy train
}

// followWay reports whether a status is of the lane that this receiver is on.
func (st *Stream) followWay(now instant, p *packet, news *status) bool {
	w := &st.way
	if news.stamp.port != 0 && st.session.direct != nil {
		w.sender = netip.AddrPortFrom(p.from.Addr(), news.stamp.port)
	}
	if p.direct {
		w.reached, w.reachedAt, w.copiedAt = true, now, now
		// Even with nothing to report: copies stop when their receiver falls silent.
		if now-st.asker.last > reportGap(news.receivers)+copyStatusEvery {
			w.speakAt = now
		}
	}
	if copied := st.getsCopies(now); copied != w.copied {
		w.copied, st.meter.recent = copied, [2]time.Duration{never, never}
	}
	if w.copied && !p.direct {
		return false
	}
	if st.called(news) && w.speakAt == never {
		w.speakAt = now + st.rollWait(news)
	}
	return true
}

// getsCopies reports whether the statuses by unicast are still coming.
func (st *Stream) getsCopies(now instant) bool {
	return now-st.way.copiedAt < 4*copyStatusGap(st.status.receivers)+3*copyStatusEvery
}

func (st *Stream) called(news *status) bool {
	w := &st.way
	return news.stamp.roll && w.sender.IsValid() && !w.reached && w.rollAnswers < maxRollAnswers
}

func (st *Stream) rollWait(news *status) time.Duration {
	longest := time.Duration(max(news.receivers, smallestRoll)) * rollShare
	return longest*time.Duration(st.way.rollAnswers) + time.Duration(st.session.random.Int64N(int64(longest)))
}

// pathBack says how a feedback travels. The group must hear a request on multicast, to hold its
// own back; all else is cheaper and surer by unicast. The answers to a roll call take turns: a
// lost ARP request is repeated only after a second, and one from either end is enough.
func (st *Stream) pathBack(now instant, asks bool) path {
	s, w := st.session, &st.way
	direct := st.getsCopies(now) || !asks && w.reached && now-w.reachedAt < pathLapse
	if now >= w.speakAt {
		if w.speakAt = never; st.called(&st.status) {
			w.rollAnswers++
			direct = w.rollAnswers%2 == 1 && !asks
		}
		if st.called(&st.status) {
			w.speakAt = now + st.rollWait(&st.status)
		} else if w.repeat && !w.reached {
			w.speakAt, w.repeat = now+smallestRoll*rollShare+st.rollWait(&st.status), false
		}
	}
	to := s.pathTo(repairPort, netip.AddrPort{})
	if direct && w.sender.IsValid() {
		to = s.pathTo(repairPort, w.sender)
	}
	// Requests wait with the video. Ahead of it, a large group's would keep it off the air.
	if !asks {
		to.priority = min(s.priority, voicePriority)
	}
	return to
}

// mayAsk rations a receiver's requests by multicast, so that the group's take a bounded share of the air.
// It returns when the next may go.
func (st *Stream) mayAsk() instant {
	if st.way.copied {
		return longAgo
	}
	return min(st.way.askedUntil-(askBurst-1)*st.askGap(), st.asker.last+slowestAsk)
}

func (st *Stream) askGap() time.Duration {
	const requestSize = 80 // in octets, with the frame's own overhead
	return min(time.Duration(float64(airFor(st.way.multicastCost, requestSize))*float64(st.status.receivers)/askShare), slowestAsk)
}

func (st *Stream) receipt() receipt {
	if w := &st.way; st.session.direct != nil {
		return receipt{st.session.direct.Port(), w.token, w.multicast.reading, w.copy.reading}
	}
	return receipt{}
}

// overhearReceipt takes back an answer to a probe that another has given.
func (st *Stream) overhearReceipt(r *receipt) {
	if w := &st.way; r.multicast.cost > 0 && r.multicast.serial == w.multicast.serial && !w.reached && !st.called(&st.status) {
		w.speakAt = never
	}
}
