package sdp

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	pion "github.com/pion/sdp/v3"
)

// maxSize leaves room for an I_MESSAGE and long lists of codecs.
const maxSize = 16 << 10

// ErrNoVideo means that a description offers no H.264 video.
var ErrNoVideo = errors.New("the SDP offers no H.264 video")

// Parse reads a peer's SDP. Audio other than Opus is left out: the call still has its video.
func Parse(text string) (Description, error) {
	if len(text) > maxSize {
		return Description{}, fmt.Errorf("the SDP has %d octets; the limit is %d", len(text), maxSize)
	}
	// pion/sdp knows only upper-case transports, and TS 24.581 writes "udp".
	text = strings.ReplaceAll(strings.TrimRight(text, "\r\n"), " udp MCVideo", " UDP MCVideo") + "\r\n"
	var session pion.SessionDescription
	if err := session.UnmarshalString(text); err != nil {
		return Description{}, fmt.Errorf("the SDP is malformed: %q", err.Error())
	}

	var d Description
	connection := session.ConnectionInformation
	attributes := session.Attributes
	for _, media := range session.MediaDescriptions {
		name := media.MediaName
		switch {
		case name.Port.Value == 0: // declined (RFC 3264 6)
		case name.Media == "audio" && d.Audio.Port == 0:
			d.Audio = findTrack(media, "opus/")
		case name.Media == "video" && d.Video.Port == 0:
			d.Video = findTrack(media, "h264/")
			d.Secure = strings.Contains(strings.Join(name.Protos, "/"), "SAVP")
			attributes = append(attributes, media.Attributes...)
			if media.ConnectionInformation != nil {
				connection = media.ConnectionInformation
			}
		case name.Media == "application" && len(name.Formats) > 0 && name.Formats[0] == "MCVideo":
			d.ControlPort = uint16(name.Port.Value)
			parameters, _ := media.Attribute("fmtp")
			d.Control = parseControl(strings.TrimPrefix(parameters, "MCVideo"))
		}
	}
	if d.Video.Port == 0 {
		return Description{}, ErrNoVideo
	}
	if connection == nil || connection.Address == nil {
		return Description{}, errors.New("the SDP has no connection address")
	}
	host, _, _ := strings.Cut(connection.Address.Address, "/")
	address, err := netip.ParseAddr(host)
	if err != nil {
		return Description{}, fmt.Errorf("the SDP's connection address %q is not an IP address", host)
	}
	d.Address = address.WithZone("").Unmap()
	return d, d.readAttributes(attributes)
}

// readAttributes takes the session's attributes, then the video's, so that the latter win.
func (d *Description) readAttributes(attributes []pion.Attribute) error {
	for _, a := range attributes {
		first, rest, _ := strings.Cut(a.Value, " ")
		switch a.Key {
		case "sendrecv":
			d.Direction = SendReceive
		case string(SendOnly), string(ReceiveOnly), string(Inactive):
			d.Direction = Direction(a.Key)
		case repairAttribute:
			if first == repairVersion {
				d.RepairPort = leadingPort(rest)
			}
		case "key-mgmt":
			if first != "mikey" {
				continue
			}
			message, err := base64.StdEncoding.DecodeString(strings.TrimSpace(rest))
			if err != nil {
				return fmt.Errorf("the SDP's MIKEY message is not base64: %w", err)
			}
			d.MIKEY = message
		}
	}
	return nil
}

func findTrack(media *pion.MediaDescription, encoding string) Track {
	for _, a := range media.Attributes {
		number, name, _ := strings.Cut(a.Value, " ")
		payloadType, err := strconv.ParseUint(number, 10, 7)
		if a.Key != "rtpmap" || err != nil || !strings.HasPrefix(strings.ToLower(name), encoding) {
			continue
		}
		track := Track{Port: uint16(media.MediaName.Port.Value), PayloadType: uint8(payloadType)}
		rtcp, _ := media.Attribute("rtcp")
		if port := leadingPort(rtcp); port != track.Port+1 {
			track.RTCP = port
		}
		return track
	}
	return Track{}
}

// leadingPort is the first word of text as a port, or zero.
func leadingPort(text string) uint16 {
	word, _, _ := strings.Cut(text, " ")
	port, err := strconv.ParseUint(word, 10, 16)
	if err != nil {
		return 0
	}
	return uint16(port)
}
