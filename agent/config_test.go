package agent_test

import (
	"bytes"
	"errors"
	"os"
	"testing"

	"sidecast/agent"
)

func TestKeysInMemoryNeedNoFile(t *testing.T) {
	provide(t)
	file, err := os.ReadFile("team/ana.yaml")
	if err = errors.Join(err, os.Remove("team/ana.yaml")); err != nil {
		t.Fatal(err)
	}
	begin := func() *agent.Agent {
		handed := bytes.Clone(file)
		defer clear(handed)
		ana, err := agent.Start(agent.Options{Config: handed, Interface: "lo", Source: "test"})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(ana.Close)
		return ana
	}
	ana, ben := begin(), start(t, "ben", agent.Options{})
	do(t, ana, agent.Command{Verb: agent.Alert})
	ana.Close()
	if ana = begin(); len(ana.Status().Alerts) != 1 {
		t.Error("the alert did not survive a restart")
	}

	_, both := agent.Start(agent.Options{Config: file, ConfigFile: "team/ben.yaml"})
	_, neither := agent.Start(agent.Options{})
	for what, err := range map[string]error{
		"both": both, "neither": neither, "a reload": ana.Reload(), "nonsense": ana.Reconfigure([]byte("{")),
		"too much": ana.Reconfigure(append(bytes.Repeat([]byte("\n"), 2<<20), file...)), "another's": ben.Reconfigure(file),
	} {
		if why, ok := errors.AsType[*agent.Error](err); !ok || why.Kind != agent.Invalid {
			t.Errorf("%s gives %v", what, err)
		}
	}

	err = ana.Reconfigure(bytes.Replace(file, []byte("max-transmissions: 1"), []byte("max-transmissions: 2"), 1))
	if limit := ana.Status().Groups[0].Limit; err != nil || limit != 2 {
		t.Errorf("after new settings the limit is %d (%v), want 2", limit, err)
	}
}
