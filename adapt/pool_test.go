package adapt_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/fem"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/problem"
)

// These tests show most with the build tag "poison", where even small arrays are reused and a second Free panics.

// variedRuns returns small runs that between them take most paths.
func variedRuns(t *testing.T) (runs []adapt.Config) {
	add := func(id string, levels int, change func(*adapt.Config)) {
		c := pt.Benchmark(t, id, nil)
		c.Estimators, c.Stop.MaxLevel, c.Threads, c.TrueError = pt.Use("certified"), &levels, 2, true
		change(&c)
		runs = append(runs, c)
	}
	mean := []problem.Quantity{{Name: "mean", Kind: problem.Mean}}
	add("variable-diffusion", 1, func(c *adapt.Config) { c.Estimators = pt.Applicable(*c) })
	add("peak", 3, func(c *adapt.Config) { c.Coarsen, c.Quantities = 0.05, mean })
	add("slit", 2, func(c *adapt.Config) { c.Element, c.Quantities = fem.CR, mean })
	add("lshape-quad", 2, func(c *adapt.Config) { c.Estimators = pt.Applicable(*c) })
	add("lshape", 5, func(c *adapt.Config) { c.Marking, c.InitialRefinements = adapt.Uniform, 3 })
	add("lshape", 6, func(c *adapt.Config) { c.Degree, c.Stop.RelativeTolerance = adapt.AutoDegree, 1e-3 })
	add("fichera", 1, func(c *adapt.Config) { c.Degree, c.Quantities = 2, mean })
	return runs
}

// handedOut returns the levels of a run, whose pieces are visited too.
func handedOut(ctx context.Context, c adapt.Config) (levels []adapt.Figures, err error) {
	c.Pieces, c.OnLevel = true, func(l *adapt.Level) error {
		levels = append(levels, l.Figures)
		return l.EachPiece(ctx, func(*adapt.Piece) error { return nil })
	}
	_, err = adapt.Run(ctx, c)
	return levels, err
}

// countdown is a context that ends when it has been asked a number of times.
type countdown struct {
	context.Context
	cancel func()
	left   atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) == 0 {
		c.cancel()
	}
	return c.Context.Err()
}

func newCountdown(parent context.Context, polls int64) *countdown {
	c := &countdown{}
	c.Context, c.cancel = context.WithCancel(parent)
	c.left.Store(polls)
	return c
}

func TestARunThatIsCancelledAnywhereHandsOutOnlyRightLevels(t *testing.T) {
	const stops = 8
	for k, c := range variedRuns(t) {
		whole := newCountdown(t.Context(), 0)
		want, err := handedOut(whole, c)
		if err != nil {
			t.Fatal(err)
		}
		polls := -whole.left.Load()
		for at := int64(1); at <= polls; at += 1 + polls/stops {
			got, err := handedOut(newCountdown(t.Context(), at), c)
			if err != nil && !errors.Is(err, context.Canceled) || numbers(got) != numbers(want[:len(got)]) {
				t.Fatalf("run %d, cancelled at poll %d: %v, and\n%s\nwant\n%s", k, at, err, numbers(got), numbers(want))
			}
		}
	}
}

func TestRunsAtTheSameTimeGiveTheirOwnNumbers(t *testing.T) {
	var all sync.WaitGroup
	runs, want := variedRuns(t), []string{}
	for _, c := range runs {
		want = append(want, numbers(pt.Levels(t, c)))
	}
	for k, c := range runs {
		all.Go(func() {
			for c.Threads = 1; c.Threads <= 3; c.Threads++ {
				if got, err := handedOut(t.Context(), c); err != nil || numbers(got) != want[k] {
					t.Errorf("run %d, %d threads: %v, and\n%s\nwant\n%s", k, c.Threads, err, numbers(got), want[k])
				}
			}
		})
	}
	all.Wait()
}
