//go:build linux

package main

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

const (
	junkDatagrams = 1_000_000
	junkBatch     = 50
	junkSize      = 200
	junkLasts     = 25 * time.Second
	// A protected packet ends in the key's ID, the sender's and the rollover counter.
	trailerSize = 12
)

// junk has a host with no key send random packets to the call's ports. Half of them
// name the group's real key, which is there for all to see, with a random sender.
func junk(l *lab) {
	c, t := l.standardClip(), l.crew(crewOptions{size: 2})
	screens, count := watchAll(t.members[1:]), int((junkLasts+10*time.Second)/frameInterval)
	t.gather()
	finished := t.members[0].transmit(c, count)
	call, err := sdp.Parse(t.members[1].Status().Groups[0].Call.SDP)
	l.must(err)
	socket, trailer := l.eavesdrop(t, netip.AddrPortFrom(call.Address, call.Video.Port))
	time.Sleep(6 * time.Second)
	before := []float64{t.members[0].megabytes(resident), t.members[1].megabytes(resident)}

	ports := []uint16{call.Video.Port, call.Video.RTCPPort(), call.Audio.Port, call.RepairPort, call.ControlPort}
	source, batch, began := rand.NewChaCha8([32]byte{}), make([][]byte, junkBatch), time.Now()
	for round := range junkDatagrams / junkBatch {
		for i := range batch {
			batch[i] = slices.Grow(batch[i][:0], junkSize)[:junkSize]
			_, _ = source.Read(batch[i])
			if batch[i][0] = 0x80; i%2 == 0 {
				copy(batch[i][junkSize-trailerSize:], trailer[:5])
			}
		}
		l.must(socket.Send(netip.AddrPortFrom(call.Address, ports[round%len(ports)]), 0, batch...))
		time.Sleep(time.Until(began.Add(junkLasts / (junkDatagrams / junkBatch) * time.Duration(round))))
	}
	<-finished
	time.Sleep(afterwards)

	drops := t.members[1].Status().Dropped
	counted := drops.Malformed + drops.Clear + drops.UnknownKey + drops.Altered + drops.Replayed + drops.Overflow
	l.atLeast("of a million junk datagrams, counted as dropped", percent, 100*float64(counted)/junkDatagrams, 99)
	l.atLeast("pictures intact meanwhile", percent, worst(screens, c, count), 99)
	for i, end := range ends {
		l.atMost(end+", rise to peak resident", megabytes, t.members[i].megabytes(peak)-before[i], 10)
	}
}

// eavesdrop adds a host, and returns its socket and the end of a packet that it heard.
func (l *lab) eavesdrop(t crew, video netip.AddrPort) (prose.Socket, []byte) {
	host, heard := t.network.Host("stranger"), make(chan []byte, 1)
	var link *prose.UDP
	var err error
	host.Do(func() { link, err = prose.OpenUDP(prose.Options{Interface: host.Interface}) })
	l.must(err)
	l.Cleanup(func() { _ = link.Close() })
	socket, err := link.Listen(video, func(_ netip.AddrPort, datagram []byte) {
		if len(heard) == 0 && len(datagram) >= trailerSize {
			heard <- slices.Clone(datagram[len(datagram)-trailerSize:])
		}
	})
	l.must(err)
	select {
	case trailer := <-heard:
		return socket, trailer
	case <-time.After(5 * time.Second):
		l.Fatalf("no video is on the air")
		return nil, nil
	}
}
