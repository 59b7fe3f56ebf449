package announce

import (
	"bytes"
	"strings"
)

// Some receivers do not skip an unknown element but search it for identifiers that they
// know. So the extension element never holds one: such an octet travels as the escape,
// then itself with the mask's bits inverted.
const (
	escape     = 0x7d
	escapeMask = 0x44
)

func mistakable(c byte) bool {
	switch c {
	case ieiReason, ieiConfirmDecimal, ieiProbeResponseDecimal, ieiLocation, ieiVideo,
		ieiRecipientUser, ieiRecipientGroup, ieiConfirm, ieiProbeResponse:
		return true
	default:
		return false
	}
}

// stuff escapes b[from:], and pads it with empty items until its length is no identifier either.
func stuff(b []byte, from int) []byte {
	plain := bytes.Clone(b[from:])
	b = b[:from]
	for _, c := range plain {
		if mistakable(c) || c == escape {
			b = append(b, escape, c^escapeMask)
		} else {
			b = append(b, c)
		}
	}
	for mistakable(byte(len(b) - from)) {
		b = append(b, itemPadding, 0, 0)
	}
	return b
}

func unstuff(value string) string {
	if strings.IndexByte(value, escape) < 0 {
		return value
	}
	plain := make([]byte, 0, len(value))
	for i := 0; i < len(value); i++ {
		c := value[i]
		if c == escape && i+1 < len(value) {
			i++
			c = value[i] ^ escapeMask
		}
		plain = append(plain, c)
	}
	return string(plain)
}
