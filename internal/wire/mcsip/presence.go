package mcsip

import (
	"encoding/xml"
	"strings"
)

// Affiliation is the application/pidf+xml body: the whole set of groups that a client
// asks for in a PUBLISH, or has in a NOTIFY (TS 24.281 8.3.1).
type Affiliation struct {
	Member   string
	ClientID string
	Groups   []string
	// Confirmed marks the groups as affiliated, as the server does.
	Confirmed bool
	// PublishID ties a NOTIFY to the PUBLISH that caused it.
	PublishID string
}

type presenceXML struct {
	XMLName   xml.Name   `xml:"urn:ietf:params:xml:ns:pidf presence"`
	Entity    string     `xml:"entity,attr"`
	Tuples    []tupleXML `xml:"tuple"`
	PublishID string     `xml:"urn:3gpp:ns:mcvideoPresInfo:1.0 p-id,omitempty"`
}

type tupleXML struct {
	ID     string `xml:"id,attr"`
	Status struct {
		Groups []affiliationXML `xml:"urn:3gpp:ns:mcvideoPresInfo:1.0 affiliation"`
	} `xml:"status"`
}

type affiliationXML struct {
	Group  string `xml:"group,attr"`
	Status string `xml:"status,attr,omitempty"`
}

func (a Affiliation) marshal() []byte {
	tuple := tupleXML{ID: a.ClientID}
	for _, id := range a.Groups {
		group := affiliationXML{Group: id}
		if a.Confirmed {
			group.Status = "affiliated"
		}
		tuple.Status.Groups = append(tuple.Status.Groups, group)
	}
	return marshalXML(presenceXML{Entity: a.Member, Tuples: []tupleXML{tuple}, PublishID: a.PublishID})
}

func parseAffiliation(data []byte) (*Affiliation, error) {
	var x presenceXML
	if err := xml.Unmarshal(data, &x); err != nil {
		return nil, err
	}
	a := &Affiliation{Member: x.Entity, PublishID: strings.TrimSpace(x.PublishID)}
	for _, tuple := range x.Tuples {
		a.ClientID = tuple.ID
		for _, group := range tuple.Status.Groups {
			if group.Status != "deaffiliating" {
				a.Groups = append(a.Groups, group.Group)
				a.Confirmed = a.Confirmed || group.Status == "affiliated"
			}
		}
	}
	return a, nil
}

// Settings is the application/poc-settings+xml body (RFC 4354).
type Settings struct {
	ClientID string
	// Manual means that the user answers group calls.
	Manual bool
}

type settingsXML struct {
	XMLName xml.Name `xml:"urn:oma:params:xml:ns:poc:poc-settings poc-settings"`
	Entity  struct {
		ID         string `xml:"id,attr"`
		AnswerMode string `xml:"am-settings>answer-mode"`
	} `xml:"entity"`
}

func (s Settings) marshal() []byte {
	var x settingsXML
	x.Entity.ID, x.Entity.AnswerMode = s.ClientID, "automatic"
	if s.Manual {
		x.Entity.AnswerMode = "manual"
	}
	return marshalXML(x)
}

func parseSettings(data []byte) (*Settings, error) {
	var x settingsXML
	if err := xml.Unmarshal(data, &x); err != nil {
		return nil, err
	}
	return &Settings{ClientID: x.Entity.ID, Manual: strings.TrimSpace(x.Entity.AnswerMode) == "manual"}, nil
}

// targetsXML is the application/resource-lists+xml body (RFC 5366).
type targetsXML struct {
	XMLName xml.Name   `xml:"urn:ietf:params:xml:ns:resource-lists resource-lists"`
	Entries []entryXML `xml:"list>entry"`
}

type entryXML struct {
	URI string `xml:"uri,attr"`
}

func marshalTargets(ids []string) []byte {
	var x targetsXML
	for _, id := range ids {
		x.Entries = append(x.Entries, entryXML{id})
	}
	return marshalXML(x)
}

func parseTargets(data []byte) ([]string, error) {
	var x targetsXML
	if err := xml.Unmarshal(data, &x); err != nil {
		return nil, err
	}
	var ids []string
	for _, entry := range x.Entries {
		ids = append(ids, entry.URI)
	}
	return ids, nil
}
