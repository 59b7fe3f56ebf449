package config

import (
	"net/netip"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
)

// Server is the "server" block of a member's file: how the device works on-network.
type Server struct {
	// Address is the host and port of the server, or of the SIP core in front of it.
	Address string `yaml:"address" required:"true"`
	// Transport is udp, tcp or tls.
	Transport string `yaml:"transport" oneof:"udp tcp tls"`
	// CAFile holds the PEM certificates that TLS trusts. Empty means the system's.
	CAFile string `yaml:"ca-file"`
	// PSI is the SIP URI of the participating MCVideo function.
	PSI string `yaml:"psi" required:"true"`
	// Password answers digest challenges for User, which defaults to the user part of the ID.
	User     string `yaml:"user"`
	Password string `yaml:"password" secret:"true"`
	// Token is the access token that authorises the MCVideo service (TS 24.281 7.2).
	Token string `yaml:"token" secret:"true"`
	// ClientID is a lasting urn:uuid that names this device.
	ClientID string `yaml:"client-id" required:"true"`
	// Mode is the selection at start.
	Mode service.Selection `yaml:"mode" oneof:"on off auto"`
	// Queueing lets a request to transmit wait at the server rather than be refused.
	Queueing bool `yaml:"queueing"`
	// ReceptionPriority is offered as mc_reception_priority; 0 leaves it out.
	ReceptionPriority uint8              `yaml:"reception-priority"`
	ResourcePriority  ResourcePriorities `yaml:"resource-priority"`
	// Registration and SessionExpires are the lifetimes asked for; both are refreshed halfway.
	Registration   time.Duration `yaml:"registration" min:"2s" max:"7d"`
	SessionExpires time.Duration `yaml:"session-expires" min:"90s" max:"7d"`
}

// ResourcePriorities are Resource-Priority header values (RFC 8101) by type of call.
type ResourcePriorities struct {
	Normal    string `yaml:"normal"`
	Peril     string `yaml:"imminent-peril"`
	Emergency string `yaml:"emergency"`
}

// DefaultServer is a "server" block before the file is read over it.
func DefaultServer() Server {
	return Server{
		Transport:        "udp",
		Mode:             service.SelectAuto,
		Queueing:         true,
		ResourcePriority: ResourcePriorities{Normal: "mcpttp.0", Peril: "mcpttp.8", Emergency: "mcpttp.15"},
		Registration:     10 * time.Minute,
		SessionExpires:   30 * time.Minute,
	}
}

// ServerFile is the file of "sidecast server". It holds no group key: the server cannot see video.
type ServerFile struct {
	Version int `yaml:"version"`
	// PSI is the server's SIP URI. Its host is the realm of digest challenges.
	PSI string `yaml:"psi" required:"true"`
	// Listen takes SIP over UDP and TCP. Media uses the same IP address, so it must be a specific one.
	Listen netip.AddrPort `yaml:"listen" required:"true"`
	TLS    ServerTLS      `yaml:"tls"`
	// Core is the address of a SIP core that authenticates members and asserts who they are.
	// Without one, the server is its own registrar.
	Core netip.AddrPort `yaml:"core"`
	// MediaPorts is the range that calls take their UDP ports from. Zero means any free ports.
	MediaPorts PortRange `yaml:"media-ports" flow:"true"`

	Members []Account     `yaml:"members" required:"true" flow:"true"`
	Groups  []ServerGroup `yaml:"groups"`
	// PriorityLevels caps every mc_priority (TS 24.581 14.3.3).
	PriorityLevels int          `yaml:"priority-levels" min:"1" max:"255"`
	MaxCalls       int          `yaml:"max-calls" min:"1"`
	Timers         ServerTimers `yaml:"timers"`

	// Identity is that of the PSI, for opening the members' CSKs. It is nil in a clear team.
	Identity *keys.Identity `yaml:"identity"`
}

// ServerTLS serves SIP over TLS when Port is set.
type ServerTLS struct {
	Port        uint16 `yaml:"port"`
	Certificate string `yaml:"certificate"`
	Key         string `yaml:"key"`
}

// PortRange includes both of its ends.
type PortRange struct {
	First uint16 `yaml:"first"`
	Last  uint16 `yaml:"last"`
}

// Account is one member as the server knows it.
type Account struct {
	Name     string `yaml:"name"`
	ID       string `yaml:"id"`
	Password string `yaml:"password" secret:"true"`
	Token    string `yaml:"token" secret:"true" required:"true"`
	// MaxStreams limits the transmissions received at once in a call (C9); 0 is no limit.
	MaxStreams int `yaml:"max-streams"`
	// ReceptionPriority caps the member's mc_reception_priority.
	ReceptionPriority uint8 `yaml:"reception-priority"`
	// Deny lists the permissions that the server withholds, from ServerPermissions.
	Deny []string `yaml:"deny"`
}

// ServerPermissions are the names that Account.Deny may hold. They match those of Permissions.
func ServerPermissions() []string {
	return []string{"emergency-call", "imminent-peril-call", "cancel-any-emergency", "alert",
		"cancel-alert", "cancel-any-alert", "broadcast", "ad-hoc-call", "call"}
}

// ServerGroup is one group as the server controls it.
type ServerGroup struct {
	Name    string   `yaml:"name"`
	ID      string   `yaml:"id"`
	Members []Member `yaml:"members" required:"true" flow:"true"`
	// Chat makes it a chat group, to whose calls nobody is invited.
	Chat             bool `yaml:"chat"`
	MaxTransmissions int  `yaml:"max-transmissions" min:"1" max:"255"`
	// MaxTransmissionLength is zero for no limit.
	MaxTransmissionLength time.Duration `yaml:"max-transmission-length"`
	// ManualReception forwards a normal transmission only to those who ask for it.
	ManualReception bool `yaml:"manual-reception"`
}

// ServerTimers are those of TS 24.581 11.1.3 that a site may want to change.
type ServerTimers struct {
	// Inactivity (T1, T5) ends a call in which nobody has transmitted, or received, for this long.
	Inactivity time.Duration `yaml:"inactivity" min:"1ms"`
	// MediaSilence takes the grant from a transmitter that has sent nothing for this long.
	MediaSilence time.Duration `yaml:"media-silence" min:"1ms"`
	// Repeat (T2, T3, T4, T6) separates the copies of a control message that is not acknowledged.
	Repeat time.Duration `yaml:"repeat" min:"10ms"`
	// Unwatched (T11) ends a stream that nobody has asked for this long, under manual reception.
	Unwatched time.Duration `yaml:"unwatched" min:"1ms"`
}

// DefaultServerFile is a server's file before the file is read over it.
func DefaultServerFile() ServerFile {
	return ServerFile{
		PriorityLevels: 255,
		MaxCalls:       64,
		Timers:         ServerTimers{Inactivity: 30 * time.Second, MediaSilence: 5 * time.Second, Repeat: time.Second, Unwatched: 10 * time.Second},
	}
}
