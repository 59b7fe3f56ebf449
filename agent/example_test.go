package agent_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"sidecast/agent"
)

// Two devices of one team: ben transmits, ana receives, and ana's own request is refused.
// The files are those of "sidecast init --out team --group crew --member ana:10 --member ben:20".
func Example() {
	ctx := context.Background()
	ana, err := agent.Start(agent.Options{ConfigFile: "team/ana.yaml", Interface: "lo", Source: "test"})
	if err != nil {
		log.Panic(err)
	}
	defer ana.Close()
	ben, err := agent.Start(agent.Options{ConfigFile: "team/ben.yaml", Interface: "lo", Source: "test"})
	if err != nil {
		log.Panic(err)
	}
	defer ben.Close()

	result, err := ben.Do(ctx, agent.Command{Verb: agent.Transmit})
	if err != nil {
		log.Panic(err)
	}
	fmt.Println("ben:", result.Text)

	video, err := ana.Watch(ctx, agent.Selector{From: "ben"})
	if err != nil {
		log.Panic(err)
	}
	defer video.Close()
	frame, err := video.Read(ctx)
	fmt.Println("ana: keyframe", frame.Key, err)

	_, err = ana.Do(ctx, agent.Command{Verb: agent.Transmit})
	if why, ok := errors.AsType[*agent.Error](err); ok {
		fmt.Println("ana:", why.Kind, why.Reason, why.Holders)
	}
}
