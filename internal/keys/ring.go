package keys

import (
	"fmt"
	"io"
	"slices"
	"sync/atomic"
)

// MaxGMKs is the most keys that a Ring holds. A key change needs two.
const MaxGMKs = 16

// Ring holds a group's GMKs: all open packets, and one protects them. A team
// changes keys without a gap in three rounds: every device adds the new key,
// then sends with it, then drops the old one. A Ring is safe for concurrent use.
type Ring struct {
	current atomic.Pointer[keySet]
}

// keySet is an immutable list of keys; the first is used to send.
type keySet []Key

func (s keySet) find(id uint32) (Key, bool) {
	for _, k := range s {
		if k.ID == id {
			return k, true
		}
	}
	return Key{}, false
}

func (s keySet) holds(k Key) bool { return slices.ContainsFunc(s, k.Equal) }

// NewRing returns a Ring that sends with one key and also accepts the others.
func NewRing(send Key, others ...Key) (*Ring, error) {
	r := new(Ring)
	if err := r.Replace(send, others...); err != nil {
		return nil, err
	}
	return r, nil
}

// Replace sets the Ring's keys, or leaves them alone if it returns an error.
// The Ring's Protectors follow from their next packet.
func (r *Ring) Replace(send Key, others ...Key) error {
	set := append(keySet{send}, others...)
	if len(set) > MaxGMKs {
		return fmt.Errorf("%d GMKs in one group, want at most %d", len(set), MaxGMKs)
	}
	for i, k := range set {
		if err := k.Validate(GMK); err != nil {
			return err
		}
		if _, twice := set[:i].find(k.ID); twice {
			return fmt.Errorf("GMK %08x is listed twice", k.ID)
		}
	}
	r.current.Store(&set)
	return nil
}

// Keys returns the keys held, starting with the one used to send.
func (r *Ring) Keys() []Key { return slices.Clone(*r.current.Load()) }

// Protector returns the state of one group call for the member with this ID.
// A nil Ring stands for a clear group and returns nil.
func (r *Ring) Protector(memberID string, random io.Reader) Protector {
	if r == nil {
		return nil
	}
	return &protector{
		sender:   sender{profile: groupProfile, keys: &r.current, memberID: memberID, random: orSystem(random)},
		receiver: receiver{profile: groupProfile, keys: &r.current},
	}
}

// Inspector returns an Opener for examining captures: it authenticates packets
// but accepts them any number of times, in any order.
func (r *Ring) Inspector() Opener {
	return &receiver{profile: groupProfile, keys: &r.current, allowReplay: true}
}

// RTPFrom reports whether a protected RTP packet bears the member's GUK-ID. That
// means something only if the packet also opens, and any holder of the GMK can
// use another member's GUK-ID.
func (r *Ring) RTPFrom(packet []byte, memberID string) bool {
	name, err := groupProfile.rtpMKI(packet)
	return err == nil && r.names(name, memberID)
}

// RTCPFrom is RTPFrom for a protected RTCP packet.
func (r *Ring) RTCPFrom(packet []byte, memberID string) bool {
	name, _, err := groupProfile.rtcpTrailer(packet)
	return err == nil && r.names(name, memberID)
}

func (r *Ring) names(name mki, memberID string) bool {
	gmk, held := r.current.Load().find(name.keyID)
	return held && gukID(gmk, memberID) == name.bundleID
}
