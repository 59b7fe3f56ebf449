package demo

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"sidecast/internal/service"
)

// maxNamed is how many members a line lists before it sums them up.
const maxNamed = 6

// Styles, as the parameters of an ANSI SGR sequence.
const (
	plain  = "0"
	bold   = "1"
	faint  = "2"
	red    = "31"
	green  = "32"
	yellow = "33"
	cyan   = "36"
)

// narrator prints the story. Any goroutine may use it.
type narrator struct {
	mu      sync.Mutex
	out     io.Writer
	colours bool
	start   time.Time
}

func newNarrator(out io.Writer) *narrator {
	n := &narrator{out: out, start: time.Now()}
	if file, ok := out.(*os.File); ok && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" {
		info, err := file.Stat()
		n.colours = err == nil && info.Mode()&os.ModeCharDevice != 0
	}
	return n
}

func (n *narrator) styled(style, text string) string {
	if !n.colours {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

func (n *narrator) printf(format string, args ...any) {
	n.mu.Lock()
	defer n.mu.Unlock()
	fmt.Fprintf(n.out, format, args...)
}

func (n *narrator) introduce(t *team, clear bool) {
	protection := "encrypted"
	if clear {
		protection = "in the clear"
	}
	link := "on this machine's loopback interface"
	if t.radio.memory != nil {
		link = "linked in memory, since the loopback interface cannot give each an address"
	}
	n.printf("%s %d devices in the group %q, %s, %s.\n",
		n.styled(bold, "Sidecast demo:"), len(t.members), groupName, protection, link)
	for _, m := range t.members[:min(len(t.members), maxNamed)] {
		n.printf("  %-6s priority %3d  %v\n", m.name, m.priority, m.settings.Address)
	}
	if more := len(t.members) - maxNamed; more > 0 {
		n.printf("  and %d more\n", more)
	}
}

func (n *narrator) invite(link string) {
	n.printf("\nWatch and take over in the console (Ctrl-C ends the demo):\n\n    %s\n", n.styled(bold, link))
}

func (n *narrator) heading(text string) { n.printf("\n%s\n", n.styled(bold, text)) }

func (n *narrator) line(who, style, text string) {
	n.printf("  %s  %-6s %s\n", n.styled(faint, fmt.Sprintf("%5.1fs", time.Since(n.start).Seconds())), who, n.styled(style, text))
}

func (n *narrator) event(m *member, event service.Event) {
	style := plain
	switch event.Type {
	case service.TransmitGranted:
		style = green
	case service.TransmitRefused, service.TransmitRevoked, service.Warning:
		style = yellow
	case service.EmergencyEntered, service.AlertRaised:
		style = red
	}
	n.line(m.name, style, event.Text)
}

func (n *narrator) received(viewers []*member, counts []int64) {
	n.line("", cyan, "pictures received: "+listCounts(viewers, counts))
}

func (n *narrator) tally(t *team, total int64) {
	counts := make([]int64, len(t.members))
	for i, m := range t.members {
		counts[i] = m.pictures.Load()
	}
	n.printf("\n%s %d pictures in all (%s).\n", n.styled(bold, "Video arrived:"), total, listCounts(t.members, counts))
}

func listCounts(members []*member, counts []int64) string {
	if len(members) > maxNamed {
		return fmt.Sprintf("%d to %d at each of %d members", slices.Min(counts), slices.Max(counts), len(members))
	}
	parts := make([]string, len(members))
	for i, m := range members {
		parts[i] = fmt.Sprintf("%s %d", m.name, counts[i])
	}
	return strings.Join(parts, ", ")
}
