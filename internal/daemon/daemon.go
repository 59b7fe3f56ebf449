// Package daemon runs a device as a service: the agent, its control socket, and the
// console and other outputs that its file asks for.
package daemon

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"sidecast/agent"
	"sidecast/capture"
	"sidecast/internal/api/console"
	"sidecast/internal/api/control"
	"sidecast/internal/daemon/hook"
	"sidecast/internal/daemon/metrics"
	"sidecast/internal/daemon/systemd"
	"sidecast/internal/host/quiet"
	"sidecast/internal/outputs/rtspserve"
	"sidecast/internal/team/config"
	"sidecast/internal/team/textfile"
)

const (
	headerLimit = 10 * time.Second
	// drainLimit is how long viewers get to read the end of their video at shutdown.
	drainLimit = time.Second
)

// Options are the flags of "sidecast run". Those that are set replace the file's settings.
type Options struct {
	Agent           agent.Options
	Socket, Console string
	// Out takes the console's link, which holds a token and so stays out of the log.
	Out io.Writer
	// Version is the release, for the log and the metrics.
	Version string
}

type daemon struct {
	options  Options
	log      *slog.Logger
	agent    *agent.Agent
	settings atomic.Pointer[config.Device]
	manager  systemd.Manager
	prober   prober
	metrics  *metrics.Collector
	hook     *hook.Runner // nil without an on-event program
	closers  []func()
}

// Run serves until ctx ends. SIGHUP reads the member's file again.
func Run(ctx context.Context, options Options) error {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	// Go ends a program whose log has lost its reader. Ignoring the signal would pass on to sources and hooks.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	go quiet.SpareThreads(ctx)
	d := &daemon{options: options, log: options.Agent.Logger, manager: systemd.Find(), metrics: metrics.New(options.Version)}
	defer d.close()
	if err := d.start(ctx); err != nil {
		return err
	}
	d.tell(d.manager.Ready)
	go d.feedWatchdog(ctx)
	for {
		select {
		case <-ctx.Done():
			d.tell(d.manager.Stopping)
			d.log.Info("stopping")
			return nil
		case <-hangups:
			d.tell(d.manager.Reloading)
			d.reload()
			d.tell(d.manager.Ready)
		}
	}
}

func (d *daemon) start(ctx context.Context) error {
	settings, _, err := config.Load(d.options.Agent.ConfigFile) // the agent logs the warnings
	if err != nil {
		return err
	}
	settings.Socket = cmp.Or(d.options.Socket, settings.Socket, control.DefaultSocket())
	settings.Console.Address = cmp.Or(d.options.Console, settings.Console.Address)
	settings.State = cmp.Or(d.options.Agent.StateDir, settings.State)
	settings.Record.Directory = cmp.Or(d.options.Agent.RecordDir, settings.Record.Directory)
	d.settings.Store(settings)

	// The socket comes first: a second daemon for one member must fail before it is heard.
	listener, err := control.Listen(ctx, settings.Socket)
	if err != nil {
		return err
	}
	server := &http.Server{ReadHeaderTimeout: headerLimit, ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn)}
	d.onClose(func() {
		limit, cancel := context.WithTimeout(context.Background(), drainLimit)
		defer cancel()
		_, _, _ = server.Shutdown(limit), server.Close(), listener.Close()
	})

	if d.agent, err = agent.Start(d.options.Agent); err != nil {
		return err
	}
	d.onClose(d.followEvents())
	d.onClose(d.agent.Close)
	d.prober.ask = func() snapshot { return snapshot{d.agent.Status(), len(d.agent.Peers())} }
	d.prober.automatic = cmp.Or(d.options.Agent.Interface, settings.Interface) == "" && !settings.Address.IsValid()
	server.Handler = d.addOperations(control.NewHandler(d.agent))
	go func() { _ = quiet.Serve(server, listener) }()

	if err := d.serveConsole(); err != nil {
		return err
	}
	if err := d.serveRTSP(); err != nil {
		return err
	}
	d.log.Info("running", "id", settings.ID, "socket", settings.Socket, "version", d.options.Version)
	return nil
}

func (d *daemon) serveConsole() error {
	if d.settings.Load().Console.Address == "" {
		return nil
	}
	server, err := console.Listen(console.Options{
		Member: console.Member{Device: d.agent, Settings: d.settings.Load}, Extra: d.addOperations(http.NewServeMux()), Log: d.log})
	if err != nil {
		return err
	}
	d.onClose(func() { server.Close() })
	return d.showLink(server.Link())
}

// showLink keeps the token out of the journal, which more people read than may command a camera.
func (d *daemon) showLink(link string) error {
	if !systemd.IsJournal(d.options.Out) {
		_, err := fmt.Fprintln(d.options.Out, "console:", link)
		return err
	}
	// Beside the socket, which a service keeps in memory: a full card must not stop the start.
	path := filepath.Join(filepath.Dir(d.settings.Load().Socket), "console-link")
	if err := textfile.WriteAll([]textfile.File{{Path: path, Data: []byte(link + "\n"), Replace: true}}); err != nil {
		return fmt.Errorf("the console's link cannot be kept: %w", err)
	}
	d.log.Info("serving the console", "link-file", path)
	return nil
}

// serveRTSP offers rtsp://HOST/, /GROUP and /GROUP/MEMBER.
func (d *daemon) serveRTSP() error {
	settings := d.settings.Load().RTSP
	if settings.Address == "" {
		return nil
	}
	server, err := rtspserve.Listen(rtspserve.Config{
		Address: settings.Address, User: settings.User, Password: settings.Password, Log: d.log,
		Open: func(ctx context.Context, path string) (capture.Source, error) {
			group, member, _ := strings.Cut(path, "/")
			return d.agent.Watch(ctx, agent.Selector{Group: group, From: member})
		},
	})
	if err != nil {
		return err
	}
	d.onClose(func() { _ = server.Close() })
	d.log.Info("serving RTSP", "address", server.Addr())
	return nil
}

// reload takes over from the new file what the console offers. The agent reports a wrong file.
func (d *daemon) reload() {
	if d.agent.Reload() != nil {
		return
	}
	if next, _, err := config.Load(d.options.Agent.ConfigFile); err == nil {
		current := d.settings.Load()
		next.Socket, next.Console, next.State, next.Record = current.Socket, current.Console, current.State, current.Record
		d.settings.Store(next)
	}
}

func (d *daemon) onClose(closer func()) { d.closers = append(d.closers, closer) }

func (d *daemon) close() {
	for _, closer := range slices.Backward(d.closers) {
		closer()
	}
}
