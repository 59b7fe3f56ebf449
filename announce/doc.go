// Package announce is MCVideo's off-network call control (TS 23.281, TS 24.281): the
// MONP codec, and the machines that speak it.
//
//   - [Group] runs one group's call, its emergencies, its broadcast and its alerts.
//   - [Directory] knows which members of one group are in range and what they offer.
//   - [Private] runs a device's private calls, including pushes and pulls.
//   - [Pushes] asks others to push video, and takes such requests.
//
// The machines do no I/O, read no clock and start no goroutine. Every input takes the
// monotonic time and returns [Action] values: messages to send and events to act on.
// After any input, ask for Deadline, and call Tick when it comes. The returned slice is
// the caller's, so a machine may be called again while its actions are being handled.
// Receive ignores what is not meant for the machine and never changes the message.
//
// Wall time only fills wire fields; no timer depends on it. Permissions are the
// caller's to check. A machine must not be used by two goroutines at once.
package announce
