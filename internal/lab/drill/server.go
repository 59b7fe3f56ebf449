package drill

import (
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
	"sidecast/prose"
)

// server is the team's server and the members' path to it, as the file sets them out.
type server struct {
	Mode     service.Selection `yaml:"mode" oneof:"on off auto"`
	Queueing bool              `yaml:"queueing"`
	Loss     float64           `yaml:"loss" min:"0" max:"1"`
	Delay    time.Duration     `yaml:"delay" max:"5s"`
	Jitter   time.Duration     `yaml:"jitter" max:"5s"`
}

func (s *server) SetDefaults() {
	usual := config.DefaultServer()
	*s = server{Mode: usual.Mode, Queueing: usual.Queueing, Delay: 20 * time.Millisecond}
}

// UnmarshalSetting lets a bare mode stand for a server.
func (s *server) UnmarshalSetting(setting strict.Setting) {
	type settings server
	mode, bare := setting.Scalar()
	if !bare {
		setting.Decode((*settings)(s))
	} else if err := strict.DecodeValue(mode, &s.Mode, `oneof:"on off auto"`); err != nil {
		setting.Errorf("%v", err)
	}
}

// cover gives members their usual path to the server, or cuts them off.
func (r *run) cover(who []int, covered bool) {
	path := prose.Path{Loss: r.Server.Loss, Delay: r.Server.Delay, Jitter: r.Server.Jitter}
	if !covered {
		path.Loss = 1
	}
	for _, i := range who {
		r.world.Members[i].SetCoverage(path)
	}
}

// serverChange reads what follows the word "server".
func (s *sentence) serverChange() func(*run) {
	if s.Server == nil {
		s.fail(`the drill has no server; add "server: auto"`)
	}
	change := s.choose("change to the server", "crash", "restart", "cut", "heal")
	switch change {
	case "crash":
		return func(r *run) { r.world.Server.Crash() }
	case "restart":
		return func(r *run) { r.restart(r.world.Server) }
	}
	who := s.everyone()
	if s.more() {
		who = s.members()
	}
	return func(r *run) { r.cover(who, change == "heal") }
}
