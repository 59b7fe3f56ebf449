// Package mcsip is the SIP of MCVideo (TS 24.281), as the on-network client and the drill
// server both speak it: bodies, headers, dialogs and digest authentication, and the protection
// of transmission control.
//
// It does no I/O. Messages come and go as values on a [Flow], time comes from a [Clock], and an
// [Endpoint] and all that it hands out have one owner.
package mcsip
