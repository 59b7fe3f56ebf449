package e2e

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait
	team.Main(m)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A site is a team of three and its server's host, on one switch.
type site struct {
	*team.Team
	t          testing.TB
	serverHost *testlab.Host
	server     *team.Process
}

func newSite(t testing.TB) *site {
	testlab.Isolated(t)
	testlab.Need(t, "ffmpeg")
	network := testlab.NewNetwork(t)
	host := network.Host("server")
	return &site{Team: team.On(t, network, []string{"ana:100", "ben:50", "cy:200"}, "--server", host.IPv4.String()), t: t, serverHost: host}
}

func (s *site) read(name string) string { return string(must(os.ReadFile(s.Path(name)))) }

func (s *site) write(name, text string) {
	if err := os.WriteFile(s.Path(name), []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) serve() {
	s.t.Helper()
	starts := func() int { return strings.Count(s.Log("server"), " serves ") }
	before := starts()
	s.server = s.Launch("server", s.serverHost.Command(team.Program(s.t), "server", "-c", s.Path("server.yaml")))
	s.Wait("the server listens", func() bool { return starts() > before })
}

func (s *site) killServer() {
	s.server.Kill()
	s.server.Wait()
}

// daemons starts the three and waits until they are on-network.
func (s *site) daemons() (ana, ben, cy daemon) {
	s.t.Helper()
	s.Start()
	ana, ben, cy = daemon{s.Members[0], s}, daemon{s.Members[1], s}, daemon{s.Members[2], s}
	for _, d := range []daemon{ana, ben, cy} {
		d.in(service.OnNetwork)
		d.Await(service.ModeChanged)
	}
	return ana, ben, cy
}

type daemon struct {
	*team.Member
	site *site
}

func (d daemon) in(mode service.Mode) {
	d.site.t.Helper()
	d.Until("is "+string(mode), func(s service.Status) bool { return s.Mode == mode })
}

// sees waits for fresh pictures of a member's transmission.
func (d daemon) sees(from daemon) {
	d.site.t.Helper()
	first := map[uint32]uint64{}
	d.Until("sees "+from.Name, func(s service.Status) bool {
		return slices.ContainsFunc(s.Groups[0].Transmissions, func(t service.Transmission) bool {
			if _, seen := first[t.SSRC]; !seen {
				first[t.SSRC] = t.Quality.Pictures
			}
			return t.From == from.ID && t.Quality.Pictures > first[t.SSRC]
		})
	})
}

func (d daemon) hasCall(kind service.CallType) {
	d.site.t.Helper()
	d.Until("has a call of type "+string(kind), func(s service.Status) bool { return s.Groups[0].Call != nil && s.Groups[0].Call.Type == kind })
}

func (d daemon) hasAlerts(n int) {
	d.site.t.Helper()
	d.Until(fmt.Sprint("has ", n, " alerts"), func(s service.Status) bool { return len(s.Alerts) == n })
}
