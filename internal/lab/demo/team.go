package demo

import (
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/agent"
	"sidecast/capture"
	"sidecast/internal/api/console"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

const (
	groupName = "crew"
	// recordingSpace bounds what each member keeps, however long the demo runs.
	recordingSpace = 16 << 20
)

// cast stands in order of rising priority. Further members are numbered and rank lowest.
var cast = []struct {
	name     string
	priority uint8
	tag      string
	// north and east are metres from the first.
	north, east float64
}{
	{"ana", 100, "helmet", 0, 0},
	{"ben", 120, "helmet", 70, 45},
	{"cy", 150, "drone", -35, 85},
	{"dee", 200, "command", -55, -70},
}

type team struct {
	directory string
	address   netip.Addr
	members   []*member
	radio     *radio
}

type member struct {
	*agent.Agent
	name     string
	priority uint8
	settings *config.Device
	// pictures counts those that arrived whole from others.
	pictures atomic.Int64
}

func (m *member) forConsole() console.Member {
	return console.Member{Device: m.Agent, Settings: func() *config.Device { return m.settings }}
}

func startTeam(o Options) (*team, error) {
	directory, err := os.MkdirTemp("", "sidecast-demo-")
	if err != nil {
		return nil, fmt.Errorf("the demo needs a temporary folder: %w", err)
	}
	t := &team{directory: directory, radio: &radio{}}
	if err := t.start(o); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

func (t *team) start(o Options) error {
	description := t.describe(o)
	issued, err := description.Issue()
	if err != nil {
		return err
	}
	if _, err := issued.Write(t.directory); err != nil {
		return err
	}
	t.address = issued.Devices[0].Groups[0].Address
	if !hasAddress(issued.Devices[0].Address) {
		t.radio.memory = new(memory)
	}
	for i, settings := range issued.Devices {
		device, err := agent.Start(agent.Options{
			ConfigFile: filepath.Join(t.directory, provision.MemberFile(settings)),
			WrapLink:   t.radio.tune(settings.Address),
		})
		if err != nil {
			return err
		}
		described := description.Members[i]
		t.members = append(t.members, &member{Agent: device, name: described.Name, priority: described.Priority, settings: settings})
	}
	return nil
}

func (t *team) describe(o Options) provision.Team {
	description := provision.NewTeam(groupName)
	description.Clear = o.Clear
	group := &description.Groups[0]
	group.Video.Resolutions = []config.Resolution{{Width: 640, Height: 360}}
	group.Video.MaxBitrate = 1_000_000

	// A random block of addresses lets two demos run side by side.
	block := byte(1 + mathrand.IntN(254))
	for i := range o.Members {
		m := provision.Member{Name: fmt.Sprintf("unit%d", i+1), Priority: 50}
		north, east := float64(i*73%400-200), float64(i*151%400-200)
		if i < len(cast) {
			m = provision.Member{Name: cast[i].name, Priority: cast[i].priority, Tags: []string{cast[i].tag}}
			north, east = cast[i].north, cast[i].east
		}
		m.Adjust = func(d *config.Device) {
			d.Interface, d.Address = "lo", netip.AddrFrom4([4]byte{127, 0, block, byte(2 + i)})
			d.State = filepath.Join(t.directory, m.Name)
			d.Source, d.Microphone = "test", capture.HasEncoders
			d.Location = placeAt(north, east)
			d.CapabilityPeriod = 2 * time.Second
			if !o.Headless {
				d.Record = config.Record{Directory: filepath.Join(d.State, "recordings"), MaxSize: recordingSpace}
				d.Console = config.Console{Address: o.Console, Token: strings.ToLower(rand.Text())}
			}
		}
		description.Members = append(description.Members, m)
	}
	return description
}

// placeAt is a position so many metres from a spot in the Alps.
func placeAt(north, east float64) *service.Location {
	const metresPerDegreeNorth, metresPerDegreeEast = 111_160, 76_600
	return &service.Location{Latitude: 46.55 + north/metresPerDegreeNorth, Longitude: 7.98 + east/metresPerDegreeEast}
}

func (t *team) names() []string {
	names := make([]string, len(t.members))
	for i, m := range t.members {
		names[i] = m.name
	}
	return names
}

func (t *team) close() {
	t.radio.set(0, nil)
	var closing sync.WaitGroup
	for _, m := range t.members {
		closing.Go(m.Close)
	}
	closing.Wait()
	_ = os.RemoveAll(t.directory) // nothing more can be done about a folder that will not go
}
