package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strconv"

	"sidecast/internal/service"
)

// Client talks to a daemon over its Unix socket.
type Client struct {
	socket string
	http   http.Client
}

// NewClient returns a client for the daemon at socket. It connects on first use.
func NewClient(socket string) *Client {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		if err := checkFallbackOwner(socket); err != nil {
			return nil, err
		}
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	return &Client{socket: socket, http: http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}}
}

// Do runs a command. The daemon's refusals come back as *service.Error.
func (c *Client) Do(ctx context.Context, command service.Command) (service.Result, error) {
	body, err := json.Marshal(command)
	if err != nil {
		return service.Result{}, err
	}
	return fetch[service.Result](ctx, c, http.MethodPost, string(command.Verb), body)
}

// Status asks for the device's state.
func (c *Client) Status(ctx context.Context) (service.Status, error) {
	return fetch[service.Status](ctx, c, http.MethodGet, "status", nil)
}

// Peers asks who is in range.
func (c *Client) Peers(ctx context.Context) ([]service.Peer, error) {
	return fetch[[]service.Peer](ctx, c, http.MethodGet, "peers", nil)
}

// Events calls handle for up to past earlier events and then for each new one,
// until ctx ends, handle fails or the daemon goes.
func (c *Client) Events(ctx context.Context, past int, handle func(service.Event) error) error {
	body, err := c.request(ctx, http.MethodGet, "events?past="+strconv.Itoa(past), nil)
	if err != nil {
		return err
	}
	defer body.Close()
	for decoder := json.NewDecoder(body); ; {
		var event service.Event
		if err := decoder.Decode(&event); err != nil {
			return errors.Join(ctx.Err(), errors.New("the daemon closed the event stream"))
		}
		if err := handle(event); err != nil {
			return err
		}
	}
}

// Watch waits for a transmission and returns its video.
func (c *Client) Watch(ctx context.Context, request WatchRequest) (io.ReadCloser, error) {
	return c.request(ctx, http.MethodGet, "watch?"+request.query().Encode(), nil)
}

func fetch[T any](ctx context.Context, c *Client, method, route string, request []byte) (T, error) {
	var value T
	body, err := c.request(ctx, method, route, request)
	if err != nil {
		return value, err
	}
	defer body.Close()
	return value, json.NewDecoder(body).Decode(&value)
}

func (c *Client) request(ctx context.Context, method, route string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://sidecast/v1/"+route, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, c.explain(err)
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	var failure errorBody
	if json.NewDecoder(response.Body).Decode(&failure) != nil || failure.Error == nil {
		return nil, fmt.Errorf("the daemon answered %s; it may be older than this command", response.Status)
	}
	return nil, failure.Error
}

func (c *Client) explain(err error) error {
	operation, ok := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s belongs to another user; run this command as that user", c.socket)
	case ok && operation.Op == "dial":
		return fmt.Errorf("no daemon listens on %s; start one with \"sidecast run\", or name its socket with --socket", c.socket)
	}
	if wrapper, ok := errors.AsType[*url.Error](err); ok {
		err = wrapper.Err
	}
	return fmt.Errorf("talking to the daemon on %s: %w", c.socket, err)
}
