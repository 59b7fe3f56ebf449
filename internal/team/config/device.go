// Package config reads, checks and writes the YAML files of a device and of the drill server.
package config

import (
	"net/netip"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/keys"
	"sidecast/internal/service"
)

// Version is that of the files which this release reads and writes.
const Version = 1

// Device is one member's file, checked and with every default filled in.
type Device struct {
	Version      int    `yaml:"version"`
	ID           string `yaml:"id" required:"true"`
	Organization string `yaml:"organization"`
	// Tags are the video categories of this device (TS 23.281 7.5.3).
	Tags     []string          `yaml:"tags"`
	Location *service.Location `yaml:"location" flow:"true"`
	// GPSD is the host and port of a gpsd to take the location from.
	GPSD string `yaml:"gpsd"`

	Interface string `yaml:"interface"`
	// Address picks one of the interface's addresses, such as 127.0.0.2 on loopback.
	Address netip.Addr `yaml:"address"`
	Socket  string     `yaml:"socket"`
	State   string     `yaml:"state"`

	// Source is sent when a command names none.
	Source string `yaml:"source" secret:"url"`
	// Sources are the further ones, by name, that the console may choose.
	Sources    map[string]string `yaml:"sources" secret:"url"`
	Microphone bool              `yaml:"microphone"`

	Groups      []Group     `yaml:"groups" required:"true"`
	Emergency   Emergency   `yaml:"emergency"`
	Permissions Permissions `yaml:"permissions"`
	Reception   Reception   `yaml:"reception"`
	Private     Private     `yaml:"private-calls"`
	// PriorityLevels is NumLevelHierarchy (TS 24.581 7.2.1.2).
	PriorityLevels int `yaml:"priority-levels" min:"1" max:"255"`
	// CapabilityPeriod is the least time between capability announcements; 0 turns them off.
	CapabilityPeriod time.Duration `yaml:"capability-period" max:"1h"`
	// SSRCFields are the IDs under which the audio and video SSRCs go out in transmission control.
	SSRCFields SSRCFields `yaml:"ssrc-fields" oneof:"14/24 23/24 14/23"`
	Timers     Timers     `yaml:"timers"`

	Record  Record  `yaml:"record"`
	Console Console `yaml:"console"`
	RTSP    RTSP    `yaml:"rtsp"`
	// OnEvent is a program and its arguments, run for each event.
	OnEvent []string `yaml:"on-event" secret:"url"`

	// Server is nil on a device that only works off-network.
	Server *Server `yaml:"server"`
	// Identity holds the keys for private calls. It is nil in a clear team.
	Identity *keys.Identity `yaml:"identity"`
}

// SSRCFields names the field IDs of the audio SSRC and the video SSRC, on which releases of TS 24.581 differ.
type SSRCFields string

// The three layouts. All are read, whichever is sent.
const (
	Fields14And24 SSRCFields = "14/24"
	Fields23And24 SSRCFields = "23/24"
	Fields14And23 SSRCFields = "14/23"
)

// Layout is the setting as the codec takes it.
func (f SSRCFields) Layout() arbitration.SSRCFields {
	switch f {
	case Fields23And24:
		return arbitration.SSRCFields23And24
	case Fields14And23:
		return arbitration.SSRCFields14And23
	default:
		return arbitration.SSRCFields14And24
	}
}

// Emergency says where emergencies go (TS 23.281 7.1.3.8).
type Emergency struct {
	// Group and PerilGroup are the short names of dedicated groups. Empty means the selected one.
	Group      string `yaml:"group"`
	PerilGroup string `yaml:"peril-group"`
	// CallOnAlert starts an emergency call with every alert.
	CallOnAlert bool `yaml:"call-on-alert"`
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
	Max int `yaml:"max" max:"64"`
	// HideReason makes every rejection say only "failed" (FailRestrict).
	HideReason bool `yaml:"hide-reason"`
	// NotifySource tells a member when its video is forwarded (TS 23.281 7.4.3.3).
	NotifySource   bool             `yaml:"notify-source"`
	PacketPriority PacketPriorities `yaml:"packet-priority"`
}

// Record says where received transmissions are kept. A limit of zero is none.
type Record struct {
	Directory string        `yaml:"directory"`
	MaxSize   int64         `yaml:"max-size" unit:"size"`
	MaxAge    time.Duration `yaml:"max-age"`
}

// Console serves the web page and the control API over TCP.
type Console struct {
	Address string `yaml:"address"`
	// Token is drawn at first start and kept in the state directory unless it is given.
	Token string `yaml:"token" secret:"true"`
	// Hosts are further names by which browsers reach the device.
	Hosts          []string `yaml:"hosts"`
	TLSCertificate string   `yaml:"tls-certificate"`
	TLSKey         string   `yaml:"tls-key"`
}

// RTSP serves received video to players.
type RTSP struct {
	Address  string `yaml:"address"`
	User     string `yaml:"user"`
	Password string `yaml:"password" secret:"true"`
}
