package onnet

import (
	"errors"
	"fmt"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// meanings put the server's refusals in the user's terms.
var meanings = map[int]struct {
	reason service.Reason
	text   string
}{
	mcsip.StatusUnauthorized:           {service.NotPermitted, "the user name or password is wrong"},
	mcsip.StatusProxyAuthRequired:      {service.NotPermitted, "the user name or password is wrong"},
	mcsip.StatusForbidden:              {service.NotPermitted, "it is not permitted"},
	mcsip.StatusNotFound:               {service.Unreachable, "the server does not know the group or member"},
	mcsip.StatusRequestTimeout:         {service.NoAnswer, "nobody answered"},
	mcsip.StatusTemporarilyUnavailable: {service.Unreachable, "nobody is available"},
	mcsip.StatusBusyHere:               {service.Busy, "the other side is busy"},
	mcsip.StatusNotAcceptableHere:      {service.MediaFailure, "the media or its keys are not acceptable"},
	mcsip.StatusGlobalDecline:          {service.Rejected, "it was declined"},
}

// failure explains why a request did not succeed, and is nil if it did. what names the request.
func failure(what string, r *mcsip.Response, err error) *service.Error {
	switch {
	case errors.Is(err, mcsip.ErrTimeout):
		return service.Failedf(service.NoAnswer, "the server did not answer %s in time", what)
	case err != nil:
		return service.Failedf(service.Other, "%s failed: %v", what, err)
	case r.StatusCode < 300:
		return nil
	}
	status := service.Printable(fmt.Sprintf("%d %.40s", r.StatusCode, r.Reason))
	code, warning := mcsip.ParseWarning(r.Header("Warning"))
	meaning, known := meanings[r.StatusCode]
	if warning != "" {
		meaning.text = service.Printable(fmt.Sprintf("%.200s", warning))
	}
	switch {
	case !known && warning == "":
		return service.Failedf(service.Other, "the server could not carry out %s (%s)", what, status)
	case !known:
		return service.Failedf(service.Other, "the server could not carry out %s: %s (%s)", what, meaning.text, status)
	case code == mcsip.WarnAuthorisation:
		// A server that has restarted says so to everything. That must not end an alert or an emergency.
		return service.Failedf(service.Lost, "%s was refused: %s (%s)", what, meaning.text, status)
	case code == mcsip.WarnDeclined:
		meaning.reason = service.Rejected
	case code == mcsip.WarnKey:
		meaning.reason = service.KeyFailure
	}
	return service.Refusedf(meaning.reason, "%s was refused: %s (%s)", what, meaning.text, status)
}

// final tells a refusal from a failure that another try may mend.
func final(err *service.Error) bool {
	return err.Kind == service.Refused && err.Reason != service.NoAnswer
}
