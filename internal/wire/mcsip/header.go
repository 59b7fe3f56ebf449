package mcsip

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

// ICSI names the MCVideo service.
const ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcvideo"

const (
	featureTag = "+g.3gpp.mcvideo"
	icsiTag    = `+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcvideo"`
)

// Forever is the Expires value of publications that last as long as the registration.
const Forever = (1<<32 - 1) * time.Second

// Event packages.
const (
	SettingsEvent = "poc-settings"
	PresenceEvent = "presence"
)

// InfoPackage carries a call's changes of state in INFO requests.
const InfoPackage = "g.3gpp.mcvideo-info"

// The warning codes of TS 24.281 that are in use here.
const (
	WarnAuthorisation = 101
	WarnDeclined      = 110
	WarnPrearranged   = 117
	WarnChat          = 118
	WarnKey           = 136
)

// Headers are the header fields that the sender of a message chooses.
type Headers []sip.Header

// With returns the headers and one more.
func (h Headers) With(name, value string) Headers {
	return append(h[:len(h):len(h)], sip.NewHeader(name, oneLine(value)))
}

// WithSeconds returns the headers and one more, whose value is a number of seconds.
func (h Headers) WithSeconds(name string, d time.Duration) Headers {
	return h.With(name, strconv.FormatInt(int64(d/time.Second), 10))
}

// WithSessionTimer adds the session interval of RFC 4028. The refresher is "uac", "uas" or empty.
func (h Headers) WithSessionTimer(interval time.Duration, refresher string) Headers {
	value := strconv.FormatInt(int64(interval/time.Second), 10)
	if refresher != "" {
		value += ";refresher=" + refresher
	}
	return h.With("Supported", "timer").With("Session-Expires", value)
}

// ClientService marks a client's request as MCVideo.
func ClientService() Headers { return Headers{}.With("P-Preferred-Service", ICSI) }

// ServerService marks a server's request as MCVideo.
func ServerService() Headers { return Headers{}.With("P-Asserted-Service", ICSI) }

// ForMCVideo lets a SIP core deliver a request only to MCVideo clients (RFC 3841).
func (h Headers) ForMCVideo() Headers {
	return h.With("Accept-Contact", "*;"+featureTag+";require;explicit").
		With("Accept-Contact", "*;"+icsiTag+";require;explicit")
}

// Warning explains a refusal. A code of 0 is left out.
func Warning(host string, code int, text string) Headers {
	if code != 0 {
		text = fmt.Sprintf("%d %s", code, text)
	}
	text = strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text)
	return Headers{}.With("Warning", fmt.Sprintf(`399 %s "%s"`, host, text))
}

// ParseWarning returns the MCVideo code, or 0, and the text of a Warning header's value.
func ParseWarning(value string) (code int, text string) {
	_, quoted, _ := strings.Cut(value, `"`)
	var unquoted strings.Builder
	for i := 0; i < len(quoted) && quoted[i] != '"'; i++ {
		if quoted[i] == '\\' && i+1 < len(quoted) {
			i++
		}
		unquoted.WriteByte(quoted[i])
	}
	text = unquoted.String()
	first, rest, _ := strings.Cut(text, " ")
	if code, err := strconv.Atoi(first); err == nil && len(first) == 3 && code >= 100 {
		return code, rest
	}
	return 0, text
}

// ParseSeconds reads a value such as "1800;refresher=uac". It reports false for anything but a number.
func ParseSeconds(value string) (time.Duration, bool) {
	number, _, _ := strings.Cut(value, ";")
	seconds, err := strconv.ParseUint(strings.TrimSpace(number), 10, 32)
	if err != nil {
		return 0, false
	}
	return time.Duration(seconds) * time.Second, true
}

// ParseSessionTimer reads a Session-Expires value. The interval is 0 if there is none.
func ParseSessionTimer(value string) (interval time.Duration, refresher string) {
	interval, _ = ParseSeconds(value)
	for parameter := range strings.SplitSeq(strings.ToLower(value), ";") {
		if name, who, _ := strings.Cut(parameter, "="); strings.TrimSpace(name) == "refresher" {
			refresher = strings.TrimSpace(who)
		}
	}
	return interval, refresher
}

// ParseURI reads a SIP URI.
func ParseURI(text string) (sip.Uri, error) {
	var uri sip.Uri
	if err := sip.ParseUri(text, &uri); err != nil || uri.Host == "" || text != oneLine(text) {
		return sip.Uri{}, fmt.Errorf("%q is not a SIP URI", text)
	}
	return uri, nil
}

// ID is a URI without its port and parameters, as members and groups are named.
func ID(uri sip.Uri) string { return "sip:" + uri.User + "@" + uri.Host }

// compactNames are the one-letter forms (RFC 3261 7.3.3) that sipgo leaves as they are.
var compactNames = map[string]string{"Event": "o", "Session-Expires": "x"}

// Header returns the value of a message's first header of that name, or "".
func Header(m sip.Message, name string) string {
	for _, name := range []string{name, compactNames[name]} {
		if found := m.GetHeaders(name); len(found) > 0 {
			return strings.TrimSpace(found[0].Value())
		}
	}
	return ""
}

// oneLine keeps text from ending the header that holds it.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r == 0x7f {
			return ' '
		}
		return r
	}, text)
}
