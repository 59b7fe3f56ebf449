package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"sidecast/arbitration"
	"sidecast/internal/config/strict"
)

// Timers are the protocols' timers and counters. A file sets them in one map, by the standard's names.
type Timers struct {
	Arbitration arbitration.Timers
}

// DefaultTimers are those that the protocol packages advise.
func DefaultTimers() Timers {
	return Timers{Arbitration: arbitration.DefaultTimers()}
}

// timer is one name in the map: a pointer to a duration or a count, and its bounds.
type timer struct {
	name   string
	value  any
	bounds reflect.StructTag
}

func (t *Timers) table() []timer {
	const span, count = `min:"1ms" max:"1h"`, `min:"1" max:"255"`
	a := &t.Arbitration
	return []timer{
		{"T201", &a.T201, span}, {"C201", &a.C201, count},
		{"T203", &a.T203, span},
		{"T205", &a.T205, span}, {"C205", &a.C205, count},
		{"T207", &a.T207, span},
		{"T208", &a.T208, span}, {"C208", &a.C208, count},
		{"restate", &a.Restate, span},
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
		entries = append(entries, strict.Entry{Name: entry.name, Value: reflect.ValueOf(entry.value).Elem().Interface()})
	}
	return entries
}

// IsTimer reports whether there is a timer or counter of that name.
func IsTimer(name string) bool {
	return slices.ContainsFunc(new(Timers).table(), func(t timer) bool { return t.name == name })
}

// Set changes one timer or counter to a value written as in a file.
func (t *Timers) Set(name, value string) error {
	for _, entry := range t.table() {
		if entry.name == name {
			return strict.DecodeValue(value, entry.value, entry.bounds)
		}
	}
	return fmt.Errorf("there is no timer %s", name)
}

// check has each protocol judge its timers together. Its error starts with the name of one.
func (t *Timers) check(at strict.Setting) {
	if !at.Sound() {
		return
	}
	for _, err := range []error{t.Arbitration.Validate()} {
		if err != nil {
			name, _, _ := strings.Cut(err.Error(), " ")
			at.Key(name).Errorf("%v", err)
		}
	}
}
