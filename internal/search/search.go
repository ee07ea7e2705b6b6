// Package search finds the fields with which package check bounds the error: a flux and a test function. Nothing here
// needs to be right: a fault only widens the interval.
//
//  1. Ascend to a test function v, of one degree above u_h, with a large R(v)/|||v|||.
//  2. Average the flux of u_h + v on the facets.
//  3. Balance it along a tree of each vertex's star, and drain what an inexact solve leaves.
//  4. Descend among the fields without divergence to a flux near that of u_h.
package search

import (
	"context"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/flux"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/internal/space"
)

// Row holds one number for each cell of a chunk.
type Row = lanes.Row

// Effort says how far a search goes. The zero Effort takes a few steps, and more while the bounds are far apart.
type Effort struct {
	// Steps is the least number for each descent, in place of the default.
	Steps int
	// Target, if not 0, is an upper bound that would end the run. A search that is near it goes on while it may get there.
	Target float64
	// Slack ends the descent once its recent steps have closed less than this share of the gap between the squared bounds.
	Slack float64
}

type searcher struct {
	*residual.Residual
	Effort
	ctx       context.Context
	s         *fem.Solution
	element   *element.Flux
	stretched bool
}

func newSearcher(ctx context.Context, s *fem.Solution, effort Effort) *searcher {
	r := residual.Of(s)
	return &searcher{r, effort, ctx, s, element.RaviartThomas(s.Mesh.Shape, r.U.Element.Degree), space.Stretched(s)}
}

// manySteps of the descent show that the ascent too needs more than its first few.
const manySteps = 12

// Find returns a witness, which Return must end.
func Find(ctx context.Context, s *fem.Solution, effort Effort) (w check.Witness) {
	f := newSearcher(ctx, s, effort)
	var gain float64
	w.Test, gain = f.ascend(0)
	w.Flux = f.equilibrate(w.Test)
	f.drain(w.Flux, gain)
	if steps := f.descend(w.Flux, gain); steps > manySteps {
		w.Test.Return()
		w.Test, _ = f.ascend(steps)
	}
	if s.Element == fem.CR {
		w.Potential, w.Rotation = Potential(s, 2), f.rotate()
		f.approach(w.Potential)
	} else if f.liftsAcrossStacks() {
		w.Potential = w.Test.Space.Interpolate(f.U)
		w.Potential.Space.Impose(w.Potential.Values, s.Problem)
		f.approach(w.Potential)
	}
	return w
}

// request hands the arguments of Of to the search that it may start.
type request struct {
	ctx    context.Context
	effort Effort
}

var (
	requests  = fem.Derive(func(*fem.Solution) *request { return &request{} })
	witnesses = fem.Derive(func(s *fem.Solution) check.Witness {
		w := Find(requests.Of(s).ctx, s, requests.Of(s).effort)
		for _, f := range []space.Function{w.Flux, w.Test, w.Potential, w.Rotation} {
			fem.Adopt(s, f.Values)
		}
		return w
	})
)

// Of is Find for a witness that lasts until the solution's Forget. All who ask share that of the first.
func Of(ctx context.Context, s *fem.Solution, effort Effort) check.Witness {
	*requests.Of(s) = request{ctx, effort}
	return witnesses.Of(s)
}

// Return gives the memory of a witness back.
func Return(w check.Witness) {
	for _, f := range []space.Function{w.Flux, w.Test, w.Potential, w.Rotation} {
		f.Return()
	}
}

// equilibrate returns a flux that balances the source as far as the solve was exact. The flux through the rim of a
// tile must be the same from both sides, so there, and on boxes, each star takes its least field and no tree's.
func (f *searcher) equilibrate(test space.Function) space.Function {
	if f.s.Tile || f.Cell.Box {
		least := flux.Least(f.ctx, f.s)
		defer least.Return()
		return f.fromTraces(least)
	}
	sigma := f.average(test)
	f.balance(sigma)
	return sigma
}

// FromFlux returns the flux of a comparison estimator as a witness. With drain set it is first drained.
func FromFlux(ctx context.Context, s *fem.Solution, given *flux.Flux, drain bool) check.Witness {
	f := newSearcher(ctx, s, Effort{})
	sigma := f.fromTraces(given)
	if drain {
		f.drain(sigma, 0)
	}
	return check.Witness{Flux: sigma}
}

// absorbing is the Dominance from which the search lets a cell's reaction take up what its flux does not balance.
// Below it, that gains next to nothing.
func (f *searcher) absorbing(c int) bool {
	return f.HasReaction() && f.Dominance(c) >= flux.Absorbing*square(float64(f.element.Degree))
}

// liftsAcrossStacks reports whether what u_h lacks of the Dirichlet data is better spread by a potential. Within one thin
// cell it would be steep.
func (f *searcher) liftsAcrossStacks() bool {
	s, degree := f.s, f.element.Degree
	return f.stretched && check.TakesPotential(s) && degree < fem.HighestDegree && residual.HasLifting(s.Problem, s.Mesh, degree)
}

// outlet reports whether the search starts with a free flux through one of the Natural facets. A Robin factor may be
// strong only beside the length of a flat cell. That helps in a thin domain, but not on a sliver in a solid one.
func (f *searcher) outlet(at int) bool {
	if !f.Facets[at].Strong || f.stretched {
		return f.Facets[at].Strong
	}
	side, across := f.Natural[at], 0.0
	normal := f.Cell.Normal(side.Index())
	for k, axes := range fem.MetricAxes(f.Cell.Dim) {
		across += float64(1+k/f.Cell.Dim) * normal[axes[0]] * normal[axes[1]] * *f.Conductance.At(side.Cell(), k)
	}
	return f.Facets[at].Least*float64(f.Cell.Dim) >= across
}

func square(x float64) float64 { return x * x }
