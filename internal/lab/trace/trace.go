// Package trace decodes call control and transmission control into a line a message.
package trace

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/lab/trace/pcap"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Protocol says what a line is about.
type Protocol string

// The protocols.
const (
	MONP    Protocol = "MONP"
	Control Protocol = "TC"   // transmission control
	Link    Protocol = "LINK" // link security, or whatever it hides
)

// Line is one message, or one datagram of ours that could not be read.
type Line struct {
	Time     time.Time      `json:"time"`
	From     netip.AddrPort `json:"from"`
	To       netip.AddrPort `json:"to"`
	Protocol Protocol       `json:"protocol"`
	// Protected is set if it travelled encrypted, whether or not it could be opened.
	Protected bool   `json:"protected"`
	Text      string `json:"text"`
}

// String marks a protected message with a star.
func (l Line) String() string {
	protocol := string(l.Protocol)
	if l.Protected {
		protocol += "*"
	}
	return fmt.Sprintf("%s %v > %v %-5s %s", l.Time.Format("15:04:05.000000"), l.From, l.To, protocol, l.Text)
}

// maxHosts bounds the addresses that are remembered as devices and groups.
const maxHosts = 4096

// Decoder tells our traffic from any other by its content, since calls choose their own ports.
type Decoder struct {
	// Unopened counts the protected datagrams that no key fitted.
	Unopened int

	keys  keychain
	hosts map[netip.Addr]bool
}

// NewDecoder opens protected traffic with the keys of these members' files.
func NewDecoder(members ...*config.Device) (*Decoder, error) {
	d := &Decoder{hosts: map[netip.Addr]bool{}}
	for _, member := range members {
		if err := d.keys.add(member); err != nil {
			return nil, err
		}
	}
	return d, nil
}

// decoding is one datagram on its way to lines.
type decoding struct {
	*Decoder
	// signalling is set for a datagram that must be ours, and familiar for one between hosts that have sent such.
	signalling, familiar bool
	template             Line
	lines                []Line
}

func (d *decoding) say(protocol Protocol, format string, args ...any) {
	line := d.template
	line.Protocol, line.Text = protocol, service.Printable(fmt.Sprintf(format, args...))
	d.lines = append(d.lines, line)
}

// Decode returns nothing for media, and for traffic that is not ours.
func (d *Decoder) Decode(datagram pcap.Datagram) []Line {
	from, to, payload := datagram.From, datagram.To, datagram.Payload
	s := decoding{Decoder: d, template: Line{Time: datagram.Time, From: from, To: to},
		signalling: from.Port() == prose.SignallingPort || to.Port() == prose.SignallingPort}
	if s.signalling && len(d.hosts) < maxHosts {
		d.hosts[from.Addr()], d.hosts[to.Addr()] = true, true
	}
	s.familiar = s.signalling || d.hosts[to.Addr()] && (to.Addr().IsMulticast() || d.hosts[from.Addr()]) || d.keys.isGroup(to.Addr())
	switch {
	case datagram.Cut && (s.signalling || s.familiar && (prose.IsSealed(payload) || isApplicationRTCP(payload))):
		s.say(Link, "cut short by the capture after %d octets", len(payload))
	case datagram.Cut:
	case prose.IsSealed(payload):
		s.unseal(payload)
	default:
		s.read(payload)
	}
	return s.lines
}

func (d *decoding) unseal(datagram []byte) {
	d.template.Protected = true
	switch payload, handshake, err := d.keys.unseal(datagram); {
	case err == nil && handshake:
		d.say(Link, "handshake")
	case err == nil:
		d.familiar = true
		d.read(payload)
	case !d.familiar:
	case errors.Is(err, prose.ErrUnknownKey):
		d.Unopened++
		d.say(Link, "sealed, %d octets", len(datagram))
	default:
		d.say(Link, "sealed, %d octets: %v", len(datagram), err)
	}
}

func (d *decoding) read(payload []byte) {
	if isRTCP(payload) {
		d.readControl(payload)
		return
	}
	message, err := announce.Parse(payload)
	if err == nil {
		d.keys.learn(message)
		d.say(MONP, "%v", message)
	} else if d.signalling || d.template.Protected {
		d.say(MONP, "unreadable, %d octets: %v", len(payload), err)
	}
}

// isRTCP tells RTCP from RTP as RFC 5761 4 does.
func isRTCP(p []byte) bool { return len(p) >= 8 && p[0]>>6 == 2 && p[1] >= 192 && p[1] <= 223 }

func isApplicationRTCP(p []byte) bool { return isRTCP(p) && p[1] == 204 }

func (d *decoding) readControl(packet []byte) {
	if opened, ok := d.keys.openRTCP(packet); ok {
		packet, d.template.Protected = opened, true
	}
	messages, err := arbitration.Parse(packet)
	for _, message := range messages {
		d.say(Control, "%v", message)
	}
	switch {
	case err == nil:
	case len(messages) > 0 || len(packet) >= 12 && string(packet[8:11]) == "MCV":
		d.say(Control, "unreadable, %d octets: %v", len(packet), err)
	case d.familiar && isApplicationRTCP(packet):
		// SRTCP hides the packet's name, and its trailer breaks the framing.
		d.Unopened++
		d.template.Protected = true
		d.say(Control, "SRTCP, %d octets", len(packet))
	}
}
