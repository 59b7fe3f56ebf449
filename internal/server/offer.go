package server

import (
	"fmt"
	"net/netip"

	"sidecast/internal/wire/sdp"
)

// firstMediaPort keeps media away from a host's own services.
const firstMediaPort = 1024

// checkMedia says what is wrong with a member's SDP, or "". Media goes only to the address that
// the member signed in from, so that nobody can aim the server at a third party.
func (s *Server) checkMedia(m *member, d *sdp.Description) string {
	switch {
	case d == nil:
		return "the request has no SDP offer"
	case d.Address != m.binding.address.WithZone(""):
		return fmt.Sprintf("media must go to %s, where you signed in from", m.binding.address)
	case d.ControlPort == 0:
		return "this server has no calls without transmission control"
	}
	for _, at := range lanesOf(*d) {
		if at.IsValid() && at.Port() < firstMediaPort {
			return fmt.Sprintf("media ports must be %d or above", firstMediaPort)
		}
		if s.listensAt(at) {
			return "media cannot go to the server's own ports"
		}
	}
	return ""
}

// listensAt keeps a member on the server's own host from making packets circle.
func (s *Server) listensAt(at netip.AddrPort) bool {
	if at.Addr() != s.env.Address.Addr() {
		return false
	}
	for _, c := range s.calls {
		for l := range laneCount {
			if c.relay.port(l) == at.Port() {
				return true
			}
		}
	}
	return at == s.env.Address
}

// checkFormat says why a member's media cannot be forwarded unchanged in this call, or "".
func (c *call) checkFormat(d *sdp.Description) string {
	switch {
	case d.Secure != c.format.Secure && c.format.Secure:
		return "the call is protected and you have no key for it"
	case d.Secure != c.format.Secure:
		return "the call is not protected"
	case d.Video.PayloadType != c.format.Video.PayloadType:
		return fmt.Sprintf("the call's video has payload type %d", c.format.Video.PayloadType)
	}
	return ""
}

// describeMedia is the server's side of a new leg.
func (c *call) describeMedia() sdp.Description {
	port := c.relay.port
	d := sdp.Description{
		Address:     c.server.env.Address.Addr(),
		Video:       sdp.Track{Port: port(videoLane), RTCP: port(videoReportLane), PayloadType: c.format.Video.PayloadType},
		ControlPort: port(controlLane),
		RepairPort:  port(repairLane),
		Secure:      c.format.Secure,
		Control:     sdp.Control{TransmissionSSRC: c.server.endpoint.NewSSRC()},
	}
	if c.format.Audio.Port != 0 {
		d.Audio = sdp.Track{Port: port(audioLane), RTCP: port(audioReportLane), PayloadType: c.format.Audio.PayloadType}
	}
	return d
}

// negotiate answers the control parameters of the member's offer (TS 24.581 14.3).
func (l *leg) negotiate() {
	offered, answer := l.remote.Control, &l.local.Control
	answer.Queueing = offered.Queueing
	answer.Priority = min(offered.Priority, l.maxPriority())
	answer.ReceptionPriority = min(offered.ReceptionPriority, l.member.ReceptionPriority)
	l.local.Direction = l.remote.Direction.Reverse()
	if l.remote.Audio.Port == 0 {
		l.local.Audio = sdp.Track{}
	}
}

// maxPriority is 0, which leaves mc_priority out, for a member who only receives (14.3.3).
func (l *leg) maxPriority() uint8 {
	if l.entry.ReceiveOnly {
		return 0
	}
	return uint8(min(int(l.entry.Priority), l.call.server.config.PriorityLevels))
}
