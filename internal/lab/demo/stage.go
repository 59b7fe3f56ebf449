package demo

import (
	"context"
	"net/netip"
	"slices"
	"sync"

	"sidecast/internal/api/console"
	"sidecast/internal/service"
)

// stage is the team, and whoever directs it: the script, until the user acts.
type stage struct {
	team *team
	say  *narrator
	link string // of the console, if there is one

	script     context.Context // ends with the demo, or when the user acts
	endScript  context.CancelFunc
	scriptOver chan struct{}
	givingWay  sync.Once

	mu    sync.Mutex
	scene console.Scene
}

func newStage(ctx context.Context, t *team, say *narrator) *stage {
	s := &stage{team: t, say: say, scriptOver: make(chan struct{})}
	s.scene = console.Scene{Members: t.names(), Radio: console.Radio{Apart: []string{}}}
	s.script, s.endScript = context.WithCancel(ctx)
	return s
}

func (s *stage) Scene() console.Scene {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.scene
}

func (s *stage) setCaption(caption string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scene.Caption = caption
}

func (s *stage) SetRadio(radio console.Radio) error {
	if radio.Loss < 0 || radio.Loss > 1 {
		return service.Invalidf("the loss is %v; it must be 0 to 1", radio.Loss)
	}
	var apart []netip.Addr
	for _, name := range radio.Apart {
		i := slices.Index(s.team.names(), name)
		if i < 0 {
			return service.Invalidf("there is no member %.80q in the demo", name)
		}
		if address := s.team.members[i].settings.Address; !slices.Contains(apart, address) {
			apart = append(apart, address)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scene.Radio = console.Radio{Loss: radio.Loss, Apart: append([]string{}, radio.Apart...)}
	s.team.radio.set(radio.Loss, apart)
	return nil
}

// GiveWay leaves running video as it is, so that the user's action meets what was on the screen.
func (s *stage) GiveWay() {
	s.givingWay.Do(func() {
		s.endScript()
		<-s.scriptOver
		s.setCaption("")
		s.say.heading("You have the controls; the script has stopped")
	})
}
