package estimators

import (
	"context"
	"math"

	"github.com/certifem/certifem/estimators/internal/flux"
	"github.com/certifem/certifem/fem"
)

// This file holds what the guaranteed estimators share.

// guaranteed completes an estimator whose Sums are a flux.Tally.
func guaranteed(e Estimator) *Estimator {
	if e.Guaranteed = true; e.NoBound == nil {
		e.NoBound = flux.Unbounded
	}
	if e.Combine == nil {
		e.Combine = func(t *Totals) Result { return withBound(t, math.Sqrt(t.Eta2)) }
	}
	return &e
}

func boundsOf(t *Totals) flux.Bounds {
	return (*flux.Tally)(&t.Sums).Bounds(t.Problem, t.Tiles, func(tile int) *flux.Tally { return (*flux.Tally)(&t.Parts[tile]) })
}

func withBound(t *Totals, eta float64) Result {
	result, bounds := Bare(eta), boundsOf(t)
	result.Bound, result.NoBound = bounds.Upper, bounds.Missing
	return result
}

// conforming adds the Dirichlet term of a conforming solution to a tally. A flux whose work was cut short is no flux.
func conforming(ctx context.Context, t flux.Tally, s *fem.Solution) (Sums, error) {
	t[flux.Conformity2] = flux.ExtensionOf(s, false).Total()
	return Sums(t), context.Cause(ctx)
}

// drained returns the tally of a flux, which it drains and uses up.
func drained(f *flux.Flux, s *fem.Solution) flux.Tally {
	eta2 := fem.Borrow[float64](s, s.Owned)
	defer fem.Return(s, eta2)
	defer f.Return()
	f.Drain()
	return f.Bound(eta2)
}
