package mcsip

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"

	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

// PresenceType is the media type of an Affiliation.
const PresenceType = "application/pidf+xml"

const (
	sdpType       = "application/sdp"
	infoType      = "application/vnd.3gpp.mcvideo-info+xml"
	locationType  = "application/vnd.3gpp.mcvideo-location-info+xml"
	settingsType  = "application/poc-settings+xml"
	targetsType   = "application/resource-lists+xml"
	mikeyType     = "application/mikey"
	multipartType = "multipart/mixed"
)

// maxParts is twice what any MCVideo message needs.
const maxParts = 12

// Body is everything that a message carries. Each part is optional.
type Body struct {
	SDP         *sdp.Description
	Info        Info
	Targets     []string
	Affiliation *Affiliation
	Settings    *Settings
	Location    *service.Location
	// MIKEY is the I_MESSAGE that carries a CSK.
	MIKEY []byte
}

type part struct {
	mediaType string
	data      []byte
}

func (b Body) parts() []part {
	var parts []part
	if b.SDP != nil {
		parts = append(parts, part{sdpType, []byte(b.SDP.String())})
	}
	if b.Info != (Info{}) {
		parts = append(parts, part{infoType, b.Info.marshal()})
	}
	if len(b.Targets) > 0 {
		parts = append(parts, part{targetsType, marshalTargets(b.Targets)})
	}
	if b.Affiliation != nil {
		parts = append(parts, part{PresenceType, b.Affiliation.marshal()})
	}
	if b.Settings != nil {
		parts = append(parts, part{settingsType, b.Settings.marshal()})
	}
	if b.Location != nil {
		parts = append(parts, part{locationType, marshalLocation(*b.Location)})
	}
	if len(b.MIKEY) > 0 {
		parts = append(parts, part{mikeyType, b.MIKEY})
	}
	return parts
}

// Marshal returns the Content-Type and the content; both are empty for an empty body.
func (b Body) Marshal() (contentType string, data []byte) {
	parts := b.parts()
	switch len(parts) {
	case 0:
		return "", nil
	case 1:
		return parts[0].mediaType, parts[0].data
	}
	digest := sha256.New() // no part can hold its own digest
	for _, p := range parts {
		digest.Write(p.data)
	}
	boundary := fmt.Sprintf("%X", digest.Sum(nil)[:13])
	for _, p := range parts {
		data = fmt.Appendf(data, "--%s\r\nContent-Type: %s\r\n", boundary, p.mediaType)
		if p.mediaType == targetsType {
			data = append(data, "Content-Disposition: recipient-list\r\n"...)
		}
		data = fmt.Appendf(data, "\r\n%s\r\n", p.data)
	}
	return multipartType + ";boundary=" + boundary, fmt.Appendf(data, "--%s--\r\n", boundary)
}

// An SDPError is a body's SDP that is malformed or offers nothing usable.
type SDPError struct{ error }

// ParseBody reads a message's content. Parts of unknown types are skipped.
func ParseBody(contentType string, data []byte) (Body, error) {
	var b Body
	if len(data) == 0 {
		return b, nil
	}
	mediaType, parameters, err := mime.ParseMediaType(contentType)
	if err != nil {
		return b, fmt.Errorf("the Content-Type is malformed: %w", err)
	}
	if mediaType != multipartType {
		err := b.read(part{mediaType, data})
		return b, err
	}
	reader := multipart.NewReader(bytes.NewReader(data), parameters["boundary"])
	for range maxParts + 1 {
		p, err := nextPart(reader)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body cut short
			return b, nil
		}
		if err != nil {
			return b, errors.New("the multipart body is malformed") // the cause would quote it, token and all
		}
		if err := b.read(p); err != nil {
			return b, err
		}
	}
	return b, fmt.Errorf("the body has more than %d parts", maxParts)
}

func nextPart(reader *multipart.Reader) (part, error) {
	next, err := reader.NextRawPart()
	if err != nil {
		return part{}, err
	}
	mediaType, _, _ := mime.ParseMediaType(next.Header.Get("Content-Type"))
	data, err := io.ReadAll(next)
	return part{mediaType, data}, err
}

func (b *Body) read(p part) (err error) {
	switch p.mediaType {
	case sdpType:
		description, err := sdp.Parse(string(p.data))
		if err != nil {
			return SDPError{err}
		}
		b.SDP = &description
	case infoType:
		b.Info, err = parseInfo(p.data)
	case targetsType:
		b.Targets, err = parseTargets(p.data)
	case PresenceType:
		b.Affiliation, err = parseAffiliation(p.data)
	case settingsType:
		b.Settings, err = parseSettings(p.data)
	case locationType:
		b.Location = parseLocation(p.data)
	case mikeyType:
		// Some send it in base64, which a binary message, starting with octet 1, never is.
		if b.MIKEY, err = base64.StdEncoding.AppendDecode(nil, p.data); err != nil {
			b.MIKEY, err = p.data, nil
		}
	}
	if err != nil {
		return fmt.Errorf("the %s body is malformed: %w", p.mediaType, err)
	}
	return nil
}
