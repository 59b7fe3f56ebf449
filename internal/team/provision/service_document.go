package provision

import (
	"slices"
	"strings"

	"sidecast/internal/team/config"
)

// readService reads a service configuration (TS 24.484 9.4).
func (s *source) readService(root *element) {
	e := root.first("service-configuration-params")
	if e == nil {
		s.errorf(root.line, "the document has no <service-configuration-params>")
		return
	}
	defaults := config.DefaultDevice()
	levels, private := defaults.PriorityLevels, defaults.Private.PacketPriority
	setNumber(&levels, e.first("off-network/num-levels-priority-hierarchy"), 4, 256)
	const prefix = "off-network/default-prose-per-packet-priority/mcvideo-"
	setNumber(&private.Normal.Signalling, e.first(prefix+"private-call-signalling"), 1, 8)
	setNumber(&private.Normal.Media, e.first(prefix+"private-call-media"), 1, 8)
	setNumber(&private.Emergency.Signalling, e.first(prefix+"emergency-private-call-signalling"), 1, 8)
	setNumber(&private.Emergency.Media, e.first(prefix+"emergency-private-call-media"), 1, 8)

	resource := config.DefaultServer().ResourcePriority
	for i, into := range []*string{&resource.Normal, &resource.Peril, &resource.Emergency} {
		if p := e.first("on-network/" + []string{"normal", "imminent-peril", "emergency"}[i] + "-resource-priority"); p != nil {
			*into = strings.ToLower(p.first("resource-priority-namespace").value() + "." + p.first("resource-priority-priority").value())
		}
	}
	adjust(&s.team.Adjust, func(d *config.Device) {
		// A priority is one octet, so 256 levels cap nothing that 255 do not.
		d.PriorityLevels, d.Private.PacketPriority = min(levels, 255), private
		if d.Server != nil {
			d.Server.ResourcePriority = resource
		}
	})

	limit := e.first("off-network/private-call/mcvideo-max-duration")
	if d, given := limit.duration(); given {
		s.setTimer(&s.team.Adjust, limit, "TFP5", d.String())
	}
	for _, list := range e.all("on-network/tc-timers-counters-R14") {
		for _, timer := range list.children {
			// The client's are T100 to T104, in seconds; the rest are a server's.
			if name, _, _ := strings.Cut(timer.name, "-"); strings.HasPrefix(name, "T10") && config.IsTimer(name) {
				s.setWholeTimer(timer, name, "s")
			}
		}
	}
}

// inMilliseconds are the 16-bit timers of the initial configuration, bar TFB1 and TFE1.
// The others count seconds. The schema gives no units: these are recalled, not verified.
var inMilliseconds = []string{"TFG1", "TFG2", "TFG3", "TFG11", "TFG12", "TFP1", "TFP3", "TFP4", "TFP5", "TFP6", "T201"}

// readInitialConfiguration reads the off-network timers of a UE initial configuration (TS 24.484 7.2).
func (s *source) readInitialConfiguration(root *element) {
	var unused []string
	for _, list := range append(root.all("off-network/Timers"), root.all("off-network/Counters")...) {
		for _, timer := range list.children {
			switch name := strings.ToUpper(timer.name); {
			case name == "ANYEXT":
			// The document's TFG2 and TFP5 are MCPTT's, and mean something else than ours.
			case !config.IsTimer(name) || name == "TFG2" || name == "TFP5":
				unused = append(unused, timer.name)
			case strings.HasPrefix(name, "C"):
				s.setWholeTimer(timer, name, "")
			case slices.Contains(inMilliseconds, name):
				s.setWholeTimer(timer, name, "ms")
			default:
				s.setWholeTimer(timer, name, "s")
			}
		}
	}
	if len(unused) > 0 {
		s.warnf(0, "these timers and counters are not used: %.200s", strings.Join(unused, ", "))
	}
	if root.first("off-network") == nil {
		s.warnf(0, "the document has no off-network timers, which are all that is read from it")
	}
}

func (s *source) setWholeTimer(e *element, name, unit string) {
	if _, given := e.number(0, 65535); given {
		s.setTimer(&s.team.Adjust, e, name, e.text+unit)
	}
}

func (s *source) setTimer(adjustments *func(*config.Device), e *element, name, value string) {
	trial := config.DefaultTimers()
	if err := trial.Set(name, value); err != nil {
		s.errorf(e.line, "%s: %v", e.name, err)
		return
	}
	adjust(adjustments, func(d *config.Device) { _ = d.Timers.Set(name, value) }) // it passed the trial
}
