package service

// Mode says whether calls go through a server.
type Mode string

// The modes.
const (
	OffNetwork Mode = "off-network"
	OnNetwork  Mode = "on-network"
)

// CallType is the type of a call, or the standing of one transmission in it.
type CallType string

// The types of call.
const (
	NormalCall    CallType = "normal"
	PerilCall     CallType = "imminent-peril"
	EmergencyCall CallType = "emergency"
	BroadcastCall CallType = "broadcast"
)

// Urgency orders the types: emergency, then imminent peril, then the rest.
func (t CallType) Urgency() int {
	switch t {
	case EmergencyCall:
		return 2
	case PerilCall:
		return 1
	default:
		return 0
	}
}

// Status is a snapshot of a device. Its lists are never null in JSON.
type Status struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Mode Mode   `json:"mode"`
	// Emergency is the user's own emergency state, which only that user clears.
	Emergency    bool                `json:"emergency"`
	Location     *Location           `json:"location,omitempty"`
	Link         LinkStatus          `json:"link"`
	Server       *ServerStatus       `json:"server,omitempty"`
	Groups       []GroupStatus       `json:"groups"`
	Alerts       []AlertStatus       `json:"alerts"`
	PrivateCalls []PrivateCallStatus `json:"private_calls"`
	// Dropped counts the datagrams thrown away, by cause.
	Dropped Drops `json:"dropped"`
}

// LinkStatus describes the interface in use.
type LinkStatus struct {
	Interface string `json:"interface"`
	Up        bool   `json:"up"`
}

// ServerStatus describes the configured server.
type ServerStatus struct {
	Address    string    `json:"address"`
	Selection  Selection `json:"selection"`
	Registered bool      `json:"registered"`
	// Problem says why the device is not registered.
	Problem string `json:"problem,omitempty"`
}

// Drops counts datagrams that changed nothing.
type Drops struct {
	Malformed  uint64 `json:"malformed"`
	Clear      uint64 `json:"clear"`
	UnknownKey uint64 `json:"unknown_key"`
	Altered    uint64 `json:"altered"`
	Replayed   uint64 `json:"replayed"`
	// Overflow is what the kernel dropped from full socket buffers.
	Overflow uint64 `json:"overflow"`
}

// Plus adds two sets of counters.
func (d Drops) Plus(e Drops) Drops {
	return Drops{d.Malformed + e.Malformed, d.Clear + e.Clear, d.UnknownKey + e.UnknownKey,
		d.Altered + e.Altered, d.Replayed + e.Replayed, d.Overflow + e.Overflow}
}

// GroupStatus describes one group.
type GroupStatus struct {
	Name      string `json:"name"`
	ID        string `json:"id"`
	Address   string `json:"address"`
	Protected bool   `json:"protected"`
	// AdHoc marks an on-network call by list, which is a group only while it lasts.
	AdHoc bool `json:"ad_hoc,omitempty"`
	// Limit is the number of simultaneous transmissions allowed.
	Limit int `json:"limit"`
	// Call is nil unless this device is in a call.
	Call *CallStatus `json:"call"`
	// Offered is set while a call waits for the user to join or leave.
	Offered bool `json:"offered,omitempty"`
	// Arbitrator is a member's ID, or empty.
	Arbitrator   string `json:"arbitrator"`
	Transmitting bool   `json:"transmitting"`
	// QueuePosition counts from 1 while a server holds our request in its queue.
	QueuePosition int `json:"queue_position,omitempty"`
	// Transmitters are the IDs of all who transmit, this device included.
	Transmitters  []string       `json:"transmitters"`
	Transmissions []Transmission `json:"transmissions"`
}

// CallStatus describes a group call.
type CallStatus struct {
	ID         uint16   `json:"id"`
	Type       CallType `json:"type"`
	Originator string   `json:"originator,omitempty"`
	// DeclaredHere is set when this user began or joined in declaring the call's emergency.
	DeclaredHere bool `json:"declared_here,omitempty"`
	// SDP is the description that the call was announced with.
	SDP string `json:"sdp,omitempty"`
}

// Transmission describes one member's running transmission.
type Transmission struct {
	From     string   `json:"from"`
	Priority uint8    `json:"priority"`
	Type     CallType `json:"type"`
	Anyway   bool     `json:"anyway,omitempty"`
	// SSRC is that of the video. It is new for every press.
	SSRC uint32 `json:"ssrc"`
	// Held says why the reception policy keeps this video from the outputs.
	Held    Reason  `json:"held,omitempty"`
	Quality Quality `json:"quality"`
	// Delivery is set for this device's own transmission.
	Delivery *Delivery `json:"delivery,omitempty"`
}

// Way is how video travels to a receiver.
type Way string

// The ways.
const (
	Multicast Way = "multicast"
	Unicast   Way = "unicast"
)

// Delivery describes how a transmission reaches those who receive it.
type Delivery struct {
	// Carries is the bits a second of video that the link takes, or zero while it takes all.
	Carries int `json:"carries"`
	// Advice says, while pictures are left out, what the link carries and what to change.
	Advice    string     `json:"advice,omitempty"`
	Receivers []Receiver `json:"receivers"`
}

// Receiver describes one device that reports on a transmission.
type Receiver struct {
	// Member is empty if signalling has not come from Address.
	Member  string `json:"member,omitempty"`
	Address string `json:"address"`
	Way     Way    `json:"way"`
	// Bitrate is what arrives there, in bits a second, with repair and headers.
	Bitrate int `json:"bitrate"`
	// Loss is the recent share of packets lost before repair, 0 to 1.
	Loss float64 `json:"loss"`
	// DelayMS is how long a packet takes to get there, queues included.
	DelayMS int `json:"delay_ms"`
	// Thinned is set while it is sent fewer pictures than the source makes.
	Thinned bool `json:"thinned,omitempty"`
	// MulticastOnly says why it cannot be sent a copy of its own.
	MulticastOnly Obstacle `json:"multicast_only,omitempty"`
}

// Obstacle is why a receiver cannot take unicast.
type Obstacle string

// The obstacles.
const (
	// OlderRelease is a Sidecast device that knows only multicast.
	OlderRelease Obstacle = "older-release"
	// OtherMaker is a device or a player that sends only standard reports.
	OtherMaker Obstacle = "other-maker"
	// NoUnicastPath is a device that unicast does not reach, as behind a firewall.
	NoUnicastPath Obstacle = "no-unicast-path"
)

// Quality measures a stream.
type Quality struct {
	Bitrate int `json:"bitrate"`
	// Loss is the recent share of packets lost before repair, 0 to 1.
	Loss         float64 `json:"loss"`
	Repaired     uint64  `json:"repaired"`
	Pictures     uint64  `json:"pictures"`
	PicturesLost uint64  `json:"pictures_lost"`
	// Way is how a received stream arrives, and DelayMS how long its packets take.
	Way     Way `json:"way,omitempty"`
	DelayMS int `json:"delay_ms,omitempty"`
}

// AlertStatus describes a running emergency alert, this device's own included.
type AlertStatus struct {
	From         string    `json:"from"`
	Group        string    `json:"group"`
	Organization string    `json:"organization,omitempty"`
	Location     *Location `json:"location,omitempty"`
	// AcknowledgedBy lists member IDs, for this device's own alert.
	AcknowledgedBy []string `json:"acknowledged_by,omitempty"`
}

// PrivateState is how far a private call has come.
type PrivateState string

// The states of a private call.
const (
	PrivateCalling   PrivateState = "calling" // we wait for the peer
	PrivateIncoming  PrivateState = "ringing" // the peer waits for our user
	PrivateAnswering PrivateState = "connecting"
	PrivateActive    PrivateState = "active"
)

// PrivateKind tells a two-way call from a one-way one, as its caller sees it.
type PrivateKind string

// The kinds of private call.
const (
	KindCall PrivateKind = "call"
	KindPush PrivateKind = "push"
	KindPull PrivateKind = "pull"
)

// PrivateCallStatus describes a private call.
type PrivateCallStatus struct {
	Peer          string         `json:"peer"`
	State         PrivateState   `json:"state"`
	Kind          PrivateKind    `json:"kind"`
	Outgoing      bool           `json:"outgoing"`
	Emergency     bool           `json:"emergency"`
	Protected     bool           `json:"protected"`
	Transmitting  bool           `json:"transmitting"`
	Transmissions []Transmission `json:"transmissions"`
}
