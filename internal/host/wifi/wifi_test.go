package wifi

import (
	"testing"
	"testing/synctest"
)

func TestLoopbackIsNotWiFi(t *testing.T) {
	if facts, ok := Look("lo"); ok {
		t.Errorf("lo is %+v", facts)
	}
}

func TestADriverThatHangsHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, asked, hang := newDriver(), 0, make(chan struct{})
		question := func() Facts {
			asked++
			<-hang
			return Facts{Role: Mesh}
		}
		for range 3 {
			if _, ok := d.answer(question); ok {
				t.Error("an answer came from nowhere")
			}
		}
		close(hang)
		if facts, _ := d.answer(question); facts.Role != Mesh || asked != 2 {
			t.Errorf("once it recovers, got %+v after %d questions; want a mesh after 2", facts, asked)
		}
	})
}
