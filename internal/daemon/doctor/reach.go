package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"sync"
	"time"

	"sidecast/internal/team/config"
	"sidecast/prose"
)

const (
	pollPeriod = 20 * time.Millisecond
	echoLimit  = 2 * time.Second
	echoPeriod = 200 * time.Millisecond
	// maxSenders bounds the addresses remembered.
	maxSenders = 1024
	// leastUrgent keeps the doctor's few datagrams behind all of a call's.
	leastUrgent prose.Priority = 8
)

// checkEcho sends to the first group's address, on a port that no device uses, and listens for
// this machine's own copy. That passes the firewall both ways, as another member's would.
func (e *examination) checkEcho(ctx context.Context) bool {
	if len(e.settings.Groups) == 0 {
		return false
	}
	name := e.link.State().Interface
	if err := e.echo(ctx, e.settings.Groups[0].Address); err != nil {
		e.fail("multicast", "let the firewall pass all UDP on "+name+", such as with: sudo ufw allow in on "+name+" proto udp",
			"a datagram to %v did not pass this machine: %v", e.settings.Groups[0].Address, err)
		return false
	}
	e.good("multicast", "it passes this machine's firewall on %s", name)
	return true
}

func (e *examination) echo(ctx context.Context, group netip.Addr) error {
	// A link never hears itself, so a second one sends.
	other, err := prose.OpenUDP(prose.Options{Interface: e.link.State().Interface, Address: e.settings.Address})
	if err != nil {
		return err
	}
	defer other.Close()
	sender, err := other.Listen(netip.AddrPort{}, nil)
	if err != nil {
		return err
	}
	ctx, heard := context.WithTimeout(ctx, echoLimit)
	defer heard()
	to := netip.AddrPortFrom(group, sender.Port())
	listener, err := e.link.Listen(to, func(netip.AddrPort, []byte) { heard() })
	if err != nil {
		return err
	}
	defer listener.Close()
	for ctx.Err() == nil {
		if err := sender.Send(to, leastUrgent, []byte("sidecast doctor")); err != nil {
			return err
		}
		pause(ctx, echoPeriod)
	}
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return errors.New("it never arrived")
	}
	return nil
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// listening is what is heard of one group's signalling. In a sealed group it takes part in the
// handshake of link security, and a message that opens proves that both directions work.
type listening struct {
	group *config.Group
	own   netip.Addr // a daemon here says nothing of the network
	err   error

	mu     sync.Mutex
	sealer *prose.Sealer[netip.Addr] // nil in a clear group
	// The addresses whose messages were read, that hold our key, and that do not.
	understood, keyed, strangers addresses
}

type addresses map[netip.Addr]bool

func (a addresses) add(address netip.Addr) {
	if len(a) < maxSenders {
		a[address] = true
	}
}

func (a addresses) first() (least netip.Addr) {
	for address := range a {
		if !least.IsValid() || address.Less(least) {
			least = address
		}
	}
	return least
}

func (e *examination) checkReach(ctx context.Context) {
	waiting, cancel := context.WithTimeout(ctx, e.Wait)
	defer cancel()
	var listenings []*listening
	var running sync.WaitGroup
	for i := range e.settings.Groups {
		s := &listening{group: &e.settings.Groups[i], understood: addresses{}, keyed: addresses{}, strangers: addresses{}}
		if own := e.link.Local(s.group.Address.Is6()); !own.IsLoopback() {
			s.own = own
		}
		listenings = append(listenings, s)
		running.Go(func() { s.err = s.run(waiting, e.link) })
	}
	running.Wait()
	for _, s := range listenings {
		if ctx.Err() == nil {
			e.judgeReach(s)
		}
	}
}

// run listens until another member is understood or ctx ends.
func (s *listening) run(ctx context.Context, link prose.Link) error {
	if s.group.LinkSecurity && len(s.group.Keys) > 0 {
		keys, err := s.group.Keyring()
		if err != nil {
			return err
		}
		if s.sealer, err = prose.NewSealer[netip.Addr](time.Now(), keys, rand.Reader); err != nil {
			return err
		}
	}
	at := netip.AddrPortFrom(s.group.Address, prose.SignallingPort)
	socket, err := link.Listen(at, s.hear)
	if err != nil {
		return err
	}
	defer socket.Close()
	for ; ctx.Err() == nil; pause(ctx, pollPeriod) {
		handshake, done := s.step()
		if done {
			break
		} else if handshake != nil {
			_ = socket.Send(at, leastUrgent, handshake) // one that is lost shows in the verdict
		}
	}
	return nil
}

func (s *listening) step() (handshake []byte, done bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sealer != nil {
		handshake = s.sealer.Tick(time.Now())
	}
	return handshake, len(s.understood) > 0
}

func (s *listening) hear(from netip.AddrPort, datagram []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case from.Addr() == s.own:
	case prose.IsSealed(datagram) != (s.sealer != nil):
		s.strangers.add(from.Addr())
	case s.sealer == nil:
		s.understood.add(from.Addr())
	default:
		opened, err := s.sealer.Open(time.Now(), datagram, from.Addr())
		if err == nil {
			s.keyed.add(from.Addr())
		} else if errors.Is(err, prose.ErrUnknownKey) {
			s.strangers.add(from.Addr())
		}
		for _, message := range opened {
			s.understood.add(message.Tag)
		}
	}
}

func (e *examination) judgeReach(s *listening) {
	const check = "reach"
	s.mu.Lock()
	defer s.mu.Unlock()
	name := s.group.Name
	if len(s.strangers) > 0 {
		verdict := Warning
		if len(s.keyed)+len(s.understood) == 0 {
			verdict = Fault
		}
		e.find("keys", verdict, "give both devices their files from the team's folder again, unless that one was dropped",
			"the device at %v is heard in %s, but its keys are not this device's", s.strangers.first(), name)
	}
	switch {
	case s.err != nil:
		e.fail(check, "", "%s cannot be joined: %v", name, s.err)
	case len(s.understood) > 0 && s.sealer != nil:
		e.good(check, "multicast passes both ways in %s, and the keys match those at %v", name, s.understood.first())
	case len(s.understood) > 0:
		e.good(check, "%v is heard in %s; run doctor there to check the other direction", s.understood.first(), name)
	case len(s.keyed) > 0 && s.sealer.Unproven() > 0:
		e.fail(check, "run doctor there; check its firewall, and that the access point passes multicast from clients",
			"%v is heard in %s, but does not hear this device", s.keyed.first(), name)
	case len(s.keyed) > 0:
		e.good(check, "%v is heard in %s, and the keys match", s.keyed.first(), name)
	case len(s.strangers) == 0:
		e.warn(check, "start another member; if one runs, turn off client isolation and multicast filtering in the access point or switch",
			"no other device was heard in %s (%v) for %v", name, s.group.Address, e.Wait)
	}
}
