package search

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
)

// energy returns the functional whose matrix is that of the energy in a Lagrange space, with the coefficients of each
// cell as constants. The caller sets its Load.
func (f *searcher) energy(sp *space.Space) space.Functional {
	e := sp.Element
	// eachRobin visits the facets of a chunk that have a Robin factor.
	eachRobin := func(c *lanes.Chunk, visit func(l int, h float64, dofs []int, mass element.Matrix)) {
		for at, end := space.Within(c, f.Natural); at < end; at++ {
			if h, side := (f.Facets[at].Least+f.Facets[at].Largest)/2, f.Natural[at]; h != 0 {
				visit(side.Cell()-c.Lo, h, e.OnFacet[side.Index()], e.FacetMass(side.Index()))
			}
		}
	}
	return space.Functional{
		Space: sp, Fixed: sp.Essential(),
		Diagonal: func(c *lanes.Chunk) []Row {
			diagonal := c.Product(e.Diagonal, f.Conductance.Rows(c.Lo))
			if f.HasReaction() {
				lanes.Add(diagonal, c.Product(e.MassDiagonal(), f.meanReaction(c)))
			}
			eachRobin(c, func(l int, h float64, dofs []int, mass element.Matrix) {
				for _, k := range dofs {
					diagonal[k][l] += h * mass.At(k, k)
				}
			})
			return diagonal
		},
		Apply: func(c *lanes.Chunk, x []Row) []Row {
			gradient := c.Product(e.Field, x)
			kernels.Symmetric(gradient, f.Conductance.Rows(c.Lo), gradient)
			product := c.Product(e.FieldT, gradient)
			if f.HasReaction() {
				kernels.AddScaled(product, c.Product(e.Mass(), x), &f.meanReaction(c)[0])
			}
			eachRobin(c, func(l int, h float64, dofs []int, mass element.Matrix) {
				for _, k := range dofs {
					for _, j := range dofs {
						product[k][l] += h * mass.At(k, j) * x[j][l]
					}
				}
			})
			return product
		},
	}
}

var halves = []float64{0.5, 0.5}

func (f *searcher) meanReaction(c *lanes.Chunk) []Row { return c.Mix(halves, f.Reactions(c)) }

// climbed ends a descent that raises a lower bound.
func climbed(least int) func(*space.Descent) bool {
	return func(d *space.Descent) bool { return d.Steps() >= least && d.Recent() < 0.04*d.Gain() }
}

// leastSteps is the default for each descent. On a tile, whose rim is held, further steps gain less.
func (f *searcher) leastSteps() int {
	switch {
	case f.Steps > 0:
		return f.Steps
	case f.s.Tile:
		return 2
	}
	return max(3, f.element.Degree+1)
}

// ascend returns v after at least the given number of steps, and about R(v)²/|||v|||².
func (f *searcher) ascend(steps int) (space.Function, float64) {
	sp := space.Of(f.s, element.Lagrange(f.Shape, f.element.Degree+1))
	functional, u := f.energy(sp), f.U.Read()
	if hanging := sp.Constraints(); hanging != nil {
		functional.Hanging, functional.Fixed = hanging, sp.Held()
	}
	functional.Load = func(c *lanes.Chunk) []Row { return f.Load(c, sp.Element, f.Flux(c, u.Rows(c))) }
	d := functional.Start()
	defer d.Free()
	d.Until(f.ctx, climbed(max(steps, f.leastSteps())))
	return sp.Function(d.X), d.Gain()
}

// Potential returns the continuous function of degree 1 or 2 whose value at each node is a weighted mean of those of a
// Crouzeix-Raviart solution, or u_D.
func Potential(s *fem.Solution, degree int) space.Function {
	sp := space.Of(s, element.Lagrange(s.Mesh.Shape, degree))
	values := sp.Vector()
	if degree == 1 {
		copy(values, s.VertexValues())
		return sp.Function(values)
	}
	totals, weights, u := sp.Vector(), lanes.Borrow(s, s.Owned, 1), space.SolutionOf(s).Read()
	defer fem.Return(s, totals)
	defer weights.Return(s)
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		weight := c.Take(1)
		b.AveragingWeights(&weight[0])
		weights.Put(b, 0, weight...)
	})
	sp.Sum(values, func(c *lanes.Chunk) []Row {
		nodal := space.Interpolate(c, u.Element, sp.Element, u.Rows(c))
		lanes.Scale(nodal, &weights.Rows(c.Lo)[0])
		return nodal
	})
	sp.Sum(totals, func(c *lanes.Chunk) []Row {
		rows := c.Take(sp.Element.N())
		for k := range rows {
			rows[k] = weights.Rows(c.Lo)[0]
		}
		return rows
	})
	s.Team.For(sp.Size, fem.CellGrain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			values[i] /= totals[i]
		}
	})
	sp.Impose(values, s.Problem)
	return sp.Function(values)
}

// approach brings a potential nearer to u_h.
func (f *searcher) approach(potential space.Function) {
	functional, u, near := f.energy(potential.Space), f.U.Read(), potential.Read()
	functional.Load = func(c *lanes.Chunk) []Row {
		return functional.Apply(c, c.Difference(space.Interpolate(c, u.Element, near.Element, u.Rows(c)), near.Rows(c)))
	}
	enough := climbed(f.leastSteps())
	if space.Stretched(f.s) {
		// Here a mean of the cells' values is so far off that the steps must be weighed against what is left.
		gaps := check.Nonconformity(f.Residual, potential)
		start := lanes.Sum(f.s, func(c *lanes.Chunk) float64 { return c.Total(gaps(c)) })
		enough = func(d *space.Descent) bool {
			return d.Steps() >= f.leastSteps() && d.Recent() < 0.04*min(d.Gain(), math.Abs(start-d.Gain()))
		}
	}
	step := functional.Minimise(f.ctx, enough)
	defer step.Return()
	space.Add(f.s.Team, potential.Values, step.Values)
}
