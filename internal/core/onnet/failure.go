package onnet

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// meanings put the server's refusals in the user's terms.
var meanings = map[int]struct {
	reason service.Reason
	text   string
}{
	sip.StatusUnauthorized:           {service.NotPermitted, "the user name or password is wrong"},
	sip.StatusProxyAuthRequired:      {service.NotPermitted, "the user name or password is wrong"},
	sip.StatusForbidden:              {service.NotPermitted, "it is not permitted"},
	sip.StatusNotFound:               {service.Unreachable, "the server does not know the group or member"},
	sip.StatusRequestTimeout:         {service.NoAnswer, "nobody answered"},
	sip.StatusTemporarilyUnavailable: {service.Unreachable, "nobody is available"},
	sip.StatusBusyHere:               {service.Busy, "the other side is busy"},
	sip.StatusNotAcceptableHere:      {service.MediaFailure, "the media or its keys are not acceptable"},
	sip.StatusGlobalDecline:          {service.Rejected, "it was declined"},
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

// networkProblem says why a flow could not be opened or broke, without the ports that change each time.
func networkProblem(err error) string {
	if certificate, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return service.Printable("its certificate is not trusted: " + certificate.Err.Error())
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return "nothing listens at its address"
	}
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		return "it closed the connection"
	}
	if operation, ok := errors.AsType[*net.OpError](err); ok {
		err = operation.Err
	}
	return service.Printable(err.Error())
}
