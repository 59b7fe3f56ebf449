package service

import "fmt"

// Kind sorts errors by who can mend them. It decides the exit status and the HTTP status.
type Kind string

// The kinds of error.
const (
	Failed  Kind = "failed"  // something broke
	Invalid Kind = "invalid" // wrong usage
	Refused Kind = "refused" // by the group, a peer or policy
)

// Reason is the cause of a refusal or an ending, for programs. Later releases add more.
type Reason string

// The reasons.
const (
	LimitReached  Reason = "limit-reached"
	PreEmpted     Reason = "pre-empted"
	ReceiveOnly   Reason = "receive-only"
	InBroadcast   Reason = "broadcast"
	TooLong       Reason = "too-long"
	NotPermitted  Reason = "not-permitted"
	Stopped       Reason = "stopped"
	SourceEnded   Reason = "source-ended"
	SourceFailed  Reason = "source-failed"
	CallOver      Reason = "call-ended"
	Inactive      Reason = "inactive"
	Lost          Reason = "lost"
	Rejected      Reason = "rejected"
	Busy          Reason = "busy"
	NoAnswer      Reason = "no-answer"
	Unreachable   Reason = "unreachable"
	MediaFailure  Reason = "media-failure"
	KeyFailure    Reason = "key-failure"
	Manual        Reason = "manual"
	WrongCategory Reason = "category"
	WrongMode     Reason = "mode"
	Other         Reason = "other"
)

// Error is why a command was not carried out.
type Error struct {
	Kind    Kind   `json:"kind"`
	Message string `json:"message"`
	Reason  Reason `json:"reason,omitempty"`
	// Holders are the IDs of the members who hold the right to transmit.
	Holders []string `json:"holders,omitempty"`
	// Permission names the setting that forbids the command.
	Permission string `json:"permission,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// Invalidf reports wrong usage.
func Invalidf(format string, args ...any) *Error {
	return &Error{Kind: Invalid, Message: fmt.Sprintf(format, args...)}
}

// Failedf reports a command that broke down.
func Failedf(reason Reason, format string, args ...any) *Error {
	return &Error{Kind: Failed, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// Refusedf reports a refusal by the group or a peer.
func Refusedf(reason Reason, format string, args ...any) *Error {
	return &Error{Kind: Refused, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// Forbidden reports a refusal by the user's own profile (TS 23.281 A.3).
func Forbidden(permission, action string) *Error {
	err := Refusedf(NotPermitted, "you may not %s: the profile's permissions.%s does not allow it", action, permission)
	err.Permission = permission
	return err
}
