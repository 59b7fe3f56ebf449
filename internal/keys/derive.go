package keys

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
)

// Crypto session IDs for MCVideo (TS 33.180 table E.1.3-1).
const (
	sessionCaller  = 2
	sessionCallee  = 3
	sessionGroup   = 5
	sessionControl = 8
)

const (
	saltSize = 12

	labelMasterKey  = 0x2AD01C64 // RFC 3830 4.1.3
	labelMasterSalt = 0x39A2C14B

	functionUserSalt = 0x50 // the FC octet of the TS 33.220 KDF
)

// gukID returns the identifier under which a member uses a GMK (TS 33.180 5.2.3).
func gukID(gmk Key, memberID string) uint32 {
	mac := hmac.New(sha256.New, gmk.Key.Bytes())
	mac.Write(appendParameter([]byte{functionUserSalt}, []byte(memberID)))
	userSalt := binary.BigEndian.Uint32(mac.Sum(nil)[sha256.Size-4:]) & idMask
	return gmk.ID ^ userSalt
}

// appendParameter adds a value and its length to the input of the TS 33.220 KDF.
func appendParameter(input, value []byte) []byte {
	return binary.BigEndian.AppendUint16(append(input, value...), uint16(len(value)))
}

// deriveMaster returns the SRTP master key and salt of one crypto session
// (TS 33.180 7.4: RFC 3830 4.1.3 with the PRF of RFC 6043 6.1).
func deriveMaster(k Key, session uint8, bundleID uint32) (key, salt []byte) {
	mac := hmac.New(sha256.New, k.Key.Bytes())
	prf := func(constant uint32) []byte {
		label := binary.BigEndian.AppendUint32(make([]byte, 0, 9+minRandSize), constant)
		label = binary.BigEndian.AppendUint32(append(label, session), bundleID)
		label = append(label, k.Rand.Bytes()...)

		mac.Reset()
		mac.Write(label)
		inner := mac.Sum(nil)
		mac.Reset()
		mac.Write(inner)
		mac.Write(label)
		return mac.Sum(inner[:0])
	}
	return prf(labelMasterKey)[:keySize], prf(labelMasterSalt)[:saltSize]
}
