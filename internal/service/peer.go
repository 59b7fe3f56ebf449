package service

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Location is a WGS 84 position in degrees.
type Location struct {
	Latitude  float64 `json:"latitude" yaml:"latitude"`
	Longitude float64 `json:"longitude" yaml:"longitude"`
}

func (l Location) String() string { return fmt.Sprintf("%.5f, %.5f", l.Latitude, l.Longitude) }

// Peer is a member in range, as it last described itself (TS 23.281 7.5.3).
type Peer struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	Address   string    `json:"address"`
	Groups    []string  `json:"groups"`
	Tags      []string  `json:"tags"`
	Cameras   []string  `json:"cameras"`
	Codecs    []string  `json:"codecs"`
	Location  *Location `json:"location,omitempty"`
	Activity  Activity  `json:"activity"`
	LastHeard time.Time `json:"last_heard"`
}

// Activity is what a member is doing.
type Activity struct {
	Transmitting bool `json:"transmitting"`
	Receiving    bool `json:"receiving"`
	Recording    bool `json:"recording"`
	// Bitrate is that of its transmission, in bits a second.
	Bitrate int `json:"bitrate"`
}

// Criteria select peers. An empty field selects all.
type Criteria struct {
	// Tags must all be present.
	Tags         []string `json:"tags,omitempty" yaml:"tags"`
	Codec        string   `json:"codec,omitempty" yaml:"codec"`
	Camera       bool     `json:"camera,omitempty" yaml:"camera"`
	Transmitting bool     `json:"transmitting,omitempty" yaml:"transmitting"`
}

// Match reports whether the peer meets every criterion, whatever the letter case.
func (c Criteria) Match(p Peer) bool {
	for _, tag := range c.Tags {
		if !ContainsFold(p.Tags, tag) {
			return false
		}
	}
	return (c.Codec == "" || ContainsFold(p.Codecs, c.Codec)) &&
		(!c.Camera || len(p.Cameras) > 0) &&
		(!c.Transmitting || p.Activity.Transmitting)
}

// ContainsFold reports whether the list holds the word in any letter case.
func ContainsFold(list []string, word string) bool {
	return slices.ContainsFunc(list, func(s string) bool { return strings.EqualFold(s, word) })
}
