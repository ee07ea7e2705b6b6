package search

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// On tetrahedra of degree 1, five of six corrections are traces, which need one step where the circulations need several.
// Taking the two kinds in turn does as well as a descent among all, in a third of its memory.

const (
	// circulationSteps are taken in each round.
	circulationSteps = 4
	// closeEnough is farApart for a level whose bounds only show that the tolerance is not met.
	closeEnough = 0.3
	// stalled says that a round has gained no more than this share of the squared bound.
	stalled = 0.02
)

// alternates reports whether the descent has only ‖t‖ to lower, on cells that need no stacks.
func (f *searcher) alternates() bool {
	strong := func(facet coefficient.Facet) bool { return facet.Strong }
	return f.Shape == mesh.Tetrahedron && f.element.Degree == 1 && f.Steps == 0 && !f.s.Tile && !f.stretched &&
		!slices.ContainsFunc(f.Facets, strong) && !f.anyAbsorbs()
}

// alternate corrects a flux in rounds. It reports false if they stall while the bounds are far apart, as under anisotropy.
func (f *searcher) alternate(sigma space.Function, floor float64) bool {
	target2, apart := square(f.Target), farApart
	if f.Target > 0 {
		apart = closeEnough
	}
	for f.ctx.Err() == nil {
		before, left := f.circulate(sigma)
		if left < met*target2 {
			break
		}
		left -= f.relaxTraces(sigma)
		gained := before - left
		// Each round gains about a quarter of the one before.
		hopeful := floor < target2 && left-gained/3 < target2 && gained > worthwhile*left
		switch {
		case left < met*target2 || left-floor < apart*left && !hopeful:
			return true
		case !hopeful && !(gained > stalled*left):
			return left-floor < closeEnough*left
		case left-gained > floor/(1-closeEnough):
			return false
		}
	}
	return true
}

var outflowTables element.Memo[*element.Correction, element.Matrix]

// circulate adds circulations to a flux, and returns ‖t‖² before and after.
func (f *searcher) circulate(sigma space.Function) (before, after float64) {
	s, e, across := f.s, f.element, f.s.Neighbours()
	k := &corrector{searcher: f, Correction: e.Correction(element.Corrections{Circulations: true, Lowest: true})}
	d, before := k.start(sigma)
	d.Until(f.ctx, func(d *space.Descent) bool { return d.Steps() >= circulationSteps })
	d.Free()
	defer fem.Return(s, d.X)

	table := outflowTables.Of(k.Correction, func() element.Matrix {
		return element.Build(len(k.Traces), k.N(), func(i, dof int) float64 { return k.Traces[i].At(0, dof) })
	})
	circulations := d.Function(d.X).Read()
	sigma.AddOutflows(e, func(c *lanes.Chunk) []Row { return fromEarlierCell(c, across, c.Product(table, circulations.Rows(c))) })
	return before, before - d.Gain()
}

// traceTables lead from a field to the gradient in the traces with mean zero, and from the metric to each facet's weight.
type traceTables struct{ gradient, weights element.Matrix }

var traceTablesOf element.Memo[*element.Flux, traceTables]

func newTraceTables(e *element.Flux) traceTables {
	n, traces := e.PerFacet, e.Correction(element.Corrections{})
	meanFree := element.Build(e.N(), e.N(), func(i, j int) (entry float64) {
		if i >= e.FirstMode || i/n != j/n {
			return 0
		}
		if i == j {
			entry = 1
		}
		return entry - e.Frame.At(i%n, 0)*e.Frame.At(j%n, 0)
	})
	return traceTables{meanFree.Times(e.FieldT), element.Build(e.Shape.Facets(), traces.Diagonal.Cols, func(i, entry int) (sum float64) {
		for k := range n {
			sum += traces.Diagonal.At(i*n+k, entry)
		}
		return sum
	})}
}

// relaxTraces takes one step of steepest descent among the traces with mean zero, and returns what ‖t‖² loses.
func (f *searcher) relaxTraces(sigma space.Function) float64 {
	s, e, sp := f.s, f.element, sigma.Space
	tables := traceTablesOf.Of(e, func() traceTables { return newTraceTables(e) })
	facets := sp.Sibling(element.RaviartThomas(f.Shape, 0).Element)
	step, weights := fem.BorrowUnset[float64](s, sp.Len), fem.BorrowUnset[float64](s, facets.Len)
	defer fem.Return(s, step, weights)
	u, given := f.U.Read(), sigma.Read()
	sp.Sum(step, func(c *lanes.Chunk) []Row {
		lack := c.Difference(f.Flux(c, u.Rows(c)), c.Product(e.Field, given.Rows(c)))
		kernels.Symmetric(lack, f.Resistance.Rows(c.Lo), lack)
		return c.Product(tables.gradient, lack)
	})
	facets.SumDiagonal(weights, func(c *lanes.Chunk) []Row { return c.Product(tables.weights, f.Resistance.Rows(c.Lo)) })
	space.Invert(s.Team, weights)
	space.Clear(weights, facets.Unknowns(f.Natural))
	slope := s.Team.Sum(facets.Size, fem.CellGrain, func(_, lo, hi int) (sum float64) {
		for facet := lo; facet < hi; facet++ {
			traces := step[facet*e.PerFacet:][:e.PerFacet]
			for j, gradient := range traces {
				traces[j] = weights[facet] * gradient
				sum += traces[j] * gradient
			}
		}
		return sum
	})
	form, direction := lanes.FormOf(e.Element), sp.Function(step).Read()
	energy := lanes.Sum(s, func(c *lanes.Chunk) float64 {
		return c.Total(form.Energy(c, direction.Rows(c), f.Resistance.Rows(c.Lo)))
	})
	if !(slope > 0 && energy > 0) {
		return 0
	}
	space.Combine(s.Team, sigma.Values, step, slope/energy)
	return slope / energy * slope
}
