package trace

import (
	"errors"
	"net/netip"
	"slices"

	"sidecast/announce"
	"sidecast/internal/keys"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// maxPrivateCalls is how many calls' keys are kept; the oldest goes first.
const maxPrivateCalls = 16

// keychain holds what opens protected traffic. It accepts replays, as a capture has them.
type keychain struct {
	groups     []netip.Addr
	links      []*prose.Keyring
	media      []keys.Opener
	identities []*keys.Identity
	calls      []privateCall
}

type privateCall struct {
	offer string
	key   keys.Key // zero if the offer did not open
}

func (k *keychain) add(member *config.Device) error {
	if member.Identity != nil {
		k.identities = append(k.identities, member.Identity)
	}
	for i := range member.Groups {
		g := &member.Groups[i]
		if k.groups = append(k.groups, g.Address); len(g.Keys) == 0 {
			continue
		}
		link, err := g.Keyring()
		if err != nil {
			return err
		}
		ring, err := keys.NewRing(g.Keys[0], g.Keys[1:]...)
		if err != nil {
			return err
		}
		k.links, k.media = append(k.links, link), append(k.media, ring.Inspector())
	}
	return nil
}

func (k *keychain) isGroup(address netip.Addr) bool { return slices.Contains(k.groups, address) }

func (k *keychain) unseal(datagram []byte) (payload []byte, handshake bool, err error) {
	for _, link := range k.links {
		if payload, handshake, err = link.Inspect(datagram); !errors.Is(err, prose.ErrUnknownKey) {
			return payload, handshake, err
		}
	}
	return nil, false, prose.ErrUnknownKey
}

// learn takes a private call's key from its offer, which only the callee's identity opens.
func (k *keychain) learn(m *announce.Message) {
	i := slices.IndexFunc(k.identities, func(id *keys.Identity) bool { return id.ID == m.Callee })
	if i < 0 || slices.ContainsFunc(k.calls, func(c privateCall) bool { return c.offer == m.SDP }) {
		return
	}
	if offer, err := sdp.Parse(m.SDP); err == nil && offer.MIKEY != nil {
		key, _ := k.identities[i].Open(offer.MIKEY, m.Caller) // without it, the call's control shows as SRTCP
		k.calls = append(k.calls[max(0, len(k.calls)+1-maxPrivateCalls):], privateCall{m.SDP, key})
	}
}

func (k *keychain) openRTCP(packet []byte) ([]byte, bool) {
	for _, opener := range k.media {
		if opened, err := opener.OpenRTCP(nil, packet); err == nil {
			return opened, true
		}
	}
	for _, call := range slices.Backward(k.calls) {
		for _, caller := range []bool{false, true} {
			// A new one each time has seen no packet, and so refuses none as a replay.
			if opener, err := keys.PrivateProtector(call.key, caller, nil); err == nil {
				if opened, err := opener.OpenRTCP(nil, packet); err == nil {
					return opened, true
				}
			}
		}
	}
	return nil, false
}
