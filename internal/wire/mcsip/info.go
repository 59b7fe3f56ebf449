package mcsip

import (
	"encoding/xml"
	"strconv"
	"strings"

	"sidecast/internal/service"
)

// SessionType is the kind of call that an INVITE sets up.
type SessionType string

// The kinds of call.
const (
	Prearranged SessionType = "prearranged"
	Chat        SessionType = "chat"
	AdHoc       SessionType = "adhoc"
	Private     SessionType = "private"
)

// Flag is an indicator that may be absent: "false" cancels what "true" began.
type Flag uint8

// The values of an indicator.
const (
	Absent Flag = iota
	False
	True
)

// FlagOf is True or False.
func FlagOf(set bool) Flag {
	if set {
		return True
	}
	return False
}

// Info is the application/vnd.3gpp.mcvideo-info+xml body (TS 24.281 F.1). Empty fields are left out.
type Info struct {
	AccessToken  string
	SessionType  SessionType
	RequestURI   string
	CallingUser  string
	CallingGroup string
	Emergency    Flag
	Alert        Flag
	Peril        Flag
	Broadcast    bool
	Organization string
	// OriginatedBy names the member whose alert another member cancels.
	OriginatedBy string
	ClientID     string
	// EndToEnd asks for an ad hoc call under the GMK of a KeyGroup (TS 24.281 22.2.2.1.1).
	EndToEnd bool
	KeyGroup string
}

// CallType is the type of call that the indicators ask for or report.
func (i Info) CallType() service.CallType {
	switch {
	case i.Emergency == True:
		return service.EmergencyCall
	case i.Peril == True:
		return service.PerilCall
	case i.Broadcast:
		return service.BroadcastCall
	default:
		return service.NormalCall
	}
}

// Indicate sets the indicator of a type of call.
func (i *Info) Indicate(t service.CallType) {
	switch t {
	case service.EmergencyCall:
		i.Emergency = True
	case service.PerilCall:
		i.Peril = True
	case service.BroadcastCall:
		i.Broadcast = true
	}
}

// Apply returns the type that a call of this type has after the indicators.
func (i Info) Apply(t service.CallType) service.CallType {
	if t == service.EmergencyCall && i.Emergency == False || t == service.PerilCall && i.Peril == False {
		t = service.NormalCall
	}
	if asked := i.CallType(); asked.Urgency() > t.Urgency() {
		return asked
	}
	return t
}

// infoXML has its elements in the schema's order.
type infoXML struct {
	XMLName xml.Name `xml:"urn:3gpp:ns:mcvideoInfo:1.0 mcvideoinfo"`
	Params  struct {
		AccessToken  *wrapped   `xml:"mcvideo-access-token"`
		SessionType  string     `xml:"session-type,omitempty"`
		RequestURI   *wrapped   `xml:"mcvideo-request-uri"`
		CallingUser  *wrapped   `xml:"mcvideo-calling-user-id"`
		CallingGroup *wrapped   `xml:"mcvideo-calling-group-id"`
		Emergency    *wrapped   `xml:"emergency-ind"`
		Alert        *wrapped   `xml:"alert-ind"`
		Peril        *wrapped   `xml:"imminentperil-ind"`
		Broadcast    string     `xml:"broadcast-ind,omitempty"`
		Organization string     `xml:"mc-org,omitempty"`
		OriginatedBy *wrapped   `xml:"originated-by"`
		ClientID     *wrapped   `xml:"mcvideo-client-id"`
		Extension    *extension `xml:"anyExt"`
	} `xml:"mcvideo-Params"`
}

type extension struct {
	AdHocEmergency string `xml:"adhoc-emergency-ind,omitempty"`
	EndToEnd       string `xml:"end-to-end-security,omitempty"`
	KeyGroup       string `xml:"preconfigured-group-id,omitempty"`
}

// wrapped is a value that the standard allows to be encrypted.
type wrapped struct {
	Type    string `xml:"type,attr"`
	URI     string `xml:"mcvideoURI,omitempty"`
	String  string `xml:"mcvideoString,omitempty"`
	Boolean string `xml:"mcvideoBoolean,omitempty"`
}

func wrap(w wrapped) *wrapped {
	if w == (wrapped{}) {
		return nil
	}
	w.Type = "Normal"
	return &w
}

func (w *wrapped) text() string {
	if w == nil {
		return ""
	}
	return strings.TrimSpace(w.URI + w.String + w.Boolean)
}

func (f Flag) text() string {
	if f == Absent {
		return ""
	}
	return strconv.FormatBool(f == True)
}

func parseFlag(text string) Flag {
	switch strings.TrimSpace(text) {
	case "true", "1":
		return True
	case "false", "0":
		return False
	default:
		return Absent
	}
}

func (i Info) marshal() []byte {
	var x infoXML
	p := &x.Params
	p.AccessToken = wrap(wrapped{String: i.AccessToken})
	p.SessionType = string(i.SessionType)
	p.RequestURI = wrap(wrapped{URI: i.RequestURI})
	p.CallingUser = wrap(wrapped{URI: i.CallingUser})
	p.CallingGroup = wrap(wrapped{URI: i.CallingGroup})
	p.Alert = wrap(wrapped{Boolean: i.Alert.text()})
	p.Peril = wrap(wrapped{Boolean: i.Peril.text()})
	if i.Broadcast {
		p.Broadcast = "true"
	}
	p.Organization = i.Organization
	p.OriginatedBy = wrap(wrapped{URI: i.OriginatedBy})
	p.ClientID = wrap(wrapped{String: i.ClientID})
	more := extension{KeyGroup: i.KeyGroup}
	if i.EndToEnd {
		more.EndToEnd = "true"
	}
	if i.SessionType == AdHoc {
		more.AdHocEmergency = i.Emergency.text()
	} else {
		p.Emergency = wrap(wrapped{Boolean: i.Emergency.text()})
	}
	if more != (extension{}) {
		p.Extension = &more
	}
	return marshalXML(x)
}

func parseInfo(data []byte) (Info, error) {
	var x infoXML
	if err := xml.Unmarshal(data, &x); err != nil {
		return Info{}, err
	}
	p := x.Params
	i := Info{
		AccessToken:  p.AccessToken.text(),
		SessionType:  SessionType(strings.TrimSpace(p.SessionType)),
		RequestURI:   p.RequestURI.text(),
		CallingUser:  p.CallingUser.text(),
		CallingGroup: p.CallingGroup.text(),
		Emergency:    parseFlag(p.Emergency.text()),
		Alert:        parseFlag(p.Alert.text()),
		Peril:        parseFlag(p.Peril.text()),
		Broadcast:    parseFlag(p.Broadcast) == True,
		Organization: strings.TrimSpace(p.Organization),
		OriginatedBy: p.OriginatedBy.text(),
		ClientID:     p.ClientID.text(),
	}
	if more := p.Extension; more != nil {
		i.EndToEnd = parseFlag(more.EndToEnd) == True
		i.KeyGroup = strings.TrimSpace(more.KeyGroup)
		i.Emergency = max(i.Emergency, parseFlag(more.AdHocEmergency))
	}
	return i, nil
}

// marshalXML cannot fail: this package's documents hold only strings and integers.
func marshalXML(document any) []byte {
	data, _ := xml.Marshal(document)
	return append([]byte(`<?xml version="1.0" encoding="UTF-8"?>`+"\r\n"), data...)
}
