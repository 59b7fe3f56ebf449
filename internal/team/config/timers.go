package config

import (
	"fmt"
	"reflect"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/team/config/strict"
)

// Timers are the protocols' timers and counters. A file sets them in one map, by the standard's names.
type Timers struct {
	// Calls leaves TFG6 at zero: that is each group's MaxCallDuration.
	Calls       announce.Timers
	Arbitration arbitration.Timers
	Participant arbitration.ParticipantTimers
}

// DefaultTimers are those that the protocol packages advise.
func DefaultTimers() Timers {
	return Timers{Calls: announce.DefaultTimers(), Arbitration: arbitration.DefaultTimers(), Participant: arbitration.DefaultParticipantTimers()}
}

// timer is one name in the map: a pointer to a duration or a count, and its bounds.
type timer struct {
	name   string
	value  any
	bounds reflect.StructTag
}

func (t timer) current() any { return reflect.ValueOf(t.value).Elem().Interface() }

func (t *Timers) table() []timer {
	const (
		span  = `min:"1ms" max:"1h"`
		limit = `max:"365d"` // zero is none
		count = `min:"1" max:"100"`
	)
	c, a, p := &t.Calls, &t.Arbitration, &t.Participant
	return []timer{
		{"TFG1", &c.TFG1, span}, {"TFG2", &c.TFG2, `min:"1s" max:"65s"`}, {"TFG3", &c.TFG3, span},
		{"TFG4", &c.TFG4, `min:"1ms" max:"60s"`}, {"TFG5", &c.TFG5, span},
		{"TFG11", &c.TFG11, span}, {"CFG11", &c.CFG11, count},
		{"TFG12", &c.TFG12, span}, {"CFG12", &c.CFG12, count},
		{"TFG13", &c.TFG13, limit}, {"TFG14", &c.TFG14, limit},
		{"T230", &c.Inactivity, limit}, {"beacon", &c.Beacon, `min:"10ms" max:"1h"`},
		{"TFB1", &c.TFB1, limit}, {"TFB2", &c.TFB2, span}, {"TFB3", &c.TFB3, span},
		{"TFP1", &c.TFP1, span}, {"CFP1", &c.CFP1, count}, {"TFP2", &c.TFP2, span},
		{"TFP3", &c.TFP3, span}, {"CFP3", &c.CFP3, count},
		{"TFP4", &c.TFP4, span}, {"CFP4", &c.CFP4, count},
		{"TFP5", &c.TFP5, limit}, {"TFP7", &c.TFP7, span}, {"peer-silence", &c.PeerSilence, `min:"100ms" max:"1h"`},
		{"TFE1", &c.TFE1, `min:"1ms" max:"1d"`}, {"TFE2", &c.TFE2, span},
		{"T201", &a.T201, span}, {"C201", &a.C201, count},
		{"T203", &a.T203, span},
		{"T205", &a.T205, span}, {"C205", &a.C205, count},
		{"T207", &a.T207, span},
		{"T208", &a.T208, span}, {"C208", &a.C208, count},
		{"restate", &a.Restate, span},
		{"T100", &p.T100, span}, {"C100", &p.C100, count},
		{"T101", &p.T101, span}, {"C101", &p.C101, count},
		{"T102", &p.T102, span}, {"C102", &p.C102, count},
		{"T103", &p.T103, span}, {"C103", &p.C103, count},
		{"T104", &p.T104, span}, {"C104", &p.C104, count},
	}
}

// UnmarshalSetting implements [strict.Unmarshaler].
func (t *Timers) UnmarshalSetting(s strict.Setting) {
	table := t.table()
	names := make([]string, len(table))
	for i, entry := range table {
		names[i] = entry.name
	}
	s.DecodeEntries(names, func(i int, entry strict.Setting) { entry.DecodeAs(table[i].value, table[i].bounds) })
}

// MarshalSetting implements [strict.Marshaler].
func (t Timers) MarshalSetting() any {
	var entries []strict.Entry
	for _, entry := range t.table() {
		entries = append(entries, strict.Entry{Name: entry.name, Value: entry.current()})
	}
	return entries
}

func (t *Timers) find(name string) (timer, bool) {
	for _, entry := range t.table() {
		if strict.SameName(entry.name, name) {
			return entry, true
		}
	}
	return timer{}, false
}

// IsTimer reports whether there is a timer or counter of that name.
func IsTimer(name string) bool {
	_, known := new(Timers).find(name)
	return known
}

// Set changes one timer or counter to a value written as in a file.
func (t *Timers) Set(name, value string) error {
	entry, known := t.find(name)
	if !known {
		return fmt.Errorf("there is no timer %s", name)
	}
	return strict.DecodeValue(value, entry.value, entry.bounds)
}

// check covers the timers that depend on each other.
func (t *Timers) check(at strict.Setting) {
	if !at.Sound() {
		return
	}
	c, a := t.Calls, t.Arbitration
	for _, rule := range []struct {
		holds                  bool
		long, than, short, why string
	}{
		{c.TFG1 > c.TFG3, "TFG1", "longer than", "TFG3", "a lost probe is never repeated"},
		// Announcements come up to a third later than TFG2.
		{3*c.TFG5 > 4*c.TFG2, "TFG5", "longer than 4/3 of", "TFG2", "a call that was left is joined again"},
		{c.TFE1 > c.TFE2, "TFE1", "longer than", "TFE2", "an alert expires between its repeats"},
		{a.T203 >= 2*a.Restate, "T203", "at least twice", "restate", "live transmitters are dropped"},
	} {
		if rule.holds {
			continue
		}
		blamed := at.Key(rule.long)
		if !blamed.Given() {
			blamed = at.Key(rule.short)
		}
		blamed.Errorf("%s must be %s %s, or %s", t.describe(rule.long), rule.than, t.describe(rule.short), rule.why)
	}
}

// describe gives a timer's name and value.
func (t *Timers) describe(name string) string {
	entry, _ := t.find(name)
	return fmt.Sprintf("%s (%v)", name, entry.current())
}
