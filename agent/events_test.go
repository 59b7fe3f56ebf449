package agent_test

import (
	"testing"

	"sidecast/agent"
)

func TestAListenerResumesOrSeesTheGap(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{})
	for range 300 {
		_ = ana.Reconfigure([]byte("{")) // each is a warning
	}
	ana.Close()
	latest := (<-ana.Events(t.Context(), 1)).Seq
	for after, want := range map[uint64]uint64{latest - 10: latest - 9, 5: latest - 255, latest: 0, latest + 1: 0} {
		if first := <-ana.EventsAfter(t.Context(), after); first.Seq != want {
			t.Errorf("after %d of %d comes %d, want %d", after, latest, first.Seq, want)
		}
	}
}
