package sdp

import (
	"fmt"
	"strconv"
	"strings"
)

// Control holds the parameters of the a=fmtp:MCVideo line (TS 24.581 14.3).
// A zero value is left out.
type Control struct {
	Queueing          bool
	Priority          uint8
	ReceptionPriority uint8
	Granted           bool
	ImplicitRequest   bool
	AudioSSRC         uint32
	VideoSSRC         uint32
	// TransmissionSSRC is what the other side puts in its control packets' headers.
	TransmissionSSRC uint32
}

func (c Control) String() string {
	var parameters []string
	flag := func(name string, set bool) {
		if set {
			parameters = append(parameters, name)
		}
	}
	number := func(name string, value uint32) {
		flag(fmt.Sprintf("%s=%d", name, value), value != 0)
	}
	flag("mc_queueing", c.Queueing)
	number("mc_priority", uint32(c.Priority))
	number("mc_reception_priority", uint32(c.ReceptionPriority))
	flag("mc_granted", c.Granted)
	flag("mc_implicit_request", c.ImplicitRequest)
	number("mc_audio_ssrc", c.AudioSSRC)
	number("mc_video_ssrc", c.VideoSSRC)
	number("mc_transmission_ssrc", c.TransmissionSSRC)
	return strings.Join(parameters, ";")
}

// parseControl takes both separators: the ABNF has a colon, its example a semicolon.
// An unknown parameter, or a number out of range, is left out.
func parseControl(text string) Control {
	var c Control
	for _, parameter := range strings.FieldsFunc(text, func(r rune) bool { return r == ';' || r == ':' || r == ' ' }) {
		name, value, _ := strings.Cut(parameter, "=")
		number := func(bits int) uint64 {
			n, err := strconv.ParseUint(value, 10, bits)
			if err != nil {
				return 0
			}
			return n
		}
		switch name {
		case "mc_queueing":
			c.Queueing = true
		case "mc_granted":
			c.Granted = true
		case "mc_implicit_request":
			c.ImplicitRequest = true
		case "mc_priority":
			c.Priority = uint8(number(8))
		case "mc_reception_priority":
			c.ReceptionPriority = uint8(number(8))
		case "mc_audio_ssrc":
			c.AudioSSRC = uint32(number(32))
		case "mc_video_ssrc":
			c.VideoSSRC = uint32(number(32))
		case "mc_transmission_ssrc":
			c.TransmissionSSRC = uint32(number(32))
		}
	}
	return c
}
