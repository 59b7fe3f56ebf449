package state

import (
	"net/netip"
	"os"
	"testing"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// version1 is a file as the first release wrote it. It must open in every later one.
const version1 = `{
  "version": 1,
  "id": "sip:ana@team.example",
  "addresses": ["239.255.7.1"],
  "emergency": true,
  "emergency_calls": ["crew"],
  "alerts": ["crew"]
}`

var alarmed = service.Standing{Emergency: true, EmergencyCalls: []string{"crew"}, Alerts: []string{"crew"}}

func deviceWith(t *testing.T, file string) *config.Device {
	t.Helper()
	device := &config.Device{ID: "sip:ana@team.example", State: t.TempDir(), Groups: []config.Group{{Address: netip.MustParseAddr("239.255.7.1")}}}
	if err := os.WriteFile(path(device), []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	return device
}

func TestVersion1Opens(t *testing.T) {
	if got, err := Load(deviceWith(t, version1)); err != nil || !got.Equal(alarmed) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAnotherTeamsStateIsNotResumed(t *testing.T) {
	device := deviceWith(t, version1)
	device.Groups[0].Address = netip.MustParseAddr("239.1.1.1")
	if got, err := Load(device); err != nil || got.Emergency {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzLoadKeepsWhatItCannotRead(f *testing.F) {
	f.Add(version1)
	f.Add(version1[:40])
	f.Add(`{"version": 2}`)
	f.Fuzz(func(t *testing.T, file string) {
		device := deviceWith(t, file)
		if _, err := Load(device); err != nil {
			if kept, _ := os.ReadFile(path(device) + ".unreadable"); string(kept) != file {
				t.Fatalf("after %v the file set aside holds %q", err, kept)
			}
		}
		if err := Save(device, alarmed); err != nil {
			t.Fatal(err)
		}
		if got, err := Load(device); err != nil || !got.Equal(alarmed) {
			t.Errorf("read back %+v, %v", got, err)
		}
	})
}
