package announce

import "encoding/binary"

// digests is a list of members, two octets each. The salt changes with every message,
// so that two members do not collide twice.
type digests string

// maxDigests keeps a message that lists a whole group within one packet.
const maxDigests = 256

// digest is 32-bit FNV-1a over the salt and the ID, folded in half.
func digest(salt uint16, id string) uint16 {
	const offset, prime = 2166136261, 16777619
	h := (uint32(offset) ^ uint32(salt>>8)) * prime
	h = (h ^ uint32(salt&0xff)) * prime
	for i := range len(id) {
		h = (h ^ uint32(id[i])) * prime
	}
	return uint16(h ^ h>>16)
}

// newDigests writes the salt, then the latest of the members.
func newDigests(salt uint16, members []string) digests {
	if len(members) == 0 {
		return ""
	}
	b := binary.BigEndian.AppendUint16(nil, salt)
	for _, id := range members[max(0, len(members)-maxDigests):] {
		b = binary.BigEndian.AppendUint16(b, digest(salt, id))
	}
	return digests(b)
}

func (d digests) has(id string) bool {
	r := reader{rest: string(d)}
	want := digest(uint16(r.number(2)), id)
	for len(r.rest) >= 2 {
		if uint16(r.number(2)) == want {
			return true
		}
	}
	return false
}

// full reports that the list may have left members out.
func (d digests) full() bool { return len(d)/2 > maxDigests }
