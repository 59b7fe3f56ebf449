package prose_test

import (
	"crypto/rand"
	"fmt"
	"log"
	"net/netip"
	"time"

	"sidecast/prose"
)

// A radio on which Cy is out of Ana's range.
func ExampleRadio() {
	start := time.Unix(0, 0)
	radio := prose.NewRadio(1, start)
	group := netip.AddrPortFrom(prose.GroupAddress(0xff0701, false), prose.SignallingPort)
	join := func(name string) (*prose.Node, prose.Socket) {
		node := radio.AddNode()
		socket, err := node.Listen(group, func(from netip.AddrPort, datagram []byte) {
			fmt.Printf("%v: %s hears %q from %v\n", radio.Now().Sub(start), name, datagram, from)
		})
		if err != nil {
			log.Fatal(err)
		}
		return node, socket
	}
	ana, socket := join("Ana")
	join("Ben")
	cy, _ := join("Cy")
	radio.SetPath(ana, cy, prose.Path{Loss: 1})

	if err := socket.Send(group, 1, []byte("hello")); err != nil {
		log.Fatal(err)
	}
	radio.Advance(start.Add(time.Second))
	// Output: 1ms: Ben hears "hello" from 10.0.0.1:8809
}

// Ben holds Ana's first datagram until one round trip proves that it is no recording.
func ExampleSealer() {
	keys, err := prose.NewKeyring("sip:crew@team.example", []byte("a GMK: 16 octets"))
	if err != nil {
		log.Fatal(err)
	}
	now := time.Now()
	ana, errAna := prose.NewSealer[string](now, keys, rand.Reader)
	ben, errBen := prose.NewSealer[string](now, keys, rand.Reader)
	if errAna != nil || errBen != nil {
		log.Fatal(errAna, errBen)
	}
	receive := func(s *prose.Sealer[string], datagram []byte, from string) {
		opened, err := s.Open(now, datagram, from)
		for _, o := range opened {
			fmt.Printf("%s says %s\n", o.Tag, o.Payload)
		}
		if err != nil {
			fmt.Println(err)
		}
	}

	now = now.Add(time.Second)
	hello := ana.Seal(now, nil, []byte("hello"))
	receive(ben, hello, "Ana")
	receive(ana, ben.Tick(now), "Ben")
	receive(ben, ana.Tick(now), "Ana")
	receive(ben, hello, "an eavesdropper")
	// Output:
	// Ana says hello
	// the sealed datagram is a duplicate or too old
}
