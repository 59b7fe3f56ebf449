// Package doctor checks whether this machine is fit to run a device, and says how to mend it.
// It is safe beside a running daemon, and never speaks in the member's name.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Verdict is how a check came out.
type Verdict string

// The verdicts.
const (
	Good    Verdict = "ok"
	Warning Verdict = "warn" // works, but not as well as it could; or could not be checked
	Fault   Verdict = "fail"
)

// Finding is the result of one check.
type Finding struct {
	Check   string  `json:"check"`
	Verdict Verdict `json:"verdict"`
	Text    string  `json:"text"`
	// Mend is what to do about a warning or a fault.
	Mend string `json:"mend,omitempty"`
	// Link holds the figures of a finding about the way to one member.
	Link *Measurement `json:"link,omitempty"`
}

// Options say what to examine.
type Options struct {
	// ConfigFile is a member's file. Without one, only the machine is checked.
	ConfigFile string
	// Interface and Source, where set, replace the file's settings.
	Interface, Source string
	// Wait is how long to listen for other members.
	Wait time.Duration
	// Daemon is the status of the one that runs here, if any.
	Daemon service.Status
	// Peers are the members whom that daemon hears.
	Peers []service.Peer
	// Link measures the channel to the other members instead of checking the machine. It needs a file.
	Link bool
}

type examination struct {
	Options
	settings *config.Device
	link     *prose.UDP
	report   func(Finding)
	// automatic is set if neither the user nor the file names an interface or address.
	automatic bool
}

// Examine reports each finding as it is made. A member's file that cannot be used is an error.
func Examine(ctx context.Context, options Options, report func(Finding)) (err error) {
	e := &examination{Options: options, settings: new(config.DefaultDevice()), report: report}
	if err := e.load(); err != nil {
		return err
	}
	e.automatic = cmp.Or(e.Interface, e.settings.Interface) == "" && !e.settings.Address.IsValid()
	if e.Daemon.ID == e.settings.ID { // its flags may have chosen another than the file's
		e.Interface = cmp.Or(e.Interface, e.Daemon.Link.Interface)
	}
	e.link, err = prose.OpenUDP(prose.Options{Interface: cmp.Or(e.Interface, e.settings.Interface), Address: e.settings.Address})
	if err != nil {
		return err
	}
	defer e.link.Close()

	usable := e.checkInterface()
	if usable {
		e.checkPowerSaving(ctx)
		e.checkMTU()
	}
	if e.Link {
		if usable {
			e.checkChannel(ctx)
		}
		return ctx.Err()
	}
	e.checkBuild()
	e.checkBuffers()
	e.checkCamera(ctx)
	e.checkKeys()
	if usable && e.checkEcho(ctx) {
		e.checkReach(ctx)
	}
	return ctx.Err()
}

func (e *examination) load() error {
	if e.ConfigFile == "" && e.Link {
		return service.Invalidf("measuring the link needs the group's keys: name the member's file with -c FILE")
	} else if e.ConfigFile == "" {
		e.warn("file", "name it with -c FILE", "there is no member's file, so keys and reach are not checked")
		return nil
	}
	settings, warnings, err := config.Load(e.ConfigFile)
	if err != nil {
		return err
	}
	e.settings = settings
	e.good("file", "%s is valid, for %s", e.ConfigFile, settings.ID)
	for _, warning := range warnings {
		e.warn("file", "", "%s", warning)
	}
	return nil
}

func (e *examination) good(check, format string, args ...any) {
	e.find(check, Good, "", format, args...)
}

func (e *examination) warn(check, mend, format string, args ...any) {
	e.find(check, Warning, mend, format, args...)
}

func (e *examination) fail(check, mend, format string, args ...any) {
	e.find(check, Fault, mend, format, args...)
}

func (e *examination) find(check string, verdict Verdict, mend, format string, args ...any) {
	e.report(Finding{Check: check, Verdict: verdict, Text: service.Printable(fmt.Sprintf(format, args...)), Mend: service.Printable(mend)})
}

func (e *examination) checkKeys() {
	for _, g := range e.settings.Groups {
		switch len(g.Keys) {
		case 0:
			e.warn("keys", `provision the team with "sidecast init", without --clear`,
				"%s has none, so anyone in range can watch and give orders", g.Name)
		case 1:
			e.good("keys", "%s uses key %#08x", g.Name, g.Keys[0].ID)
		default:
			e.warn("keys", `once every member has the latest file, take the step that "sidecast team show" names`,
				"%s is in a key change: it holds %d keys and sends with %#08x", g.Name, len(g.Keys), g.Keys[0].ID)
		}
	}
	if identity := e.settings.Identity; identity != nil { // config.Load has verified it
		e.good("keys", "those for private calls were issued to this member by %s", identity.Certificate.URI)
	}
}
