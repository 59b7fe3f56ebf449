package demo

import (
	"sidecast/internal/api/console"
	"sidecast/internal/service"
)

// storyBeats is about how many times the story lingers.
const storyBeats = 10

var (
	transmit = service.Command{Verb: service.Transmit}
	stop     = service.Command{Verb: service.Stop}
)

// tell plays the story once, and leaves the team as it found it.
func (p *player) tell() {
	all := p.team.members
	// In a team of two, the second also plays the chief.
	first, second, chief := all[0], all[1], all[min(len(all), len(cast))-1]

	p.scene("%s presses transmit: the team sets up a call, with no server", second.name)
	p.do(second, transmit)
	p.show(all, second)

	p.scene("%s lets go, and the right to transmit passes to %s", second.name, first.name)
	p.do(second, stop)
	p.onAir(all)
	p.do(first, transmit)
	p.show(all, first)

	p.scene("%s (priority %d) pre-empts %s (priority %d)", chief.name, chief.priority, first.name, first.priority)
	p.do(chief, transmit)
	p.show(all, chief)

	p.scene("%s asks again and is refused: the group allows one at a time", first.name)
	p.expectRefusal(first, transmit)
	p.pause(p.beat / 2)

	p.scene("%s transmits anyway, beside %s", first.name, chief.name)
	p.do(first, service.Command{Verb: service.Transmit, Anyway: true})
	p.show(all, chief, first)
	p.do(first, stop)
	p.onAir(all, chief)

	p.scene("The radio loses one packet in ten; repair keeps the pictures whole")
	p.setRadio(console.Radio{Loss: 0.1})
	p.show(all, chief)
	p.setRadio(console.Radio{})

	p.emergency(first, chief)
	p.split(first, chief)
	p.privateCall(first, second)
}

func (p *player) emergency(victim, chief *member) {
	all := p.team.members
	p.scene("%s has an emergency, which outranks even %s", victim.name, chief.name)
	p.do(victim, service.Command{Verb: service.Alert})
	p.do(victim, service.Command{Verb: service.Transmit, Emergency: true})
	p.show(all, victim)

	p.scene("%s is safe, and ends the emergency", victim.name)
	p.do(victim, stop)
	p.do(victim, service.Command{Verb: service.Alert, Cancel: true})
	p.do(victim, service.Command{Verb: service.Emergency, Cancel: true})
	for _, m := range all {
		p.await("the emergency to end for "+m.name, func() bool {
			status := m.Status()
			call := status.Groups[0].Call
			return len(status.Alerts) == 0 && (call == nil || call.Type == service.NormalCall)
		})
	}
	p.onAir(all)
}

func (p *player) split(stray, chief *member) {
	all := p.team.members
	p.scene("%s walks out of range; each side carries on by itself", stray.name)
	p.setRadio(console.Radio{Apart: []string{stray.name}})
	p.do(chief, transmit)
	p.do(stray, transmit)
	p.show(without(all, stray), chief)

	p.scene("%s is back: two transmit where one may, so the lower priority yields", stray.name)
	p.setRadio(console.Radio{})
	p.show(all, chief)
	p.do(chief, stop)
	p.onAir(all)
}

func (p *player) privateCall(callee, caller *member) {
	p.scene("%s calls %s in private", caller.name, callee.name)
	p.do(caller, service.Command{Verb: service.Call, Member: callee.name})
	p.count([]*member{callee, caller})
	p.do(caller, service.Command{Verb: service.Hangup})
	p.await("the private call to end", func() bool { return len(callee.Status().PrivateCalls)+len(caller.Status().PrivateCalls) == 0 })
}
