package state

import (
	"errors"
	"net/netip"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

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

func TestFailedWriteIsToldOnceAndTriedAgain(t *testing.T) {
	device := deviceWith(t, version1)
	synctest.Test(t, func(t *testing.T) {
		var warnings atomic.Int32
		keeper, _, err := Open(func() *config.Device { return device }, func(error) { warnings.Add(1) })
		// A file in place of the folder stops even root from writing.
		if err := errors.Join(err, os.RemoveAll(device.State), os.WriteFile(device.State, nil, 0o600)); err != nil {
			t.Fatal(err)
		}
		defer keeper.Close()
		calmer := service.Standing{Emergency: true}
		keeper.Keep(calmer)
		time.Sleep(3*retryEvery + time.Second)
		if err := os.Remove(device.State); err != nil {
			t.Fatal(err)
		}
		time.Sleep(retryEvery)
		if got, err := Load(device); err != nil || !got.Equal(calmer) || warnings.Load() != 1 {
			t.Errorf("the file holds %+v (%v), after %d warnings", got, err, warnings.Load())
		}
	})
}
