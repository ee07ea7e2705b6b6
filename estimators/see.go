package estimators

import (
	"context"
	"math"

	"github.com/certifem/certifem/estimators/internal/boxes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/facets"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// see is the standard residual estimator in the form of Braack and Taschenberger, Int. J. Numer. Anal. Model. 10 (2013), 466–480:
//
//	η_T = h_T ‖P₀f + div(A∇u_h) − c·u_h‖_T / √a_T + ½ √(h_T Σ_F |F| J_F / a_F).
//
// h_T is the d-th root of |T|, a the least eigenvalue of A, and J_F the mean over the corners of F of the squared jump of
// the normal flux, which on a Neumann facet is 2(g − A∇u_h·n). It gives no guarantee.
var see = &Estimator{
	ID: "see", Summary: "cell residuals and flux jumps on boxes",
	Elements: q1Only, Reach: AcrossFacets, Bytes: [2]int{190, 400},
	Indicators: func(_ context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		m := s.Mesh
		j := boxJumps{s: s, across: facets.Of(s), resolved: m.Constraints(s.Team).Resolved, each: m.Shape.Corners() / 2}
		j.width = boxTraces + m.Shape.Facets()*j.each
		j.table = fem.BorrowUnset[float64](s, j.width*m.NumCells())
		defer fem.Return(s, j.table)
		lanes.EachBatch(s, m.NumCells(), j.tabulate)
		samplers := fem.Scratch[fem.FacetSampler](s)
		s.Team.For(len(eta2), fem.CellGrain, func(worker, lo, hi int) {
			j.sumFacets(samplers.Of(worker), eta2, lo, hi)
			for c := lo; c < hi; c++ {
				own := j.of(c)
				h := boxes.Side(m.Dim(), own[boxVolume])
				eta2[c] = square(h*own[boxInside] + math.Sqrt(h*eta2[c])/2)
			}
		})
		return Sums{}, nil
	},
}

// The columns of boxJumps.table: |T|, 1/a_T, the cell's term without h, the inverse measure of its section across each axis,
// and |F| times the outward flux at the corners of each facet.
const (
	boxVolume = iota
	boxResistance
	boxInside
	boxAreas
	boxTraces = boxAreas + 3
)

type boxJumps struct {
	s        *fem.Solution
	across   *facets.Adjacency
	resolved *mesh.Mesh
	each     int // the corners of a facet
	width    int
	table    []float64
}

func (j *boxJumps) of(c int) []float64 { return j.table[c*j.width:][:j.width] }

func (j *boxJumps) tabulate(c *lanes.Chunk, b *fem.Batch) {
	rows, u := c.Take(j.width), c.Take(b.Corners)
	b.Gather(u, j.s.U)
	volume, least := boxes.Measures(c, b)
	rows[boxVolume] = *volume
	kernels.Div(&rows[boxResistance], &unitRow, least)
	kernels.Div(&rows[boxInside], boxes.Inside(c, b, u), least)
	kernels.Sqrt(&rows[boxInside], &rows[boxInside])
	for k, flow := 0, boxes.Flux(c, b, u, fem.CornerRule(b.Dim)); k < len(flow); k++ {
		q, a := k/b.Dim, k%b.Dim
		trace := &rows[boxTraces+(2*a+q>>a&1)*j.each+(q&(1<<a-1)|q>>(a+1)<<a)]
		if *trace = flow[k]; q>>a&1 == 0 {
			kernels.Sub(trace, &zero, trace)
		}
	}
	for a := range b.Dim {
		area := &rows[boxAreas+a]
		kernels.Dot(area, b.Grad[a+1][:b.Dim], b.Grad[a+1][:])
		kernels.Sqrt(area, area)
		kernels.Mul(area, area, &b.Volume)
		kernels.Div(area, &unitRow, area)
	}
	for l := range b.N {
		own := j.of(b.Lo + l)[:len(rows)]
		for k := range own {
			own[k] = rows[k][l&(lanes.Count-1)]
		}
	}
}

var unitRow = fem.Filled(1)

func (j *boxJumps) traces(side mesh.Side) (values []float64, inverseArea, resistance float64) {
	own := j.of(side.Cell())
	return own[boxTraces+side.Index()*j.each:][:j.each], own[boxAreas+side.Index()/2], own[boxResistance]
}

// sumFacets sets sums to Σ_F |F|·J_F/a_F for the cells from lo to hi. A facet between two of them is visited once.
func (j *boxJumps) sumFacets(sampler *fem.FacetSampler, sums []float64, lo, hi int) {
	m, share := j.s.Mesh, 1/float64(j.each)
	clear(sums[lo:hi])
	for c := lo; c < hi; c++ {
		for i := range m.Shape.Facets() {
			side, other := mesh.SideOf(c, i), j.across.Across(c, i)
			if other == side {
				sums[c] += j.unpairedTerm(sampler, c, i)
			} else if d := other.Cell(); d < lo || d > c {
				here, inverseArea, resistance := j.traces(side)
				there, itsInverseArea, itsResistance := j.traces(other)
				sum := 0.0
				if j.aligned(side, other) {
					for k, value := range here {
						sum += square(value + there[k])
					}
				} else {
					for k, places := 0, facets.Match(m, side, other); k < j.each; k++ {
						sum += square(here[k] + there[places[k&3]])
					}
				}
				sum *= share * smaller(resistance, itsResistance)
				sums[c] += sum * inverseArea
				if lo <= d && d < hi {
					sums[d] += sum * itsInverseArea
				}
			}
		}
	}
}

// aligned reports whether the two sides of a facet list its corners in the same order, as those of one family do.
// Two corners that share an edge settle that.
func (j *boxJumps) aligned(side, other mesh.Side) bool {
	cells, n := j.s.Mesh.Cells, 2*j.each
	here, there := &facetEdges[side.Index()], &facetEdges[other.Index()]
	return cells[n*side.Cell()+here[0]] == cells[n*other.Cell()+there[0]] && cells[n*side.Cell()+here[1]] == cells[n*other.Cell()+there[1]]
}

// facetEdges holds the first two corners of each facet of a box.
var facetEdges = [8][2]int{{0, 2}, {1, 3}, {0, 1}, {2, 3}, {0, 1}, {4, 5}}

// smaller is to min as larger is to max.
func smaller(a, b float64) float64 {
	return math.Float64frombits(min(math.Float64bits(a), math.Float64bits(b)))
}

// unpairedTerm is |F|·J_F/a_F on the boundary, or its sum over the small facets of a split one.
func (j *boxJumps) unpairedTerm(sampler *fem.FacetSampler, c, i int) (sum float64) {
	side, m := mesh.SideOf(c, i), j.s.Mesh
	if split := j.across.Split(c, i); split != nil {
		for k, fine := range split.Fine[:j.each] {
			if side == split.Coarse || side == fine {
				sum += j.smallTerm(split, k)
			}
		}
	} else if condition := j.s.Condition(c, i); condition.Kind == problem.Neumann {
		own, _, resistance := j.traces(side)
		for k, g := range sampler.Sample(m, side, condition.Value, fem.CornerRule(m.Dim()-1)) {
			sum += 4 * square(g-own[k]/(float64(j.each)*sampler.Weights[k])) * sampler.Weights[k] * resistance
		}
	}
	return sum
}

func (j *boxJumps) smallTerm(split *mesh.Split, own int) (sum float64) {
	share := 1 / float64(j.each)
	coarse, _, itsResistance := j.traces(split.Coarse)
	fine, inverseArea, resistance := j.traces(split.Fine[own])
	for i, places := 0, facets.Match(j.resolved, split.Fine[own], split.Coarse); i < j.each; i++ {
		jump := fine[i]
		for k, value := range coarse {
			jump += facets.Hat(k, own, places[i&3]) * value * share
		}
		sum += jump * jump
	}
	return sum * inverseArea * share * smaller(resistance, itsResistance)
}
