package config

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sidecast/arbitration"
)

func TestEveryTimerHasItsOwnName(t *testing.T) {
	renamed := map[string]string{"Inactivity": "T230", "PeerSilence": "peer-silence", "TFG6": ""}
	var timers Timers
	for _, protocol := range reflect.ValueOf(&timers).Elem().Fields() {
		for field, value := range protocol.Fields() {
			name, differs := renamed[field.Name]
			if !differs {
				name = field.Name
			}
			if entry, known := timers.find(name); name != "" && (!known || entry.value != value.Addr().Interface()) {
				t.Errorf("no setting reaches %s", field.Name)
			}
		}
	}
}

func TestTimersThatLoadAreOnesThatArbitrationTakes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.SampledFrom([]string{"T201", "C201", "T203", "T205", "C205", "T207", "T208", "C208", "restate"}).Draw(t, "name")
		value := fmt.Sprint(rapid.IntRange(0, 4000).Draw(t, "number"), rapid.SampledFrom([]string{"", "us", "ms", "s"}).Draw(t, "unit"))
		if d, _, err := Parse("f", []byte(minimal+"timers: {"+name+": "+value+"}")); err == nil {
			if err := d.Timers.Arbitration.Validate(); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func TestProtocolSettingsReachTheProtocols(t *testing.T) {
	d := parse(t, minimal+"timers: {tfg13: none, T230: 2 min, C201: 5}\nssrc-fields: 23/24")
	want := DefaultTimers()
	want.Calls.TFG13, want.Calls.Inactivity, want.Arbitration.C201 = 0, 2*time.Minute, 5
	if d.Timers != want || d.SSRCFields.Layout() != arbitration.SSRCFields23And24 {
		t.Errorf("got %+v, %v", d.Timers, d.SSRCFields.Layout())
	}
}
