// Package mcsip is the SIP of MCVideo (TS 24.281), as the on-network client and the drill
// server both speak it: bodies, headers, dialogs and digest authentication, and the protection
// of transmission control.
//
// Messages and transactions are sipgo's. The transport is ours, because it must be narrow:
// every message travels on a [Flow] that the user dialled or that a peer opened, and no
// header can direct one anywhere else.
//
// An [Endpoint] and all that it hands out belong to the goroutine of one [Loop].
package mcsip
