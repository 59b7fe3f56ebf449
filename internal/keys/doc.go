// Package keys holds a device's key material and protects calls with it, as
// TS 33.180 and TS 24.581 clause 13 describe.
//
// A group shares GMKs, kept in a [Ring]. A private call has its own PCK, and
// on-network transmission control a CSK. Each kind yields a [Protector], which
// turns RTP and RTCP into SRTP and SRTCP (AEAD_AES_128_GCM) and back.
//
// A PCK or CSK travels in a MIKEY-SAKKE I_MESSAGE, which one [Identity] seals
// and another opens. Identities come from a [KMS] that exists only while a team
// is provisioned. Nothing here reads a clock or depends on the date.
//
// Wherever a function takes a source of randomness, nil means crypto/rand.
// Anything else is for simulations and tests: nonces repeat if the source does.
package keys
