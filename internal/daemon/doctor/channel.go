package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/internal/host/wifi"
	"sidecast/internal/media/survey"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

const (
	// Multicast is slow when it is under slowMulticast, and under half of the best unicast.
	slowMulticast = 8_000_000
	// heldMulticast is a delay over unicast's that only waiting for a beacon explains.
	heldMulticast = 40 * time.Millisecond
	heavyLoss     = 0.3
)

// Measurement is what the channel carries to one member, or nil for a way that does not reach it.
type Measurement struct {
	Group     string   `json:"group"`
	Member    string   `json:"member,omitempty"`
	Address   string   `json:"address"`
	Multicast *Figures `json:"multicast"`
	Unicast   *Figures `json:"unicast"`
}

// Figures describe one way. Bitrate counts IP packets, and Loss is from 0 to 1.
type Figures struct {
	Bitrate int     `json:"bitrate"`
	Loss    float64 `json:"loss"`
	DelayMS float64 `json:"delay_ms"`
}

// checkChannel surveys each group in turn, since they share the air.
func (e *examination) checkChannel(ctx context.Context) {
	radio, isWiFi := wifi.Look(e.link.State().Interface)
	if isWiFi {
		e.good("radio", "%s is Wi-Fi: %s", e.link.State().Interface, describeRadio(radio))
	}
	for _, g := range e.Daemon.Groups {
		if g.Call != nil && g.Call.Type.Urgency() > 0 {
			e.fail("link", "try again once it is over", "an %s call runs in %s, and measuring would take air from it", g.Call.Type, g.Name)
			return
		} else if len(g.Transmitters) > 0 {
			e.warn("link", "measure while nobody transmits", "video runs in %s: it may stutter, and the figures are what it leaves free", g.Name)
		}
	}
	for i := range e.settings.Groups {
		group := &e.settings.Groups[i]
		results, err := survey.Run(ctx, e.link, group, e.settings.ID, survey.Clock{Now: time.Now, Sleep: time.Sleep})
		if ctx.Err() != nil {
			return
		} else if err != nil {
			e.fail("link", "", "%s cannot be measured: %v", group.Name, err)
			continue
		}
		e.judgeChannel(group, results, radio)
	}
}

func describeRadio(radio wifi.Facts) string {
	text := string(radio.Role)
	if radio.Band != "" {
		text += ", " + string(radio.Band)
	}
	if radio.ToAccessPoint > 0 {
		text += ", sending to the access point at " + describeRate(radio.ToAccessPoint)
	}
	return text
}

func (e *examination) judgeChannel(group *config.Group, results []survey.Result, radio wifi.Facts) {
	for _, r := range results {
		e.judgeMember(group, r, radio)
	}
	e.judgeSilence(group, results)
	// A member whom nothing reaches has been told of, and sets no rate for the others.
	results = slices.DeleteFunc(slices.Clone(results), func(r survey.Result) bool { return r.Multicast.Rate+r.Unicast.Rate == 0 })
	if len(results) > 0 {
		e.judgeMulticast(results, radio)
		e.judgeFit(group, results)
	}
}

func (e *examination) judgeMember(group *config.Group, r survey.Result, radio wifi.Facts) {
	verdict, mend := Good, ""
	switch {
	case !r.Unicast.Answers:
		verdict, mend = Warning, "turn off client isolation in the access point, and let both devices' firewalls pass all UDP; until then it can be sent only multicast"
	case r.Unicast.Probes > 0 && r.Unicast.Loss == 1:
		verdict, mend = Warning, "only small packets reach it: give every member the same MTU"
	case max(r.Multicast.Loss, r.Unicast.Loss) > heavyLoss:
		verdict, mend = Warning, "move closer, raise an antenna, or choose a quieter channel"
	}
	name := r.Address.String()
	if r.Member != "" {
		name = service.ShortName(r.Member) + " (" + name + ")"
	}
	text := fmt.Sprintf("%s: multicast %s; unicast %s", name, describePath(r.Multicast), describePath(r.Unicast))
	if rate := radio.Neighbours[r.Address]; rate > 0 {
		text += "; the radio sends to it at " + describeRate(rate)
	}
	e.report(Finding{Check: "link", Verdict: verdict, Text: service.Printable(text), Mend: mend,
		Link: &Measurement{group.Name, r.Member, r.Address.String(), figuresOf(r.Multicast), figuresOf(r.Unicast)}})
}

func figuresOf(p survey.Path) *Figures {
	if p.Probes == 0 {
		return nil
	}
	return &Figures{p.Rate, p.Loss, p.Delay.Seconds() * 1000}
}

func describePath(p survey.Path) string {
	switch {
	case !p.Answers:
		return "does not get through"
	case p.Probes == 0:
		return "was not measured in time"
	}
	return fmt.Sprintf("%s, %.0f%% loss, %d ms", describeRate(p.Rate), 100*p.Loss, p.Delay.Round(time.Millisecond).Milliseconds())
}

func describeRate(bits int) string {
	switch {
	case bits >= survey.Fastest:
		return fmt.Sprintf("%d Mbit/s or more", survey.Fastest/1_000_000)
	case bits >= 1e6:
		return fmt.Sprintf("%.1f Mbit/s", float64(bits)/1e6)
	}
	return fmt.Sprintf("%d kbit/s", bits/10_000*10)
}

// judgeSilence names the members that did not answer.
func (e *examination) judgeSilence(group *config.Group, results []survey.Result) {
	var heard, unheard []string
	for _, m := range group.Members {
		switch {
		case m.ID == e.settings.ID || slices.ContainsFunc(results, func(r survey.Result) bool { return r.Member == m.ID }):
		case slices.ContainsFunc(e.Peers, func(p service.Peer) bool { return p.ID == m.ID }):
			heard = append(heard, m.Name)
		default:
			unheard = append(unheard, m.Name)
		}
	}
	if len(heard) > 0 {
		e.warn("link", fmt.Sprintf("upgrade Sidecast there, or let the firewall pass UDP port %d", survey.Port),
			"in range, but no answer from %s: an older release or another maker's device cannot answer, and gets only multicast", some(heard))
	}
	switch {
	case len(results)+len(heard) == 0:
		e.fail("link", "start another member, and upgrade it if its release is older; if one runs, turn off client isolation and multicast filtering in the access point or switch",
			"no member of %s answered", group.Name)
	case len(unheard) > 0:
		e.warn("link", "", "no answer from %s: switched off, out of range, or on an older release that cannot answer", some(unheard))
	}
}

// some lists the first few names.
func some(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

func (e *examination) judgeMulticast(results []survey.Result, radio wifi.Facts) {
	var multicast, unicast int
	held := true
	for _, r := range results {
		multicast, unicast = max(multicast, r.Multicast.Rate), max(unicast, r.Unicast.Rate)
		held = held && r.Multicast.Delay-r.Unicast.Delay > heldMulticast
	}
	if multicast < min(slowMulticast, unicast/2) {
		const atAccessPoint = "raise the access point's multicast or lowest basic rate to 12 or 24 Mbit/s"
		mends := map[wifi.Role]string{
			wifi.Station: atAccessPoint, wifi.AccessPoint: atAccessPoint + " (basic_rates in hostapd.conf)",
			wifi.AdHoc: `on every member, add "mcast-rate 12" to "iw ibss join"`, wifi.Mesh: `on every member, add "mcast-rate 12" to "iw mesh join"`,
		}
		e.warn("multicast", cmp.Or(mends[radio.Role], atAccessPoint+"; in an ad hoc network or a mesh, each member's"),
			"it carries %s where unicast carries %s, so a large team gets less video than it could", describeRate(multicast), describeRate(unicast))
	}
	if held {
		e.warn("multicast", "turn off Wi-Fi power saving on every device of this network, or set the access point's DTIM period to 1",
			"it arrives much later than unicast, as when an access point holds it back for a device that dozes")
	}
}

func (e *examination) judgeFit(group *config.Group, results []survey.Result) {
	multicast, copies := survey.Fits(results)
	fit, way := copies, "as a copy for each; multicast would carry "+describeRate(multicast)
	if group.Video.Delivery == string(service.Multicast) || group.Video.Delivery != string(service.Unicast) && multicast >= copies {
		fit, way = multicast, "by multicast; a copy for each would carry "+describeRate(copies)
	}
	verdict, mend := Good, ""
	if fit < group.Video.MaxBitrate {
		verdict, mend = Warning, "set cameras and commands that encode for themselves to "+describeRate(fit)+" or less; Sidecast's own encoder follows the link"
	}
	e.find("video", verdict, mend, "about %s fits for the %d who answered in %s, %s", describeRate(fit), len(results), group.Name, way)
}
