package random

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/internal/lab/drill"
	"sidecast/internal/lab/drill/rules"
)

// Failure is a random drill that broke a rule.
type Failure struct {
	Seed uint64
	// File is the smallest drill found that breaks the same rule, and Breach how that one does.
	File   []byte
	Breach drill.Breach
}

func (f *Failure) Error() string {
	return fmt.Sprintf("seed %d breaks the rule %s at %v: %s", f.Seed, f.Breach.Rule, f.Breach.At, f.Breach.Text)
}

// Try runs the drill of one seed. A broken rule gives a *Failure.
func Try(ctx context.Context, seed uint64, o drill.Options) error {
	o.Verdict = true
	s := shrinker{ctx: ctx, options: o, best: generate(seed)}
	breaches, err := s.run(s.best)
	if err != nil || len(breaches) == 0 {
		return err
	}
	s.breach = breaches[0]
	s.shrink()
	return &Failure{seed, s.best.file(), s.breach}
}

// shrinker takes from a failing plan whatever it can without mending it.
type shrinker struct {
	ctx     context.Context
	options drill.Options
	best    plan
	breach  drill.Breach
}

func (s *shrinker) run(p plan) (breaches []drill.Breach, err error) {
	d, err := drill.Parse(fmt.Sprintf("random drill %d", p.seed), p.file())
	if err != nil {
		return nil, err
	}
	defer func() {
		if cause := recover(); cause != nil {
			breaches = []drill.Breach{{At: drill.Seconds(p.length), Rule: rules.Running, Text: fmt.Sprint("a device panics: ", cause)}}
		}
	}()
	result, err := d.Run(s.ctx, s.options)
	if err != nil {
		return nil, err
	}
	return result.Breaches, nil
}

// keep takes the plan for the best if it still breaks the rule, and ends it there.
func (s *shrinker) keep(p plan) bool {
	breaches, _ := s.run(p) // a plan that no longer makes sense breaks nothing
	i := slices.IndexFunc(breaches, func(b drill.Breach) bool { return b.Rule == s.breach.Rule })
	if i < 0 {
		return false
	}
	s.breach, p.length = breaches[i], min(p.length, time.Duration(breaches[i].At).Truncate(time.Second)+time.Second)
	p.steps = slices.DeleteFunc(slices.Clone(p.steps), func(st step) bool { return st.at > p.length })
	s.best = p
	return true
}

func (s *shrinker) shrink() {
	s.keep(s.best)
	for size := 0; size != len(s.best.file()) && s.ctx.Err() == nil; {
		size = len(s.best.file())
		for _, span := range []int{8, 3, 1} {
			for i := len(s.best.steps) - span; i >= 0; i = min(i-span, len(s.best.steps)-span) {
				p := s.best
				p.steps = slices.Delete(slices.Clone(p.steps), i, i+span)
				s.keep(p)
			}
		}
		for i := len(s.best.settings) - 1; i >= 0; i-- {
			p := s.best
			p.settings = slices.Delete(slices.Clone(p.settings), i, i+1)
			s.keep(p)
		}
		for _, name := range slices.Backward(s.best.members) {
			s.keep(s.best.without(name))
		}
	}
}

// without takes a member out of the team and out of every sentence.
func (p plan) without(name string) plan {
	isGone := func(word string) bool { return word == name }
	p.members = slices.DeleteFunc(slices.Clone(p.members), isGone)
	p.settings = slices.DeleteFunc(slices.Clone(p.settings), func(s setting) bool { return s.section == name })
	p.steps = slices.Clone(p.steps)
	for i := range p.steps {
		p.steps[i].text = strings.Join(slices.DeleteFunc(strings.Fields(p.steps[i].text), isGone), " ")
	}
	return p
}
