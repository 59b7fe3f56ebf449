// Package arbitration is MCVideo transmission control (3GPP TS 24.581, TS 23.281 7.7):
// it decides who in a call may send video.
//
// [Message], [Parse] and [Message.Append] are the MCV0-MCV2 codec. A [Machine] is one
// device's part in one off-network call, under a single arbitrator or self arbitration.
//
// The package does no I/O, reads no clock and starts no goroutine. Every input takes the
// current monotonic time and returns what to do about it.
package arbitration
