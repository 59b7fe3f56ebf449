package drill

import (
	"math"
	"strings"

	"sidecast/internal/service"
)

// syntax is how a user's command is written, which is as on the command line.
type syntax struct {
	// argument is "group", "member" or "members"; in brackets it may be left out.
	argument string
	flags    string
}

var syntaxes = map[service.Verb]syntax{
	service.Transmit:  {"[group]", "--priority --emergency --peril --broadcast --anyway"},
	service.Stop:      {"[group]", ""},
	service.Join:      {"[group]", ""},
	service.Leave:     {"[group]", ""},
	service.Receive:   {"member", "--group --cancel"},
	service.Emergency: {"[group]", "--cancel"},
	service.Peril:     {"[group]", "--cancel"},
	service.Alert:     {"[group]", "--cancel --member"},
	service.Call:      {"member", "--manual --emergency"},
	service.Answer:    {"[member]", ""},
	service.Reject:    {"[member]", "--ignore"},
	service.Hangup:    {"[member]", "--direction"},
	service.Push:      {"member", "--forward"},
	service.Pull:      {"member", "--to --to-group"},
	service.AdHoc:     {"members", ""},
	service.Query:     {"[member]", "--group --tag --codec --camera --transmitting"},
	service.Locate:    {"", "--latitude --longitude --forget"},
	service.SetMode:   {"mode", ""},
}

var verbs = func() (names []string) {
	for _, verb := range service.Verbs() {
		names = append(names, string(verb))
	}
	return names
}()

func (s *sentence) command(verb service.Verb) service.Command {
	c, form := service.Command{Verb: verb}, syntaxes[verb]
	argument := strings.Trim(form.argument, "[]")
	for s.more() {
		if strings.HasPrefix(s.peek(), "-") {
			s.flag(&c, strings.Fields(form.flags))
			continue
		}
		switch argument {
		case "group":
			c.Group = s.group()
		case "member":
			c.Member = s.names[s.member()]
		case "members":
			for _, i := range s.members() {
				c.Members = append(c.Members, s.names[i])
			}
		case "mode":
			c.Mode = service.Selection(s.choose("mode", "on", "off", "auto"))
		default:
			_ = s.end() // which keeps the mistake
		}
		argument = ""
	}
	if c.Location != nil && math.IsNaN(c.Location.Latitude+c.Location.Longitude) {
		s.fail("a position needs both --latitude and --longitude")
	}
	if err := c.Validate(); err != nil {
		s.fail("%v", err)
	}
	s.private = s.private || verb == service.Call || verb == service.Push || verb == service.Pull
	return c
}

func (s *sentence) flag(c *service.Command, allowed []string) {
	if name, value, joined := strings.Cut(s.words[0], "="); joined {
		s.words = append([]string{name, value}, s.words[1:]...)
	}
	name := s.choose("flag of "+string(c.Verb), allowed...)
	switches := map[string]*bool{
		"--emergency": &c.Emergency, "--peril": &c.Peril, "--broadcast": &c.Broadcast, "--anyway": &c.Anyway, "--cancel": &c.Cancel,
		"--manual": &c.Manual, "--ignore": &c.Ignore, "--camera": &c.Criteria.Camera, "--transmitting": &c.Criteria.Transmitting,
	}
	if on := switches[name]; on != nil {
		*on = true
	}
	if c.Location == nil && (name == "--latitude" || name == "--longitude") {
		c.Location = &service.Location{Latitude: math.NaN(), Longitude: math.NaN()}
	}
	switch name {
	case "--priority":
		c.Priority = new(uint8)
		s.value(name, c.Priority, "")
	case "--group":
		c.Group = s.group()
	case "--to-group":
		c.ToGroup = s.group()
	case "--member":
		c.Member = s.names[s.member()]
	case "--forward":
		c.Forward = s.names[s.member()]
	case "--to":
		c.To = s.names[s.member()]
	case "--direction":
		c.Direction = service.Direction(s.choose("direction", "send", "receive"))
	case "--tag":
		c.Criteria.Tags = append(c.Criteria.Tags, s.next("the tag"))
	case "--codec":
		c.Criteria.Codec = s.next("the codec")
	case "--latitude":
		s.value(name, &c.Location.Latitude, `min:"-90" max:"90"`)
	case "--longitude":
		s.value(name, &c.Location.Longitude, `min:"-180" max:"180"`)
	}
}
