package core

import (
	"fmt"
	"strings"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// A Turn is the input in hand, which the core and its bearers share: its time, and the work
// that it has caused.
type Turn struct {
	Env Env
	Now time.Time

	settings        *config.Device
	work, replies   []func()
	reconcile       func()
	changed, closed bool
}

// Step runs one input to completion. Work is done in the order in which it was caused, never
// inside other work.
func (t *Turn) Step(input func()) {
	if t.closed {
		return
	}
	t.Now = t.Env.Now()
	input()
	for len(t.work) > 0 || t.changed {
		for i := 0; i < len(t.work); i++ {
			t.work[i]()
		}
		clear(t.work)
		t.work = t.work[:0]
		if t.changed {
			t.changed = false
			t.reconcile()
		}
	}
	// Replies come last, so that whoever gets one finds the command's effects in place.
	replies := t.replies
	t.replies = nil
	for _, reply := range replies {
		reply()
	}
}

// Change is Step for an input that itself changes the device's state.
func (t *Turn) Change(input func()) {
	t.changed = true
	t.Step(input)
}

// Changed says that the input in hand has changed the device's state. So does every event.
func (t *Turn) Changed() { t.changed = true }

// Later queues work that changes the device's state.
func (t *Turn) Later(work func()) { t.work, t.changed = append(t.work, work), true }

// Due reports whether a deadline has come. Zero is never.
func (t *Turn) Due(deadline time.Time) bool { return !deadline.IsZero() && !t.Now.Before(deadline) }

// Earliest treats zero as never.
func Earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// Emit tells the user of something.
func (t *Turn) Emit(event service.Event, format string, args ...any) {
	event.Text, t.changed = service.Printable(fmt.Sprintf(format, args...)), true
	t.Env.Emit(event)
}

// Warn emits a warning, about a group or with "" about none.
func (t *Turn) Warn(group, format string, args ...any) {
	t.Emit(service.Event{Type: service.Warning, Group: group}, format, args...)
}

// Name is what the user calls a member.
func (t *Turn) Name(id string) string { return t.settings.MemberName(id) }

// Names lists members in a sentence.
func (t *Turn) Names(ids []string) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = t.Name(id)
	}
	return strings.Join(names, ", ")
}

// FindOther finds the ID of a member who is not this user.
func (t *Turn) FindOther(name string) (string, error) {
	id, err := t.settings.FindMember(name)
	if err == nil && id == t.settings.ID {
		err = service.Invalidf("%s is this device; name another member", t.Name(id))
	}
	return id, err
}

// Unheeded takes an outcome that nobody waits for.
func Unheeded(service.Result, error) {}

// Waiters are commands that wait for one outcome.
type Waiters []service.Reply

// Answer gives it to them, once.
func (w *Waiters) Answer(result service.Result, err error) {
	replies := *w
	*w = nil
	for _, reply := range replies {
		reply(result, err)
	}
}

// Fail answers with an error.
func (w *Waiters) Fail(err error) { w.Answer(service.Result{}, err) }
