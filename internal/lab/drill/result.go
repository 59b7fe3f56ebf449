package drill

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"sidecast/internal/lab/drill/rules"
	"sidecast/internal/service"
)

// Seconds is a time since the start of the drill, or a span. In JSON it is a number of seconds.
type Seconds time.Duration

// Float is the number of seconds.
func (s Seconds) Float() float64 { return time.Duration(s).Seconds() }

// MarshalJSON writes it to the microsecond.
func (s Seconds) MarshalJSON() ([]byte, error) {
	return strconv.AppendFloat(nil, float64(time.Duration(s).Microseconds())/1e6, 'f', -1, 64), nil
}

// Result is all that a run found. Its JSON is a promise: add to it, and change nothing.
type Result struct {
	Version int      `json:"version"`
	Title   string   `json:"title"`
	About   string   `json:"about,omitempty"`
	Seed    uint64   `json:"seed"`
	Length  Seconds  `json:"length"`
	Members []string `json:"members"`
	Groups  []Group  `json:"groups"`
	Passed  bool     `json:"passed"`
	// RealMedia is set if the video took the real media path, with its repair.
	RealMedia bool `json:"real_media,omitempty"`

	Expectations []Check `json:"expectations"`
	// RulesChecked is false if the file turns the standing rules off.
	RulesChecked bool     `json:"rules_checked"`
	Breaches     []Breach `json:"breaches"`

	Timeline      []Line         `json:"timeline"`
	Presses       []Press        `json:"presses"`
	Transmissions []Transmission `json:"transmissions"`
	// Spans say what each member was in, and when.
	Spans   []Span   `json:"spans"`
	Samples []Sample `json:"samples"`
	Summary Summary  `json:"summary"`
}

// Group is a group's rule of arbitration.
type Group struct {
	Name        string `json:"name"`
	Arbitration string `json:"arbitration"`
	Limit       int    `json:"limit"`
}

// Check is the outcome of an expectation.
type Check struct {
	At     Seconds `json:"at"`
	Line   int     `json:"line"`
	Text   string  `json:"text"`
	Passed bool    `json:"passed"`
	Found  string  `json:"found,omitempty"`
}

// Breach is the first breaking of a standing rule.
type Breach struct {
	At   Seconds    `json:"at"`
	Rule rules.Rule `json:"rule"`
	Text string     `json:"text"`
}

// Kind sorts the lines of the timeline.
type Kind string

// The kinds of line.
const (
	Command Kind = "command" // of a user
	Change  Kind = "change"  // to the radio or to a device, from outside
	Note    Kind = "note"
	Event   Kind = "event"
	Passed  Kind = "passed"
	Failed  Kind = "failed" // an expectation or a rule
)

// Line is one entry of the timeline.
type Line struct {
	At   Seconds `json:"at"`
	Kind Kind    `json:"kind"`
	// Members are those who had this event at about the same time.
	Members []string          `json:"members,omitempty"`
	Group   string            `json:"group,omitempty"`
	Event   service.EventType `json:"event,omitempty"`
	Reason  service.Reason    `json:"reason,omitempty"`
	Text    string            `json:"text"`
}

// Press is one transmit command that was answered.
type Press struct {
	At      Seconds        `json:"at"`
	Member  string         `json:"member"`
	Took    Seconds        `json:"took"`
	Granted bool           `json:"granted"`
	Reason  service.Reason `json:"reason,omitempty"`
	Text    string         `json:"text"`
}

// Transmission is the video of one press.
type Transmission struct {
	Member string `json:"member"`
	// Group is empty in a private call, where Peer is not.
	Group    string  `json:"group,omitempty"`
	Peer     string  `json:"peer,omitempty"`
	Start    Seconds `json:"start"`
	End      Seconds `json:"end"`
	Pictures int     `json:"pictures"`
	// Shown counts the pictures that arrived whole, for each member who got any.
	Shown map[string]int `json:"shown"`
}

// Span is a time during which a member was in some state.
type Span struct {
	Member string `json:"member"`
	// State is off, link-down, call, transmitting, arbitrating, alert or private.
	State string `json:"state"`
	Group string `json:"group,omitempty"`
	// Type is that of a call or a transmission, or "anyway".
	Type string `json:"type,omitempty"`
	// Detail names a call by its originator and ID.
	Detail string  `json:"detail,omitempty"`
	Start  Seconds `json:"start"`
	End    Seconds `json:"end"`
}

// Sample measures the time since the sample before it.
type Sample struct {
	At Seconds `json:"at"`
	// Due is the pictures sent times the other members meant to get them. Shown is how many did.
	Due   int `json:"due"`
	Shown int `json:"shown"`
	// Signalling is in bits a second of IP packets, for the whole team.
	Signalling float64 `json:"signalling"`
}

// Summary holds the figures of the whole run.
type Summary struct {
	Granted int `json:"granted"`
	Refused int `json:"refused"`
	// The access times run from a press to its grant.
	AccessMedian Seconds `json:"access_median"`
	Access95     Seconds `json:"access_95"`
	// Delivery is the share of due pictures that were shown.
	Delivery   float64 `json:"delivery"`
	Signalling float64 `json:"signalling"`
	// Excesses are the times for which a group had more transmitters than its limit, "anyway" and broadcasts aside.
	Excesses []Seconds `json:"excesses"`
}

func (r *run) result() *Result {
	result := &Result{Version: Version, Title: r.Title, About: r.About, Seed: r.Seed, Length: Seconds(r.Length),
		RealMedia: r.realMedia, Members: r.names, Expectations: append([]Check{}, r.checks...), RulesChecked: r.Rules, Breaches: []Breach{}}
	for _, g := range r.Groups {
		result.Groups = append(result.Groups, Group{g.Name, string(g.Arbitration), g.MaxTransmissions})
	}
	if r.watcher != nil {
		for _, b := range r.watcher.Breaches() {
			result.Breaches = append(result.Breaches, Breach{Seconds(b.At), b.Rule, b.Text})
		}
	}
	if err := r.world.Err(); err != nil {
		result.Breaches = append(result.Breaches, Breach{Seconds(r.world.Now()), rules.Running, err.Error()})
	}
	result.Passed = len(result.Breaches) == 0 && !slices.ContainsFunc(r.checks, func(c Check) bool { return !c.Passed })
	if r.log != nil {
		r.log.finish(result)
		for _, b := range result.Breaches {
			result.Timeline = append(result.Timeline, Line{At: b.At, Kind: Failed, Text: "rule " + string(b.Rule) + ": " + b.Text})
		}
		slices.SortStableFunc(result.Timeline, func(a, b Line) int { return cmp.Compare(a.At, b.At) })
	}
	return result
}
