package provision

import (
	"slices"
	"strings"

	"sidecast/internal/keys"
	"sidecast/internal/service"
)

// Stage is how far the files of a group have come in a change of key. Devices
// one stage apart understand each other, so they can be updated one at a time.
type Stage int

// The stages, in order.
const (
	Clear   Stage = iota // the group has no keys
	Partial              // some files lack the newest key: a command was cut short
	Held                 // all hold the newest key, and some send with an older one
	InUse                // all send with the newest key, and some hold an older one
	Settled              // there is one key
)

// GroupState describes one group of a folder.
type GroupState struct {
	Name    string
	Members []string
	Stage   Stage
	// Newest is the ID of the latest key.
	Newest uint32
}

// State describes the groups as the folder now has them.
func (f *Folder) State() []GroupState {
	var states []GroupState
	for _, g := range f.groups() {
		state := GroupState{Name: g[0].Name, Stage: g.stage(), Newest: g.newest().ID}
		for _, m := range g[0].Members {
			state.Members = append(state.Members, m.Name)
		}
		states = append(states, state)
	}
	return states
}

// keyIDs is the number of GMK-IDs. Each new one lies a short random step after the
// last, round this circle, so the files themselves tell which key is the newest.
const (
	keyIDs      = 1 << 28
	longestStep = 1 << 16
)

func (g group) newest() (newest keys.Key) {
	for _, own := range g {
		for _, key := range own.Keys {
			if newest.Key.Len() == 0 || (key.ID-newest.ID)%keyIDs < keyIDs/2 {
				newest = key
			}
		}
	}
	return newest
}

func (g group) stage() Stage {
	newest, stage := g.newest(), Settled
	if newest.Key.Len() == 0 {
		return Clear
	}
	for _, own := range g {
		switch i := slices.IndexFunc(own.Keys, newest.Equal); {
		case i < 0:
			return Partial
		case i > 0:
			stage = Held
		case len(own.Keys) > 1:
			stage = min(stage, InUse)
		}
	}
	return stage
}

// NewKey gives the named groups, or all, a new key that their members hold but do not yet send with.
func (f *Folder) NewKey(groups []string) error {
	return f.advance(groups, []Stage{Settled, Partial}, func(g group) error {
		if g.stage() == Settled {
			return f.issueKey(g)
		}
		g.hold(g.newest())
		return nil
	})
}

// UseKey has the members send with the new key.
func (f *Folder) UseKey(groups []string) error {
	return f.advance(groups, []Stage{Held}, func(g group) error { g.use(); return nil })
}

// RetireKey takes away every key but the new one.
func (f *Folder) RetireKey(groups []string) error {
	return f.advance(groups, []Stage{InUse}, func(g group) error { g.retire(); return nil })
}

// advance steps the groups that are at one of these stages, and fails if none is.
func (f *Folder) advance(names []string, from []Stage, step func(group) error) error {
	groups, err := f.chosen(names)
	if err != nil {
		return err
	}
	var passed []string
	for _, g := range groups {
		if stage := g.stage(); !slices.Contains(from, stage) {
			passed = append(passed, g[0].Name+": "+stage.Advice())
		} else if err := step(g); err != nil {
			return err
		}
	}
	if len(passed) == len(groups) {
		return service.Invalidf("this is not the next step.\n%s", strings.Join(passed, "\n"))
	}
	return nil
}

// Advice says what the stage means and which command follows it.
func (s Stage) Advice() string {
	return map[Stage]string{
		Clear:   `it is a clear group; "sidecast init" makes a protected team`,
		Partial: `some files lack the newest key; "sidecast team new-key" gives it to them`,
		Held:    `a new key is held but not used; once every device has its file, run "sidecast team use-key"`,
		InUse:   `the new key is in use and the old one still works; once every device has its file, run "sidecast team retire-key"`,
		Settled: `it has one key; "sidecast team new-key" begins a change`,
	}[s]
}

func (f *Folder) issueKey(g group) error {
	key, err := keys.NewGMK(f.random)
	if err != nil {
		return err
	}
	key.ID = (g.newest().ID + 1 + key.ID%longestStep) % keyIDs
	g.hold(key)
	return nil
}

func (g group) hold(key keys.Key) {
	for _, own := range g {
		if !slices.ContainsFunc(own.Keys, key.Equal) {
			own.Keys = append(own.Keys, key)
		}
	}
}

func (g group) use() {
	newest := g.newest()
	for _, own := range g {
		own.Keys = append([]keys.Key{newest}, slices.DeleteFunc(own.Keys, newest.Equal)...)
	}
}

func (g group) retire() {
	for _, own := range g {
		own.Keys = own.Keys[:1]
	}
}
