package config

import (
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config/strict"
	"sidecast/prose"
)

// Group is one MCVideo group (TS 23.281 A.4).
type Group struct {
	Name string `yaml:"name"`
	ID   string `yaml:"id"`
	// Layer2ID is the ProSe layer-2 group ID, from which Address follows unless it is given.
	Layer2ID uint32     `yaml:"layer2-id" unit:"hex" max:"0xffffff"`
	Address  netip.Addr `yaml:"address"`
	// Port is the first of the 2 × sdp.PortsPerCall that calls started here use:
	// the group call's, then the broadcast call's.
	Port uint16 `yaml:"port" min:"1024" max:"65524"`

	Arbitration      Arbitration `yaml:"arbitration" oneof:"single self"`
	MaxTransmissions int         `yaml:"max-transmissions" min:"1" max:"255"`
	// MaxTransmissionLength and MaxCallDuration are zero for no limit.
	MaxTransmissionLength time.Duration `yaml:"max-transmission-length"`
	MaxCallDuration       time.Duration `yaml:"max-call-duration"`
	// TrustMedia takes heard RTP as word that its sender still transmits, for devices that never restate it.
	TrustMedia bool `yaml:"trust-media"`
	// Confirm asks every member who joins a call started here to say so.
	Confirm bool `yaml:"confirm"`
	// Priority ranks the group against the device's others when it cannot take every call.
	Priority uint8 `yaml:"priority"`
	// Chat makes on-network calls chat calls rather than pre-arranged ones.
	Chat bool `yaml:"chat"`

	PacketPriority PacketPriorities `yaml:"packet-priority"`
	Video          Video            `yaml:"video"`

	// Keys are the GMKs held; the first is used to send. None means a clear group.
	Keys []keys.Key `yaml:"keys" unit:"hex" flow:"true"`
	// LinkSecurity seals signalling. It is on by default where there are keys.
	LinkSecurity bool `yaml:"link-security"`

	// Members are written last, so that a file cut short is refused, not taken for a clear group.
	Members []Member       `yaml:"members" required:"true" flow:"true"`
	places  map[string]int // of Members, by ID
}

// Arbitration is the group's ArbitrationApproach (TS 24.581 7.1).
type Arbitration string

// The two approaches.
const (
	SingleArbitrator Arbitration = "single"
	SelfArbitration  Arbitration = "self"
)

// Member is one entry of a group's member list.
type Member struct {
	Name string `yaml:"name"`
	ID   string `yaml:"id"`
	// Priority is UserPriority; the larger number wins.
	Priority    uint8 `yaml:"priority"`
	ReceiveOnly bool  `yaml:"receive-only"`
}

// PacketPriorities are ProSe per-packet priorities by type of call.
type PacketPriorities struct {
	Normal    PacketPriority `yaml:"normal" flow:"true"`
	Peril     PacketPriority `yaml:"imminent-peril" flow:"true"`
	Emergency PacketPriority `yaml:"emergency" flow:"true"`
}

// PacketPriority runs from 1, the most urgent, to 8.
type PacketPriority struct {
	Signalling uint8 `yaml:"signalling" min:"1" max:"8"`
	Media      uint8 `yaml:"media" min:"1" max:"8"`
}

// Video is what a group allows of the video that we encode, and how it travels.
type Video struct {
	// Mode is urgent-real-time, non-urgent-real-time or non-real-time.
	Mode string `yaml:"mode" oneof:"urgent-real-time non-urgent-real-time non-real-time"`
	// Resolutions and FrameRates stand in order of preference.
	Resolutions []Resolution `yaml:"resolutions"`
	FrameRates  []int        `yaml:"frame-rates" min:"1" max:"60"`
	MinBitrate  int          `yaml:"min-bitrate" unit:"bitrate" min:"10k" max:"100M"`
	MaxBitrate  int          `yaml:"max-bitrate" unit:"bitrate" min:"10k" max:"100M"`
	Repair      bool         `yaml:"repair"`
	// Delivery is auto, multicast or unicast: how this device sends its video to the group.
	Delivery string `yaml:"delivery" oneof:"auto multicast unicast"`
}

// Resolution is written as 1280x720.
type Resolution struct{ Width, Height int }

// Member finds a member by its full ID.
func (g *Group) Member(id string) (Member, bool) {
	if i, ok := g.places[id]; ok && i < len(g.Members) && g.Members[i].ID == id {
		return g.Members[i], true
	}
	// A stranger, or Members was changed in code after Complete.
	for i := range g.Members {
		if g.Members[i].ID == id {
			return g.Members[i], true
		}
	}
	return Member{}, false
}

// UnmarshalSetting lets a bare name or ID stand for a member.
func (m *Member) UnmarshalSetting(s strict.Setting) {
	type settings Member
	word, bare := s.Scalar()
	switch {
	case !bare:
		s.Decode((*settings)(m))
	case isID(word):
		m.ID = word
	default:
		m.Name = word
	}
}

// For returns the priorities of a type of call. A broadcast is a normal call.
func (p PacketPriorities) For(t service.CallType) PacketPriority {
	switch t {
	case service.EmergencyCall:
		return p.Emergency
	case service.PerilCall:
		return p.Peril
	default:
		return p.Normal
	}
}

var resolutionText = regexp.MustCompile(`^(\d{2,4}) *[xX×*] *(\d{2,4})$`)

// ParseResolution reads 1280x720. H.264 needs both numbers even, and the bounds are the encoder's.
func ParseResolution(text string) (Resolution, bool) {
	parts := resolutionText.FindStringSubmatch(text)
	if parts == nil {
		return Resolution{}, false
	}
	width, _ := strconv.Atoi(parts[1])
	height, _ := strconv.Atoi(parts[2])
	return Resolution{width, height}, min(width, height) >= 32 && width <= 3840 && height <= 2160 && width%2 == 0 && height%2 == 0
}

// UnmarshalSetting implements [strict.Unmarshaler].
func (r *Resolution) UnmarshalSetting(s strict.Setting) {
	text, _ := s.Scalar()
	var ok bool
	if *r, ok = ParseResolution(text); !ok {
		s.Wantf("an even width and height from 32x32 to 3840x2160, such as 1280x720")
	}
}

// MarshalSetting implements [strict.Marshaler].
func (r Resolution) MarshalSetting() any { return fmt.Sprintf("%dx%d", r.Width, r.Height) }

// Keyring derives the keys of link security from the group's GMKs, of which there must be one.
func (g *Group) Keyring() (*prose.Keyring, error) {
	gmks := make([][]byte, len(g.Keys))
	for i, key := range g.Keys {
		gmks[i] = key.Key.Bytes()
	}
	return prose.NewKeyring(g.ID, gmks[0], gmks[1:]...)
}
