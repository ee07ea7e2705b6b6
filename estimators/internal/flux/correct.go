package flux

import (
	"context"
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/facets"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// curlTables describes the fields without divergence that correct a flux: first a circulation round each hinge, which is a
// vertex in 2D and an edge in 3D, then on each facet the traces with mean zero. On simplices these are the curls of
// the quadratic functions, or of the edge elements of second order.
type curlTables struct {
	form                 *lanes.Form
	toTraces, fromTraces []float64
	hinges               [][]int // by their corners
	slopes               int     // on each facet
	onFacet              [6][]int
}

func (r *reference) tabulateCurls(lean bool) *curlTables {
	t := &curlTables{slopes: [2]int{1, r.perFacet}[r.dim-2]}
	for j := 0; !lean && r.dim == 2 && j < r.corners; j++ {
		t.hinges = append(t.hinges, []int{j})
	}
	for k := 0; !lean && r.dim == 3 && k < len(r.shape.EdgeCorners()); k++ {
		t.hinges = append(t.hinges, r.shape.EdgeCorners()[k][:])
	}
	n := len(t.hinges) + r.facets*t.slopes
	outflows := make([]float64, r.facets*n)
	for k, corners := range t.hinges {
		var facets []int
		for i := range r.facets {
			if holds := r.shape.FacetCorners(i); slices.Contains(holds, corners[0]) && slices.Contains(holds, corners[len(corners)-1]) {
				facets, t.onFacet[i] = append(facets, i), append(t.onFacet[i], k)
			}
		}
		along, p, q := fem.Vector{2: 1}, r.normals[facets[0]], r.normals[facets[1]]
		if r.dim == 3 {
			along = fem.Difference(r.places[corners[1]], r.places[corners[0]])
		}
		turn := 2*truth(along[0]*(p[1]*q[2]-p[2]*q[1])+along[1]*(p[2]*q[0]-p[0]*q[2])+along[2]*(p[0]*q[1]-p[1]*q[0]) > 0) - 1
		outflows[facets[0]*n+k], outflows[facets[1]*n+k] = turn, -turn
	}
	for k := len(t.hinges); k < n; k++ {
		facet := (k - len(t.hinges)) / t.slopes
		t.onFacet[facet] = append(t.onFacet[facet], k)
	}
	t.toTraces = lanes.Build(r.traces, n, func(trace, k int) float64 {
		facet, slope := trace/r.perFacet, k-len(t.hinges)
		if slope < 0 || slope/t.slopes != facet {
			return outflows[facet*n+k]
		}
		return float64(r.perFacet)*truth(slope%t.slopes == trace%r.perFacet) - 1
	})
	t.form, t.fromTraces = r.restrict(t.toTraces), lanes.Transposed(t.toTraces, n)
	return t
}

func bit(holds bool) uint32 {
	if holds {
		return 1
	}
	return 0
}

// eachClosedFacet visits the facets of owned cells through which a local field or function must not reach:
// those with a condition of the given kinds, on the rim of a tile, or with hanging vertices.
func eachClosedFacet(s *fem.Solution, dirichlet, neumann bool, visit func(c, i int)) {
	boundary, across := s.Boundary(), facets.Of(s)
	each := func(sides ...mesh.Side) {
		for _, side := range sides {
			if side.Cell() < s.Owned {
				visit(side.Cell(), side.Index())
			}
		}
	}
	if dirichlet {
		each(boundary.Dirichlet...)
	}
	if neumann {
		each(boundary.Neumann...)
	}
	for c := s.Owned; c < s.Mesh.NumCells(); c++ {
		for i := range s.Mesh.Shape.Facets() {
			each(across.Across(c, i))
		}
	}
	for k := range across.Splits {
		each(across.Splits[k].Coarse)
		each(across.Splits[k].Fine[:s.Mesh.Shape.Corners()/2]...)
	}
}

// tieCurls ties the fields of the owned cells together.
func (k *Coefficients) tieCurls(s *fem.Solution) *lanes.Space {
	m, t, across := s.Mesh, k.curls(s), s.Neighbours()
	facets, hinges, hingeOf := s.Facets(), m.NumVertices(), m.Cells
	if len(t.hinges) == 0 {
		hinges = 0
	} else if k.dim == 3 {
		hinges, hingeOf = s.Edges().Len(), s.Edges().OfCell
	}
	space, each := lanes.NewSpace(s, t.form.N, hinges+t.slopes*facets.Len), len(t.hinges)
	s.Team.For(s.Owned, fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			cell := m.Cell(c)
			for j, corners := range t.hinges {
				space.Tie(c, j, int(hingeOf[c*each+j]), uint32(k.mirrored[c])^bit(cell[corners[0]] > cell[corners[len(corners)-1]]))
			}
			for i := range k.facets {
				first, inward, corners := hinges+t.slopes*int(facets.OfCell[c*k.facets+i]), bit(across.Across(c, i).Cell() < c), k.shape.FacetCorners(i)
				if k.dim == 2 {
					space.Tie(c, each+i, first, inward^bit(cell[corners[0]] > cell[corners[1]]))
					continue
				}
				for j, corner := range corners {
					rank := uint32(0)
					for _, other := range corners {
						rank += bit(cell[other] < cell[corner])
					}
					space.Tie(c, each+i*t.slopes+j, first+int(rank), inward)
				}
			}
		}
	})
	return space
}

func (k *Coefficients) curlSpace(s *fem.Solution, holdDirichlet bool) *lanes.Space {
	t, space := k.curls(s), lanes.Reused[curlTables](s, func() *lanes.Space { return k.tieCurls(s) })
	hold := func(c, i int) {
		for _, j := range t.onFacet[i] {
			space.Fix(c, j)
		}
	}
	eachClosedFacet(s, holdDirichlet, true, hold)
	// Where reaction dominates, the traces count for more than the norm that is lowered here.
	for c := 0; !k.reaction.Empty() && c < s.Owned; c++ {
		for i := 0; k.dominance(c) > 100 && i < k.facets; i++ {
			hold(c, i)
		}
	}
	return space
}

// nearestCurl descends towards the field without divergence that is nearest to minus the given one.
// Unless norms2 is nil, it first sets that to the squared norm of the given one on each chunk.
func (r *Residual) nearestCurl(ctx context.Context, space *lanes.Space, norms2 []float64, field func(*lanes.Chunk) []Row, enough func([]float64) bool) (x, gained []float64) {
	t := r.curls(r.s)
	return lanes.Functional{
		Space: space, Enough: enough,
		Start: func(c *lanes.Chunk) (b, diagonal []Row) {
			metric, given, pull := r.Metric.Rows(c.Lo), field(c), c.Take(r.field.N+1)
			if r.field.Apply(c, pull, given, metric, nil); norms2 != nil {
				kernels.Dot(&pull[r.field.N], given, pull)
				norms2[c.Lo/lanes.Count] = c.Total(&pull[r.field.N])
			}
			b = c.Mix(t.fromTraces, pull[:r.traces])
			lanes.Scale(b, &minusOne)
			return b, t.form.Diagonal(c, metric, nil)
		},
		Apply: func(c *lanes.Chunk, dst, x []Row) { t.form.Apply(c, dst, x, r.Metric.Rows(c.Lo), nil) },
	}.Minimise(ctx)
}

// The descents take leastSteps. They go on while the squared bounds are further apart than farApart of the upper one,
// and the recent steps have gained worthwhile of it.
const (
	leastSteps = 3
	farApart   = 0.15
	worthwhile = 0.006
	// On a tile, whose rim is held, the bounds stay further apart however many steps are taken.
	worthwhileOnTile = 0.04
)

// Correct adds a field without divergence that shortens t, and returns the number of steps taken.
// floor is a lower bound of the squared error.
func (f *Flux) Correct(ctx context.Context, floor float64) int {
	s, least, steps := f.s, worthwhile, leastSteps
	if s.Tile {
		least, steps = worthwhileOnTile, leastSteps-1
	}
	space := f.curlSpace(s, false)
	defer space.Return()
	start, parts := math.NaN(), fem.Borrow[float64](s, s.Owned/lanes.Count+1)
	defer fem.Return(s, parts)
	x, gained := f.nearestCurl(ctx, space, parts, func(c *lanes.Chunk) []Row { t, _ := f.coefficients(c); return t }, func(gained []float64) bool {
		if len(gained) == 2 {
			start = s.Team.Total(parts)
		}
		left := start - gained[len(gained)-1]
		return len(gained) > steps && (left-floor < farApart*left || lanes.Recent(gained) < least*left)
	})
	defer fem.Return(s, x)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) { lanes.Add(f.T.Rows(c.Lo), c.Mix(f.curls(s).toTraces, space.Gather(c, x))) })
	return len(gained) - 1
}

// Rotation is the squared norm of the part of a CR solution's flux that curls detect, or less. The flux of u has none,
// so it is a lower bound of the squared distance from all conforming functions.
func (r *Residual) Rotation(ctx context.Context) float64 {
	if !r.stretch.Empty() {
		return 0
	}
	space := r.curlSpace(r.s, slices.ContainsFunc(r.s.Problem.Conditions, func(c problem.Condition) bool {
		return c.Kind == problem.Dirichlet && !fem.IsZero(c.Value)
	}))
	defer space.Return()
	x, gained := r.nearestCurl(ctx, space, nil, func(c *lanes.Chunk) []Row {
		q := c.Take(r.field.N)
		clear(q[copy(q, r.Traces.Rows(c.Lo)):])
		return q
	}, climbed(leastSteps))
	fem.Return(r.s, x)
	return gained[len(gained)-1]
}

// climbed ends a descent that raises a lower bound.
func climbed(least int) func([]float64) bool {
	return func(gained []float64) bool {
		return len(gained) > least && lanes.Recent(gained) < 0.04*gained[len(gained)-1]
	}
}
