// Package config reads, checks and writes the YAML files of a device and of the drill server.
package config

import (
	"net/netip"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
)

// Device is one member's file, checked and with every default filled in.
type Device struct {
	Version      int    `yaml:"version"`
	ID           string `yaml:"id"`
	Organization string `yaml:"organization"`
	// Tags are the video categories of this device (TS 23.281 7.5.3).
	Tags     []string          `yaml:"tags"`
	Location *service.Location `yaml:"location"`
	// GPSD is the host and port of a gpsd to take the location from.
	GPSD string `yaml:"gpsd"`

	Interface string `yaml:"interface"`
	// Address picks one of the interface's addresses, such as 127.0.0.2 on loopback.
	Address netip.Addr `yaml:"address"`
	Socket  string     `yaml:"socket"`
	State   string     `yaml:"state"`

	// Source is sent when a command names none.
	Source string `yaml:"source"`
	// Sources are the further ones, by name, that the console may choose.
	Sources    map[string]string `yaml:"sources"`
	Microphone bool              `yaml:"microphone"`

	Groups      []Group     `yaml:"groups"`
	Emergency   Emergency   `yaml:"emergency"`
	Permissions Permissions `yaml:"permissions"`
	Reception   Reception   `yaml:"reception"`
	Private     Private     `yaml:"private-calls"`
	// PriorityLevels is NumLevelHierarchy (TS 24.581 7.2.1.2).
	PriorityLevels int `yaml:"priority-levels"`
	// CapabilityPeriod is the least time between capability announcements; 0 turns them off.
	CapabilityPeriod time.Duration `yaml:"capability-period"`

	Record  Record  `yaml:"record"`
	Console Console `yaml:"console"`
	RTSP    RTSP    `yaml:"rtsp"`
	// OnEvent is a program and its arguments, run for each event.
	OnEvent []string `yaml:"on-event"`

	// Server is nil on a device that only works off-network.
	Server *Server `yaml:"server"`
	// Identity holds the keys for private calls. It is nil in a clear team.
	Identity *keys.Identity `yaml:"identity"`
}

// Group is one MCVideo group (TS 23.281 A.4).
type Group struct {
	Name string `yaml:"name"`
	ID   string `yaml:"id"`
	// Layer2ID is the ProSe layer-2 group ID, from which Address follows unless it is given.
	Layer2ID uint32     `yaml:"layer2-id"`
	Address  netip.Addr `yaml:"address"`
	// Port is the first of the 2 × sdp.PortsPerCall that calls started here use:
	// the group call's, then the broadcast call's.
	Port    uint16   `yaml:"port"`
	Members []Member `yaml:"members"`

	Arbitration      Arbitration `yaml:"arbitration"`
	MaxTransmissions int         `yaml:"max-transmissions"`
	// MaxTransmissionLength and MaxCallDuration are zero for no limit.
	MaxTransmissionLength time.Duration `yaml:"max-transmission-length"`
	MaxCallDuration       time.Duration `yaml:"max-call-duration"`
	// Confirm asks every member who joins a call started here to say so.
	Confirm bool `yaml:"confirm"`
	// Priority ranks the group against the device's others when it cannot take every call.
	Priority uint8 `yaml:"priority"`
	// Chat makes on-network calls chat calls rather than pre-arranged ones.
	Chat bool `yaml:"chat"`

	PacketPriority PacketPriorities `yaml:"packet-priority"`
	Video          Video            `yaml:"video"`

	// Keys are the GMKs held; the first is used to send. None means a clear group.
	Keys []keys.Key `yaml:"keys"`
	// LinkSecurity seals signalling. It is on by default where there are keys.
	LinkSecurity bool `yaml:"link-security"`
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
	Normal    PacketPriority `yaml:"normal"`
	Peril     PacketPriority `yaml:"imminent-peril"`
	Emergency PacketPriority `yaml:"emergency"`
}

// PacketPriority runs from 1, the most urgent, to 8.
type PacketPriority struct {
	Signalling uint8 `yaml:"signalling"`
	Media      uint8 `yaml:"media"`
}

// Video is what a group allows of the video that we encode, and how it travels.
type Video struct {
	// Mode is urgent-real-time, non-urgent-real-time or non-real-time.
	Mode string `yaml:"mode"`
	// Resolutions and FrameRates stand in order of preference.
	Resolutions []Resolution `yaml:"resolutions"`
	FrameRates  []int        `yaml:"frame-rates"`
	MinBitrate  int          `yaml:"min-bitrate"`
	MaxBitrate  int          `yaml:"max-bitrate"`
	Repair      bool         `yaml:"repair"`
}

// Resolution is written as 1280x720.
type Resolution struct{ Width, Height int }

// Emergency says where emergencies go (TS 23.281 7.1.3.8).
type Emergency struct {
	// Group and PerilGroup are the short names of dedicated groups. Empty means the selected one.
	Group      string `yaml:"group"`
	PerilGroup string `yaml:"peril-group"`
	// CallOnAlert starts an emergency call with every alert.
	CallOnAlert bool `yaml:"call-on-alert"`
}

// Permissions are those of the user profile (TS 23.281 A.3).
type Permissions struct {
	EmergencyCall        bool `yaml:"emergency-call"`
	PerilCall            bool `yaml:"imminent-peril-call"`
	EmergencyPrivateCall bool `yaml:"emergency-private-call"`
	// CancelAnyEmergency covers the emergency or imminent peril that another member began.
	CancelAnyEmergency bool `yaml:"cancel-any-emergency"`
	Alert              bool `yaml:"alert"`
	CancelAlert        bool `yaml:"cancel-alert"`
	CancelAnyAlert     bool `yaml:"cancel-any-alert"`
	Broadcast          bool `yaml:"broadcast"`
	TransmitAnyway     bool `yaml:"transmit-anyway"`
	AutomaticCall      bool `yaml:"automatic-commencement"`
	ManualCall         bool `yaml:"manual-commencement"`
	Forward            bool `yaml:"forward"`
	Query              bool `yaml:"query"`
	AdHocCall          bool `yaml:"ad-hoc-call"`
	SwitchMode         bool `yaml:"switch-mode"`

	Call Who `yaml:"call"`
	Push Who `yaml:"push-to"`
	Pull Who `yaml:"pull-from"`
	// CallsFrom may call or push to this device; CameraFor may turn its camera on.
	CallsFrom Who `yaml:"calls-from"`
	CameraFor Who `yaml:"camera-for"`
}

// Who is a set of members, written as "all", "none" or a list of names.
type Who struct {
	// All stands for every member of the device's groups.
	All bool
	IDs []string
}

// Reception limits what the device takes in (TS 23.281 A.2, A.3). A limit of zero is none.
type Reception struct {
	MaxCalls   int `yaml:"max-calls"`
	MaxStreams int `yaml:"max-streams"`
	// ManualCalls and ManualStreams wait for the user, except in an emergency.
	ManualCalls   bool `yaml:"manual-calls"`
	ManualStreams bool `yaml:"manual-streams"`
	// Categories are the tags of the members whose video is wanted. Empty means all.
	Categories []string `yaml:"categories"`
}

// Private holds the settings of private calls.
type Private struct {
	// Max is how many may run at once; further callers hear "busy".
	Max int `yaml:"max"`
	// HideReason makes every rejection say only "failed" (FailRestrict).
	HideReason bool `yaml:"hide-reason"`
	// NotifySource tells a member when its video is forwarded (TS 23.281 7.4.3.3).
	NotifySource   bool             `yaml:"notify-source"`
	PacketPriority PacketPriorities `yaml:"packet-priority"`
}

// Record says where received transmissions are kept. A limit of zero is none.
type Record struct {
	Directory string        `yaml:"directory"`
	MaxSize   int64         `yaml:"max-size"`
	MaxAge    time.Duration `yaml:"max-age"`
}

// Console serves the web page and the control API over TCP.
type Console struct {
	Address string `yaml:"address"`
	// Token is drawn at first start and kept in the state directory unless it is given.
	Token string `yaml:"token"`
	// Hosts are further names by which browsers reach the device.
	Hosts          []string `yaml:"hosts"`
	TLSCertificate string   `yaml:"tls-certificate"`
	TLSKey         string   `yaml:"tls-key"`
}

// RTSP serves received video to players.
type RTSP struct {
	Address  string `yaml:"address"`
	User     string `yaml:"user"`
	Password string `yaml:"password"`
}
