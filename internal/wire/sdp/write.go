package sdp

import (
	"encoding/base64"
	"fmt"
	"strings"
)

// repairAttribute is our extension, "a=sidecast-repair:VERSION PORT". An attribute
// rather than a media line, so that standard receivers skip it (RFC 4566 5.13).
const (
	repairAttribute = "sidecast-repair"
	repairVersion   = "1"
)

// String writes the description as SDP.
func (d Description) String() string {
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\r\n", args...) }

	address, family, ttl := d.Address.WithZone(""), "IP6", ""
	if address.Is4() {
		family = "IP4"
		if address.IsMulticast() {
			ttl = "/255" // RFC 4566 5.7 requires it
		}
	}
	origin := address.String()
	if address.IsMulticast() {
		origin = "sidecast.invalid" // a group call outlives its originator's address
	}
	line("v=0")
	line("o=- 0 %d IN %s %s", d.Version, family, origin)
	line("s=-")
	line("c=IN %s %s%s", family, address, ttl)
	line("t=0 0")
	if len(d.MIKEY) > 0 {
		line("a=key-mgmt:mikey %s", base64.StdEncoding.EncodeToString(d.MIKEY))
	}
	if d.RepairPort != 0 {
		line("a=%s:%s %d", repairAttribute, repairVersion, d.RepairPort)
	}

	profile := "RTP/AVP"
	if d.Secure {
		profile = "RTP/SAVP"
	}
	track := func(kind string, t Track, encoding string) {
		line("m=%s %d %s %d", kind, t.Port, profile, t.PayloadType)
		line("i=%s component of MCVideo", kind)
		line("a=rtpmap:%d %s", t.PayloadType, encoding)
		if t.Port != 0 && (t.RTCP != 0 || !address.IsMulticast()) {
			line("a=rtcp:%d", t.RTCPPort())
		}
		if d.Direction != SendReceive {
			line("a=%s", d.Direction)
		}
	}
	track("audio", d.Audio, "opus/48000/2")
	track("video", d.Video, "H264/90000")
	line("a=fmtp:%d profile-level-id=42e01f;packetization-mode=1;level-asymmetry-allowed=1", d.Video.PayloadType)

	if d.ControlPort != 0 {
		line("m=application %d udp MCVideo", d.ControlPort)
		if parameters := d.Control.String(); parameters != "" {
			line("a=fmtp:MCVideo %s", parameters)
		}
	}
	return text.String()
}
