package mcsip

import (
	"encoding/xml"
	"math"

	"sidecast/internal/service"
)

// locationXML is the application/vnd.3gpp.mcvideo-location-info+xml body of an alert (TS 24.281 annex F).
type locationXML struct {
	XMLName xml.Name `xml:"urn:3gpp:ns:mcvideoLocationInfo:1.0 location-info"`
	Report  struct {
		Type      string        `xml:"ReportType,attr"`
		Longitude coordinateXML `xml:"CurrentLocation>CurrentCoordinate>longitude"`
		Latitude  coordinateXML `xml:"CurrentLocation>CurrentCoordinate>latitude"`
	}
}

type coordinateXML struct {
	Type  string  `xml:"type,attr"`
	Value *uint32 `xml:"threebytes"`
}

// Each coordinate has 24 bits (TS 23.032 6.1): the longitude in two's complement, the
// latitude as sign and magnitude.
const (
	signBit       = 1 << 23
	longitudeStep = 360.0 / (1 << 24)
	latitudeStep  = 90.0 / signBit
)

func marshalLocation(l service.Location) []byte {
	longitude := uint32(int32(math.Floor(l.Longitude/longitudeStep))) & (1<<24 - 1)
	latitude := min(uint32(math.Abs(l.Latitude)/latitudeStep), signBit-1)
	if l.Latitude < 0 {
		latitude |= signBit
	}
	var x locationXML
	x.Report.Type = "Emergency"
	x.Report.Longitude = coordinateXML{"Normal", &longitude}
	x.Report.Latitude = coordinateXML{"Normal", &latitude}
	return marshalXML(x)
}

// parseLocation returns nil unless the body holds a position: an alert matters more than its location.
func parseLocation(data []byte) *service.Location {
	var x locationXML
	if xml.Unmarshal(data, &x) != nil {
		return nil
	}
	longitude, latitude := x.Report.Longitude.Value, x.Report.Latitude.Value
	if longitude == nil || latitude == nil || *longitude >= 1<<24 || *latitude >= 1<<24 {
		return nil
	}
	// The middle of each step survives being coded again by the server.
	l := &service.Location{
		Longitude: (float64(int32(*longitude<<8)>>8) + 0.5) * longitudeStep,
		Latitude:  (float64(*latitude&^signBit) + 0.5) * latitudeStep,
	}
	if *latitude&signBit != 0 {
		l.Latitude = -l.Latitude
	}
	return l
}
