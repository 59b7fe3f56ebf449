package onnet

import (
	"fmt"
	"slices"

	"sidecast/internal/service"
)

// maxPending bounds the commands that await their outcome.
const maxPending = 256

var errClosed = service.Failedf(service.Stopped, "the device is shutting down")

// commands are those that have no outcome yet.
type commands struct {
	pending []*outcome
	// parked wait for the sign-in that is under way.
	parked []parkedCommand
}

type parkedCommand struct {
	wish
	outcome *outcome
	run     func() error
}

// A wish is what a command starts, by which a later one can call it off.
type wish struct {
	verb service.Verb
	// about is the name of a group, or the ID of a callee.
	about string
	kind  service.CallType
}

// An outcome is the place for one command's result. Only the first counts, and nil takes none.
type outcome struct {
	client *Client
	reply  service.Reply
	// parked is set while the command waits for a sign-in.
	parked bool
}

func (o *outcome) settle(result service.Result, err error) {
	if o.settled() {
		return
	}
	reply := o.reply
	o.reply = nil
	o.client.pending = slices.DeleteFunc(o.client.pending, (*outcome).settled)
	reply(result, err)
}

// share gives another command the same result. o must not be settled yet.
func (o *outcome) share(other *outcome) {
	reply := o.reply
	o.reply = func(result service.Result, err error) {
		reply(result, err)
		other.settle(result, err)
	}
}

func (o *outcome) settled() bool { return o == nil || o.reply == nil }

func (o *outcome) fail(err error) { o.settle(service.Result{}, err) }

func (o *outcome) succeed(group, format string, args ...any) {
	o.settle(service.Result{Group: group, Text: fmt.Sprintf(format, args...)}, nil)
}

// Do carries out a command and replies once its outcome is known. A Transmit that the server
// queues succeeds at once, and its video starts with the grant.
func (c *Client) Do(command service.Command, reply service.Reply) {
	running := c.loop.Post(func() {
		o := &outcome{client: c, reply: reply}
		c.pending = append(c.pending, o)
		if err := c.do(command, o); err != nil {
			o.fail(err)
		}
	})
	if !running {
		reply(service.Result{}, errClosed)
	}
}

// do returns an error, or else sees to it that the outcome is settled.
func (c *Client) do(command service.Command, o *outcome) error {
	switch err := command.Validate(); {
	case err != nil:
		return err
	case c.closed:
		return errClosed
	case !c.active:
		return service.Failedf(service.WrongMode, "the device is off-network")
	case len(c.pending) > maxPending:
		return service.Failedf(service.Busy, "too many commands are under way")
	}
	handlers := map[service.Verb]func(service.Command, *outcome) error{
		service.Transmit: c.transmit, service.Stop: c.stop, service.Receive: c.receive,
		service.Join: c.join, service.Leave: c.leave, service.AdHoc: c.adHoc,
		service.Emergency: c.declare, service.Peril: c.declare, service.Alert: c.alert,
		service.Call: c.callMember, service.Answer: c.answer, service.Reject: c.reject, service.Hangup: c.hangUp,
	}
	if handle := handlers[command.Verb]; handle != nil {
		return handle(command, o)
	}
	return service.Invalidf("%s is not available on-network", command.Verb)
}

// online runs the part of a command that needs the server. That waits for a first sign-in, and
// through the moment after a loss in which the device may go off-network.
func (c *Client) online(o *outcome, run func() error) error { return c.onlineFor(wish{}, o, run) }

// onlineFor is online for a command that callOff can stop while it waits.
func (c *Client) onlineFor(w wish, o *outcome, run func() error) error {
	switch {
	case c.signedIn():
		return run()
	case c.problem != "" && !c.grace.Running():
		return c.unreachable()
	}
	o.parked = true
	c.parked = append(c.parked, parkedCommand{w, o, run})
	return nil
}

func (c *Client) runParked() {
	parked := c.parked
	c.parked = nil
	for _, p := range parked {
		if p.outcome.parked = false; p.outcome.settled() {
			continue
		}
		if err := p.run(); err != nil {
			p.outcome.fail(err)
		}
	}
}

// callOff fails the waiting commands that the user has undone, so that no camera or emergency
// starts afterwards. An empty about stands for any. It reports whether there were such commands.
func (c *Client) callOff(about string, undone func(wish) bool) (found bool) {
	c.parked = slices.DeleteFunc(c.parked, func(p parkedCommand) bool {
		doomed := p.verb != "" && (about == "" || p.about == about) && undone(p.wish)
		if doomed {
			found = true
			p.outcome.fail(service.Refusedf(service.Stopped, "you called it off before the server was reached"))
		}
		return doomed
	})
	return found
}

// failSent fails the commands whose requests went with a session that is gone.
func (c *Client) failSent(err error) {
	for name, p := range c.opening {
		if !p.outcome.parked {
			c.abandonOpening(name, err)
		}
	}
	for _, o := range slices.Clone(c.pending) {
		if !o.parked {
			o.fail(err)
		}
	}
}

func (c *Client) failPending(err error) {
	c.parked = nil
	for _, o := range slices.Clone(c.pending) { // in order, since they may be given again
		o.fail(err)
	}
	for name := range c.opening {
		c.abandonOpening(name, err)
	}
}
