package mcsip

import "github.com/emiago/sipgo/sip"

// SIP's own vocabulary, so that a client needs no other package.
type (
	// Message is a request or a response, as a value. It must not be changed once it is sent.
	Message = sip.Message
	// Method is that of a request.
	Method = sip.RequestMethod
	// URI is a parsed SIP URI.
	URI = sip.Uri
)

// The methods.
const (
	INFO      = sip.INFO
	INVITE    = sip.INVITE
	MESSAGE   = sip.MESSAGE
	OPTIONS   = sip.OPTIONS
	PUBLISH   = sip.PUBLISH
	REGISTER  = sip.REGISTER
	SUBSCRIBE = sip.SUBSCRIBE
	UPDATE    = sip.UPDATE
)

// The statuses (RFC 3261 21, RFC 3903 11.2.1).
const (
	StatusTrying                 = 100
	StatusRinging                = 180
	StatusOK                     = 200
	StatusUnauthorized           = 401
	StatusForbidden              = 403
	StatusNotFound               = 404
	StatusMethodNotAllowed       = 405
	StatusProxyAuthRequired      = 407
	StatusRequestTimeout         = 408
	StatusConditionFailed        = 412
	StatusTemporarilyUnavailable = 480
	StatusNoSuchCall             = 481
	StatusBusyHere               = 486
	StatusNotAcceptableHere      = 488
	StatusRequestPending         = 491
	StatusNotImplemented         = 501
	StatusGlobalDecline          = 603
)
