package service

import "slices"

// maxInvited bounds the list of an ad hoc call.
const maxInvited = 256

// Validate finds what is wrong with a command in any state of the device.
func (c Command) Validate() error {
	switch {
	case !slices.Contains(Verbs(), c.Verb):
		return Invalidf("there is no command %q", c.Verb)
	case c.Emergency && c.Peril, c.Broadcast && (c.Emergency || c.Peril):
		return Invalidf("choose one of emergency, peril and broadcast")
	case c.Member == "" && slices.Contains([]Verb{Call, Push, Pull, Receive}, c.Verb):
		return Invalidf("%s needs a member", c.Verb)
	case c.Verb == Alert && c.Member != "" && !c.Cancel:
		return Invalidf("an alert is always your own; name a member only to cancel that member's")
	case c.Verb == AdHoc && (len(c.Members) == 0 || len(c.Members) > maxInvited):
		return Invalidf("an ad hoc call needs 1 to %d members", maxInvited)
	case c.To != "" && c.ToGroup != "":
		return Invalidf("a remote push goes to a member or to a group, not both")
	case c.Source != "" && c.Forward != "":
		return Invalidf("a push sends a source or forwards a member's video, not both")
	case !slices.Contains([]Direction{"", Sending, Receiving}, c.Direction):
		return Invalidf("the direction is %q; it must be send or receive", c.Direction)
	case c.Verb == SetMode && !slices.Contains([]Selection{SelectOn, SelectOff, SelectAuto}, c.Mode):
		return Invalidf("the mode is %q; it must be on, off or auto", c.Mode)
	case c.Location != nil:
		return c.Location.Validate()
	}
	return nil
}

// Validate checks that the position is on the globe.
func (l Location) Validate() error {
	// Written so that NaN fails too.
	if l.Latitude >= -90 && l.Latitude <= 90 && l.Longitude >= -180 && l.Longitude <= 180 {
		return nil
	}
	return Invalidf("the location is %v, %v; latitude must be -90 to 90 and longitude -180 to 180", l.Latitude, l.Longitude)
}
