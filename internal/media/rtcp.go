package media

import (
	"net/netip"
	"time"

	"github.com/pion/rtcp"
)

const (
	senderReportEvery = 2 * time.Second
	// receiverReportEvery is the least of RFC 3550 6.2. Each receiver adds receiverReportShare.
	receiverReportEvery = 5 * time.Second
	receiverReportShare = 100 * time.Millisecond
	// pictureLossEvery spaces out the requests for a keyframe to a standard sender.
	pictureLossEvery = time.Second
	// ntpEra is the seconds from 1900 to 1970.
	ntpEra = 2208988800
)

func ntpTime(t time.Time) uint64 {
	return uint64(t.Unix()+ntpEra)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

// sendRTCP sends a compound packet (RFC 3550 6.1).
func (s *Session) sendRTCP(p port, ssrc uint32, first rtcp.Packet, rest ...rtcp.Packet) {
	compound, err := rtcp.Marshal(append([]rtcp.Packet{first, rtcp.NewCNAMESourceDescription(ssrc, s.name)}, rest...))
	if to := s.pathTo(p, netip.AddrPort{}); err == nil && to.socket != nil {
		s.enclose(to, s.protect(append(s.draft(to), compound...), true))
		s.flush()
	}
}

// sendReports ties both tracks to one clock, which is how a standard receiver keeps them in step.
func (s *Sender) sendReports(now instant, goodbye bool) {
	s.reportAt = now + senderReportEvery
	for _, t := range s.tracks() {
		// Wall time that runs on from the session's start, so that a step of the clock moves nothing.
		report := &rtcp.SenderReport{
			SSRC: t.ssrc, NTPTime: ntpTime(s.session.epoch.Add(now)), RTPTime: t.timestamp(now - s.origin),
			PacketCount: t.packetCount, OctetCount: t.octetCount,
		}
		if goodbye {
			s.session.sendRTCP(t.port+1, t.ssrc, report, &rtcp.Goodbye{Sources: []uint32{t.ssrc}})
		} else {
			s.session.sendRTCP(t.port+1, t.ssrc, report)
		}
	}
}

// parseRTCP returns the parts of a compound packet that are of use here. The others are not
// parsed: 40 octets of congestion feedback can describe 65,535 packets, each an allocation.
func parseRTCP(data []byte) (parts []rtcp.Packet, err error) {
	for len(data) > 0 {
		var header rtcp.Header
		err := header.Unmarshal(data)
		size := 4 * (int(header.Length) + 1)
		if err != nil || size > len(data) {
			return nil, ErrMalformed
		}
		asksKey := header.Type == rtcp.TypePayloadSpecificFeedback && (header.Count == rtcp.FormatPLI || header.Count == rtcp.FormatFIR)
		if asksKey || header.Type == rtcp.TypeSenderReport || header.Type == rtcp.TypeReceiverReport {
			part, err := rtcp.Unmarshal(data[:size])
			if err != nil {
				return nil, err
			}
			parts = append(parts, part...)
		}
		data = data[size:]
	}
	return parts, nil
}

// takeRTCP reports false for a sender's report on a stream that may yet be shown.
func (s *Session) takeRTCP(now instant, at port, from netip.Addr, data []byte) bool {
	compound, err := parseRTCP(data)
	if err != nil {
		s.refuse(ErrMalformed)
		return true
	}
	for _, part := range compound {
		switch part := part.(type) {
		case *rtcp.SenderReport:
			stream := s.streamOf(at, part.SSRC)
			if stream == nil {
				return false
			}
			stream.takeSenderReport(now, at, part)
			s.takeReceptionReports(now, part.SSRC, from, part.Reports)
		case *rtcp.ReceiverReport:
			s.takeReceptionReports(now, part.SSRC, from, part.Reports)
			// Sidecast never sends an empty one: this is a listener that is getting nothing.
			if sender := s.sending(); sender != nil && len(part.Reports) == 0 && at == videoReportPort {
				sender.takeStandardReport(now, part.SSRC, from, 0)
			}
		case *rtcp.PictureLossIndication, *rtcp.FullIntraRequest:
			for _, ssrc := range part.DestinationSSRC() {
				if sender := s.senderOf(ssrc); sender != nil {
					sender.askKey(now)
				}
			}
		}
	}
	return true
}

func (s *Session) takeReceptionReports(now instant, reporter uint32, from netip.Addr, reports []rtcp.ReceptionReport) {
	for _, r := range reports {
		if sender := s.senderOf(r.SSRC); sender != nil {
			sender.takeStandardReport(now, reporter, from, float64(r.FractionLost)/256)
		}
	}
}

// A reception is what RTCP needs to know of a stream.
type reception struct {
	// The latest sender reports.
	video, audio rtcp.SenderReport
	videoAt      instant

	jitter             float64
	transit            uint32
	reportAt, lossAt   instant
	expected, received int64
}

// arrive updates the jitter (RFC 3550 6.4.1).
func (r *reception) arrive(now instant, timestamp uint32) {
	transit := uint32(ticks(now, videoClock)) - timestamp
	if change := float64(int32(transit - r.transit)); r.transit != 0 {
		r.jitter += (max(change, -change) - r.jitter) / 16
	}
	r.transit = transit
}

func (st *Stream) takeSenderReport(now instant, at port, report *rtcp.SenderReport) {
	r := &st.reception
	if at == videoReportPort {
		r.video, r.videoAt = *report, now
	} else {
		r.audio = *report
	}
	if !st.informed && r.video.NTPTime != 0 && r.audio.NTPTime != 0 {
		apart := int64(r.video.NTPTime-r.audio.NTPTime) >> 16 * audioClock >> 16
		st.sound.tie(r.video.RTPTime, r.audio.RTPTime+uint32(apart))
	}
}

// reportReception sends a receiver report when one is due, and asks a standard
// sender for a keyframe (RFC 4585 6.3.1).
func (st *Stream) reportReception(now instant, measured bool) {
	s, r, w := st.session, &st.reception, &st.video
	wantKey := !st.informed && now >= r.lossAt && st.wantsKey()
	if !wantKey && (!measured || now < r.reportAt) {
		return
	}
	every := max(receiverReportEvery, time.Duration(st.status.receivers)*receiverReportShare)
	r.reportAt = now + every/2 + time.Duration(s.random.Int64N(int64(every)))
	block := rtcp.ReceptionReport{
		SSRC: st.ssrcs.Video, TotalLost: uint32(min(max(w.expected-w.received, 0), 1<<23-1)),
		LastSequenceNumber: uint32(w.top() - 1), Jitter: uint32(r.jitter),
	}
	if expected := w.expected - r.expected; expected > 0 {
		block.FractionLost = uint8(min(max(expected-(w.received-r.received), 0)*256/expected, 255))
	}
	if r.video.NTPTime != 0 {
		block.LastSenderReport, block.Delay = uint32(r.video.NTPTime>>16), uint32(ticks(now-r.videoAt, 1<<16))
	}
	r.expected, r.received = w.expected, w.received
	report := &rtcp.ReceiverReport{SSRC: s.ssrc, Reports: []rtcp.ReceptionReport{block}}
	if !wantKey {
		s.sendRTCP(videoReportPort, s.ssrc, report)
		return
	}
	r.lossAt = now + pictureLossEvery
	s.sendRTCP(videoReportPort, s.ssrc, report, &rtcp.PictureLossIndication{SenderSSRC: s.ssrc, MediaSSRC: st.ssrcs.Video})
}
