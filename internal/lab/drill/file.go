// Package drill reads a drill file and plays it with real devices in virtual time.
package drill

import (
	"slices"
	"strings"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// Version is that of the drill files, and of the JSON, that this release reads and writes.
const Version = 1

// The size of a drill.
const (
	MaxMembers = 250
	MaxGroups  = 16
	MaxSteps   = 5000
	// MaxActions counts what the steps do to members, once for each.
	MaxActions = 20_000
	MaxLength  = 2 * time.Hour
	// MaxArrivals bounds the datagrams sent times the members who might hear them.
	MaxArrivals = 200_000_000
	MaxEvents   = 500_000
)

// aftermath is how long a drill that states no length goes on after its last step.
const aftermath = 5 * time.Second

// Drill is a checked drill file. It can be run any number of times.
type Drill struct {
	Version int    `yaml:"version"`
	Title   string `yaml:"title"`
	About   string `yaml:"about"`
	Seed    uint64 `yaml:"seed"`
	// Length is filled in if the file leaves it out.
	Length    time.Duration `yaml:"length" max:"2h"`
	Protected bool          `yaml:"protected"`
	// Rules turns the standing checks on.
	Rules bool `yaml:"rules"`

	Groups   []group        `yaml:"groups"`
	Members  []member       `yaml:"members" required:"true"`
	Settings strict.Setting `yaml:"settings"`
	Radio    radio          `yaml:"radio"`
	// Server is nil in a team without one.
	Server *server        `yaml:"server"`
	Video  video          `yaml:"video"`
	Script strict.Setting `yaml:"script"`

	names []string // of the members
	links []link
	steps []step
	// private is set if the script has private calls, whose keys are slow to make.
	private          bool
	presses, actions int
}

type group struct {
	Name             string             `yaml:"name"`
	Arbitration      config.Arbitration `yaml:"arbitration" oneof:"single self"`
	MaxTransmissions int                `yaml:"max-transmissions" min:"1" max:"255"`
	MaxLength        time.Duration      `yaml:"max-transmission-length" max:"1d"`
	MaxCallDuration  time.Duration      `yaml:"max-call-duration" max:"1d"`
	Confirm          bool               `yaml:"confirm"`
	Priority         uint8              `yaml:"priority"`
	Chat             bool               `yaml:"chat"`
}

func (g *group) SetDefaults() {
	usual := config.DefaultGroup()
	*g = group{Name: "crew", Arbitration: usual.Arbitration, MaxTransmissions: usual.MaxTransmissions}
}

// UnmarshalSetting lets a bare name stand for a group.
func (g *group) UnmarshalSetting(s strict.Setting) {
	type settings group
	if name, bare := s.Scalar(); bare {
		g.Name = name
	} else {
		s.Decode((*settings)(g))
	}
}

type member struct {
	Name        string         `yaml:"name" required:"true"`
	Priority    uint8          `yaml:"priority"`
	ReceiveOnly bool           `yaml:"receive-only"`
	Tags        []string       `yaml:"tags"`
	Groups      []string       `yaml:"groups"`
	Position    []float64      `yaml:"position" min:"-1000000" max:"1000000"`
	Clock       offset         `yaml:"clock"`
	Settings    strict.Setting `yaml:"settings"`

	profile profile
}

func (m *member) SetDefaults() { *m = member{Priority: config.DefaultPriority} }

// UnmarshalSetting lets a bare name stand for a member.
func (m *member) UnmarshalSetting(s strict.Setting) {
	type settings member
	if name, bare := s.Scalar(); bare {
		m.Name = name
	} else {
		s.Decode((*settings)(m))
	}
}

// profile is the part of a member's file that a drill may set.
type profile struct {
	Organization     string             `yaml:"organization"`
	Emergency        config.Emergency   `yaml:"emergency"`
	Permissions      config.Permissions `yaml:"permissions"`
	Reception        config.Reception   `yaml:"reception"`
	Private          config.Private     `yaml:"private-calls"`
	PriorityLevels   int                `yaml:"priority-levels" min:"1" max:"255"`
	CapabilityPeriod time.Duration      `yaml:"capability-period" max:"1h"`
	Timers           config.Timers      `yaml:"timers"`
}

func defaultProfile() profile {
	d := config.DefaultDevice()
	d.Permissions.CameraFor.All = true // as in the files that "sidecast init" writes
	return profile{d.Organization, d.Emergency, d.Permissions, d.Reception, d.Private, d.PriorityLevels, d.CapabilityPeriod, d.Timers}
}

func (p profile) apply(d *config.Device) {
	d.Organization, d.Emergency, d.Permissions, d.Reception = p.Organization, p.Emergency, p.Permissions, p.Reception
	d.Private, d.PriorityLevels, d.CapabilityPeriod, d.Timers = p.Private, p.PriorityLevels, p.CapabilityPeriod, p.Timers
}

type video struct {
	FrameRate int  `yaml:"frame-rate" min:"1" max:"60"`
	Bitrate   int  `yaml:"bitrate" unit:"bitrate" max:"20M"`
	Real      bool `yaml:"real"`
}

// Load reads a drill file. Its error is a *service.Error of kind Invalid that lists every mistake.
func Load(path string) (*Drill, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, service.Invalidf("%v", err)
	}
	return Parse(path, data)
}

// Parse is [Load] for a file that has been read. The name is for messages only.
func Parse(name string, data []byte) (*Drill, error) {
	f := strict.Parse(name, data)
	root := f.Root()
	d := &Drill{Seed: 1, Rules: true, Radio: radio{Delay: 2 * time.Millisecond}, Video: video{FrameRate: 10}}
	if !isDrill(root) || !fits(root.Key("members"), MaxMembers) || !fits(root.Key("groups"), MaxGroups) {
		return nil, f.Err()
	}
	root.Decode(d)
	if d.checkTeam(root); root.Key("members").Sound() && root.Key("groups").Sound() {
		d.readLinks(root.Key("radio"))
		d.readScript(root.Key("length"))
		d.checkWork(root)
	}
	if err := f.Err(); err != nil {
		return nil, err
	}
	return d, nil
}

func isDrill(root strict.Setting) bool {
	var n int
	version := root.Key("version")
	switch version.Decode(&n); {
	case root.Key("id").Given() || root.Key("listen").Given() || root.Key("kms").Given():
		root.Errorf("this is a team's file, and a drill is needed here")
	case n > Version:
		version.Errorf("the drill has version %d and this release reads version %d; upgrade Sidecast", n, Version)
	case version.Given() && n != Version:
		version.Wantf("%d", Version)
	case !version.Given() && len(root.Entries()) > 0:
		version.Errorf(`this setting is missing; start the file with "version: %d"`, Version)
		return true
	default:
		return true
	}
	return false
}

// fits refuses a list that is too long, before any of it is decoded.
func fits(list strict.Setting, most int) bool {
	if list.Len() > most {
		list.Errorf("there are %d; a drill takes %d at most", list.Len(), most)
	}
	return list.Len() <= most
}

func (d *Drill) checkTeam(root strict.Setting) {
	members, groups := root.Key("members"), root.Key("groups")
	if len(d.Groups) == 0 {
		d.Groups = make([]group, 1)
		d.Groups[0].SetDefaults()
	}
	if len(d.Members) == 0 {
		members.Errorf("a drill needs a member")
		return
	}
	var taken []string
	claim := func(name *string, at strict.Setting) {
		*name = textfile.Word(*name)
		switch err := config.CheckName(*name); {
		case !at.Sound():
		case err != nil:
			at.Errorf("%v", err)
		case isKeyword(*name):
			at.Errorf("%q has another meaning in a drill; choose another name", *name)
		case service.ContainsFold(taken, *name):
			at.Errorf("the name %s is given twice", *name)
		}
		taken = append(taken, *name)
	}
	for i := range d.Groups {
		claim(&d.Groups[i].Name, groups.Index(i))
	}
	common := defaultProfile()
	d.Settings.Decode(&common)
	d.checkProfile(common, d.Settings)
	for i := range d.Members {
		claim(&d.Members[i].Name, members.Index(i))
		d.names = append(d.names, d.Members[i].Name)
	}
	for i := range d.Members {
		d.checkMember(&d.Members[i], common, members.Index(i))
	}
	for i, g := range d.Groups {
		if !slices.ContainsFunc(d.Members, func(m member) bool { return m.in(g.Name) }) {
			groups.Index(i).Errorf("%s has no members", g.Name)
		}
	}
}

func (d *Drill) checkMember(m *member, common profile, at strict.Setting) {
	if m.profile = common; m.Settings.Given() {
		m.Settings.Decode(&m.profile)
		d.checkProfile(m.profile, m.Settings)
	}
	for _, name := range m.Groups {
		if _, err := d.findGroup(name); err != nil {
			at.Key("groups").Errorf("%v", err)
		}
	}
	for _, name := range []string{m.profile.Emergency.Group, m.profile.Emergency.PerilGroup} {
		if _, err := d.findGroup(name); name != "" && (err != nil || !m.in(name)) {
			at.Errorf("%s is not in %.40q, the group that the settings name for emergencies", m.Name, name)
		}
	}
	switch {
	case len(m.Position) != 0 && len(m.Position) != 2:
		at.Key("position").Errorf("it must be two numbers of metres, such as [40, -15]")
	case len(m.Position) != 0 && d.Radio.Range == 0:
		at.Key("position").Errorf("a position has no effect without radio.range")
	}
}

func (d *Drill) checkProfile(p profile, at strict.Setting) {
	if !at.Given() {
		return
	}
	if err := p.Timers.Arbitration.Validate(); err != nil {
		at.Key("timers").Errorf("%v", err)
	}
}

func (m member) in(group string) bool {
	return len(m.Groups) == 0 || service.ContainsFold(m.Groups, group)
}

// checkWork refuses at once a drill whose video alone is too much. The run itself counts the rest.
func (d *Drill) checkWork(root strict.Setting) {
	places := 0
	for _, g := range d.Groups {
		places += g.MaxTransmissions
	}
	perSecond := max(d.Video.FrameRate, d.Video.Bitrate/8/1200) * min(places, d.presses)
	if arrivals := float64(perSecond) * d.Length.Seconds() * float64(len(d.Members)); arrivals > MaxArrivals {
		root.Key("video").Errorf(
			"the video could make %.0f million arrivals, and a drill takes %d million; lower the length, the bit rate or the frame rate",
			arrivals/1e6, MaxArrivals/1_000_000)
	}
}

// offset is a duration that may have a sign.
type offset time.Duration

// maxOffset reaches 1970 and beyond.
const maxOffset = 100 * 365 * 24 * time.Hour

func parseOffset(text string) (offset, bool) {
	digits, behind := strings.CutPrefix(strings.Replace(text, "−", "-", 1), "-")
	span, ok := strict.ParseDuration(strings.TrimPrefix(digits, "+"))
	if behind {
		span = -span
	}
	return offset(span), ok && span.Abs() <= maxOffset
}

func (o *offset) UnmarshalSetting(s strict.Setting) {
	text, _ := s.Scalar()
	var ok bool
	if *o, ok = parseOffset(textfile.Word(text)); !ok {
		s.Wantf("a duration within 100 years, such as +90s or -30d")
	}
}
