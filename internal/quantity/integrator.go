package quantity

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// sum is an integral that lies within radius of value, but for rounding, which scales with the magnitude.
type sum struct {
	value, radius, magnitude float64
	crude                    int // counts the cells and facets whose radii exceed their share of the aim
}

// sumRounding is the share of a sum's magnitude that is allowed for rounding.
const sumRounding = 1e-13

func (s *sum) add(t sum) {
	s.value, s.radius, s.magnitude = s.value+t.value, s.radius+t.radius, s.magnitude+t.magnitude
	s.crude += t.crude
}

func (s *sum) subtract(t sum) { s.add(sum{-t.value, t.radius, t.magnitude, t.crude}) }

func (s *sum) addExact(value float64) { s.add(sum{value: value, magnitude: math.Abs(value)}) }

// least is the smallest magnitude within the radius.
func (s *sum) least() float64 { return math.Abs(s.value) - s.radius }

// integrator encloses integrals over cells and facets. An error of quadrature enters a quantity linearly, so none is trusted.
type integrator struct {
	*coefficient.Cells
	s           *fem.Solution
	facets      int     // of the boundary
	degree      int     // for enclose.Rule
	aim         float64 // the radius that is negligible in a whole integral
	pieces      int     // into which each cell or facet may be cut
	leastBudget int     // of pieces, all together
	// radii, unless it is nil, gathers those of the integrals over each cell.
	radii []float64
}

// settle returns what integrate does with whole cells and facets. If that is too crude for the aim that it leads to, it
// returns what integrate does when the crude ones share a budget of pieces.
func (in *integrator) settle(integrate func() sum, aim func(first sum) float64) sum {
	const mostPieces = 4000
	in.pieces = 1
	first := integrate()
	in.aim = aim(first)
	if first.radius <= in.aim || first.crude == 0 {
		return first
	}
	in.pieces = min(mostPieces, 4+max(in.leastBudget, 2*coefficient.PieceBudget(in.s))/first.crude)
	return integrate()
}

func newIntegrator(s *fem.Solution, degree int) *integrator {
	return &integrator{Cells: coefficient.Of(s), s: s, degree: degree, facets: len(s.Boundary().Dirichlet) + len(s.Boundary().Neumann)}
}

// work is what one worker needs for the integrands of J.
type work struct {
	*enclose.Worker
	// These are the functions of the primal and of the dual, their derivatives, and the normal traces of their fluxes.
	functions, fluxes [2]enclose.Polynomial
	slopes            [2][3]enclose.Polynomial
	nodal, modes      []float64
	behind            int // the cell of the facet that is being integrated
	point             formula.Majoriser
}

func (in *integrator) works() par.Local[work] {
	works, workers := fem.Scratch[work](in.s), enclose.Workers(in.s)
	for k := range works {
		works.Of(k).Worker = workers.Of(k)
	}
	return works
}

// overCells adds up, in a fixed order, what body returns for each batch of a problem's materials.
func (in *integrator) overCells(p *problem.Problem, body func(w *work, c *lanes.Chunk, b *fem.Batch) sum) (total sum) {
	works, parts := in.works(), make([]sum, par.Chunks(in.s.Owned, lanes.Count))
	lanes.EachBatch(in.s.WithData(p), in.s.Owned, func(c *lanes.Chunk, b *fem.Batch) { parts[b.Lo/lanes.Count].add(body(works.Of(c.Worker), c, b)) })
	for _, part := range parts {
		total.add(part)
	}
	return total
}

// overFacets is overCells for the facets of the boundary.
func (in *integrator) overFacets(body func(w *work, side mesh.Side, label int, part *enclose.Part) sum) (total sum) {
	const grain = 32
	m, works := in.s.Mesh, in.works()
	for _, sides := range [][]mesh.Side{in.s.Boundary().Dirichlet, in.s.Boundary().Neumann} {
		parts := make([]sum, par.Chunks(len(sides), grain))
		in.s.Team.For(len(sides), grain, func(worker, lo, hi int) {
			for _, side := range sides[lo:hi] {
				if !coefficient.OnAxis(m, side) {
					part := in.Part(side.Cell(), enclose.FacetPart(m, side))
					works.Of(worker).behind = side.Cell()
					parts[lo/grain].add(body(works.Of(worker), side, int(m.Labels[side.Cell()*m.Shape.Facets()+side.Index()]), &part))
				}
			}
		})
		for _, part := range parts {
			total.add(part)
		}
	}
	return total
}

// onFacet returns the mean of an integrand over the reference facet.
func (in *integrator) onFacet(w *work, part *enclose.Part, f enclose.Integrand) (s sum) {
	return in.moved(w.behind, in.onPart(w, part, f, in.aim/float64(in.facets)))
}

// moved allows, in an integral over cell c or one of its facets, for the rounding of their places and so of their measures.
func (in *integrator) moved(c int, s sum) sum {
	s.magnitude *= 1 + in.Moved(c)/sumRounding
	return s
}

func (in *integrator) onPart(w *work, part *enclose.Part, f enclose.Integrand, aim float64) (s sum) {
	s.value, s.radius, s.magnitude = w.Integrate(part, in.degree, f, aim, in.pieces)
	if !(s.radius <= aim) {
		s.crude = 1
	}
	return s
}

// onCell is onFacet for a cell.
func (in *integrator) onCell(w *work, c int, f enclose.Integrand) (s sum) {
	part := in.Part(c, enclose.CellPart(in.s.Mesh, c))
	return in.ofCell(c, in.onPart(w, &part, f, in.aim/float64(in.s.Owned)))
}

// ofCell is moved for an integral over the cell itself, whose radius it notes.
func (in *integrator) ofCell(c int, s sum) sum {
	if in.radii != nil {
		in.radii[c] += s.radius
	}
	return in.moved(c, s)
}

// onBatch is onCell for all cells of a batch, which one majorant serves as far as it can. The integrand may name the polynomials.
func (in *integrator) onBatch(w *work, c *lanes.Chunk, b *fem.Batch, f enclose.Integrand, polynomials []enclose.Polynomial) (total sum) {
	oneByOne := func(l int) {
		for k := range polynomials {
			polynomials[k].Select(l)
		}
		total.add(in.onCell(w, b.Lo+l, f))
	}
	if !b.Affine {
		for l := range b.N {
			oneByOne(l)
		}
		return total
	}
	if whole := w.Bound(in.s.Mesh, b, 0, b.N, f); whole.Vanishes() {
		return total
	}
	rule := enclose.Rule(in.Cell, in.degree)
	means := c.Mix(rule.Weights, w.Sample(b, rule, f))[0]
	var narrow func(lo, hi int)
	narrow = func(lo, hi int) {
		bound := w.Bound(in.s.Mesh, b, lo, hi, f)
		radius := bound.Remainder(in.Cell, in.degree).Mean
		switch {
		case radius <= in.aim/float64(in.s.Owned):
			for l, mean := range means[lo:hi] {
				total.add(in.ofCell(b.Lo+lo+l, sum{value: mean, radius: radius, magnitude: math.Abs(mean)}))
			}
		case hi-lo <= 16:
			for l := lo; l < hi; l++ {
				oneByOne(l)
			}
		default:
			for first, step := lo, (hi-lo+3)/4; first < hi; first += step {
				narrow(first, min(hi, first+step))
			}
		}
	}
	narrow(0, b.N)
	return total
}

// total returns the integral of the weight of a quantity that averages.
func (in *integrator) total(q *Quantity) sum {
	total := in.overCells(q.dual, func(w *work, c *lanes.Chunk, b *fem.Batch) sum {
		if fem.IsZero(b.Material.Source) {
			return sum{}
		}
		return q.forSource(in, 0).onBatch(w, c, b, func(w *enclose.Worker) enclose.Function { return w.Density(q.source(w, b.Material.Source)) }, nil)
	})
	total.add(in.overFacets(func(w *work, _ mesh.Side, label int, part *enclose.Part) sum {
		if !q.labels[label] || q.Kind != problem.Mean {
			return sum{}
		}
		return in.onFacet(w, part, func(w *enclose.Worker) enclose.Function { return w.Density(w.Formula(q.weight)) })
	}))
	return total
}
