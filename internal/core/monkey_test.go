package core_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
	"sidecast/prose"
)

// TestMonkey gives a team every command, sensible or not, amid loss, reloads, changes of
// mode and bad cameras. SIDECAST_MONKEYS sets the number of seeds.
func TestMonkey(t *testing.T) {
	seeds, err := strconv.ParseUint(os.Getenv("SIDECAST_MONKEYS"), 10, 64)
	if err != nil {
		seeds = 40
	}
	for seed := range seeds {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			m := newMonkey(t, seed)
			for range 150 {
				m.meddle(pick(m, m.Members...))
				m.Run(time.Duration(pick(m, 0, 0, 1, 20, 150, 700)) * time.Millisecond)
			}
			m.calmDown()
			m.finish()
		})
	}
}

type monkey struct {
	*scene
	*rand.Rand
	// files are the members' groups as they were provisioned.
	files [][]config.Group
}

func pick[T any](m *monkey, choices ...T) T { return choices[m.IntN(len(choices))] }

func (m *monkey) oneIn(n int) bool { return m.IntN(n) == 0 }

func newMonkey(t *testing.T, seed uint64) *monkey {
	m := &monkey{Rand: rand.New(rand.NewPCG(seed, 0))}
	m.scene = stage(t, alsoIn("medics", 5), everyone(m.vary), func(team *provision.Team) {
		team.Clear, team.NoIdentities = seed%3 == 0, seed%200 != 1
		team.Groups[0].Arbitration = pick(m, config.SingleArbitrator, config.SelfArbitration)
		team.Groups[1].MaxCallDuration = pick(m, 0, 5*time.Second)
		if seed%4 != 0 {
			withServer(team)
		}
	})
	for _, member := range m.Members {
		m.files = append(m.files, member.Settings.Groups)
	}
	m.Split(prose.Path{Loss: pick(m, 0, 0.1, 0.4), Delay: time.Millisecond, Jitter: pick(m, 0, 100*time.Millisecond), Duplicates: 0.05})
	return m
}

func (m *monkey) vary(d *config.Device) {
	d.Permissions.CameraFor = config.Who{All: !m.oneIn(3)}
	d.Permissions.CancelAnyAlert, d.Permissions.CancelAnyEmergency, d.Permissions.Broadcast, d.Permissions.Forward = true, true, true, true
	d.Reception.MaxCalls, d.Reception.MaxStreams, d.Private.Max = m.IntN(2), m.IntN(3), m.IntN(3)
	d.Reception.ManualCalls, d.Emergency.CallOnAlert = m.oneIn(5), m.oneIn(2)
}

func (m *monkey) meddle(member *sim.Member) {
	wasInEmergency := member.Status().Emergency
	switch m.IntN(30) {
	case 0, 1:
		member.Camera = sim.Camera{Opens: pick(m, 0, 300*time.Millisecond, 3*time.Second), Broken: m.oneIn(5), Lasts: pick(m, 0, 0, time.Second)}
	case 2:
		member.Unplug()
	case 8:
		if m.Server != nil {
			pick(m, m.Server.Crash, m.Server.Restart, m.Server.Restart, func() { member.SetCoverage(prose.Path{Loss: pick(m, 0, 0.3, 1)}) })()
		}
	case 3, 9:
		member.Do(mode(pick(m, service.SelectOn, service.SelectOff, service.SelectAuto)))
	case 4:
		member.SetLink(!m.oneIn(3))
	case 5:
		member.Restart()
	case 6, 7:
		err := member.Reload(func(d *config.Device) { m.rewrite(d, m.files[member.Index]) })
		m.check(err == nil, "%s's reload: %v", member.Name, err)
	default:
		c := m.command()
		member.Do(c)
		wasInEmergency = wasInEmergency && !c.Cancel
	}
	m.check(!wasInEmergency || member.Status().Emergency, "%s's emergency state is gone, uncancelled", member.Name)
}

func (m *monkey) rewrite(d *config.Device, file []config.Group) {
	m.vary(d)
	d.Groups = slices.Clone(file)
	switch i := m.IntN(len(file)); m.IntN(6) {
	case 0:
		d.Groups = slices.Delete(d.Groups, i, i+1)
	case 1:
		d.Groups[i].Address = d.Groups[i].Address.Next()
	case 2:
		slices.Reverse(d.Groups)
	case 3:
		dropped := pick(m, m.Members...).ID
		for i := range d.Groups {
			d.Groups[i].Members = slices.DeleteFunc(slices.Clone(file[i].Members), func(e config.Member) bool { return e.ID == dropped && e.ID != d.ID })
		}
	}
}

func (m *monkey) command() service.Command {
	someone := func() string { return pick(m, m.Members...).Name }
	c := service.Command{
		Verb:  pick(m, append(service.Verbs(), service.Transmit, service.Transmit, service.Call, service.Call, service.Answer, service.Hangup)...),
		Group: pick(m, "crew", "crew", "medics", "", "adhoc"), Members: []string{someone()}, Source: pick(m, "", "", "", "test"),
		Emergency: m.oneIn(10), Peril: m.oneIn(10), Broadcast: m.oneIn(8), Anyway: m.oneIn(10), Cancel: m.oneIn(2),
		Manual: m.oneIn(4), Ignore: m.oneIn(4), Direction: pick(m, "", "", service.Sending, service.Receiving),
	}
	if !m.oneIn(4) && (c.Verb != service.Alert || c.Cancel) {
		c.Member = someone()
	}
	switch m.IntN(6) {
	case 0:
		c.To = someone()
	case 1:
		c.ToGroup = pick(m, "crew", "medics")
	case 2:
		c.Forward, c.Source = someone(), ""
	}
	return c
}

// calmDown has every user stop and hang up. No camera may stay on, and the team must work as before.
func (m *monkey) calmDown() {
	m.Split(inRange)
	for _, member := range m.Members {
		member.Camera = sim.Camera{}
		member.SetLink(true)
		member.Do(mode(service.SelectOff))
		err := member.Reload(func(d *config.Device) {
			d.Groups, d.Reception, d.Private.Max = slices.Clone(m.files[member.Index]), config.Reception{}, 0
			d.Permissions.CameraFor = config.Who{All: true}
		})
		m.check(err == nil, "%s's reload: %v", member.Name, err)
	}
	m.Run(40 * time.Second) // a remote push may take that long
	for _, member := range m.Members {
		member.Do(stop)
		for _, other := range m.Members[:member.Index] { // one side is enough
			member.Do(with(service.Hangup, other))
		}
	}
	m.Run(patience)
	for _, member := range m.Members {
		status := member.Status()
		m.check(member.Holdings().Feeds == 0 && len(status.PrivateCalls) == 0, "%s still holds %+v and %+v", member.Name, member.Holdings(), status.PrivateCalls)
	}
	m.does(m.ana, in("crew", transmitEmergency))
	m.sees(m.ana, m.pulled(m.ben))
	for _, o := range m.Orders {
		m.check(o.Replies == 1 || o.Abandoned, "%s had %d replies", fmt.Sprintf("at %v %s's %+v", o.At, o.By.Name, o.Command), o.Replies)
	}
}

func (m *monkey) pulled(member *sim.Member) *sim.Member {
	m.does(m.ana, with(service.Pull, member))
	return member
}
