package flux_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/estimators/internal/facets"
	"github.com/certifem/certifem/estimators/internal/flux"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
	"github.com/certifem/certifem/problem"
)

func solved(t *testing.T, seed uint64, element fem.Element, shape mesh.Shape, tolerance float64) *fem.Solution {
	rng := rand.New(rand.NewPCG(seed, 4))
	c := pt.Bind(t, problem.Definition{
		Source: pt.F("1 + x - y"), Diffusion: problem.Isotropic(pt.F(pt.Pick(rng, "2", "1 + x"))),
		Regions:    []problem.Region{{Tags: []mesh.Tag{{Name: "left"}}, Diffusion: problem.Isotropic(pt.F("30"))}},
		Boundaries: []problem.Boundary{{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, Value: pt.F("y")}, {Kind: problem.Neumann, Value: pt.F("x")}},
	}, pt.Mesh(rng, shape, 2))
	m := meshtest.Red(t, c.Mesh, 4-shape.Dim())
	for range 2 {
		if shape.Simplex() {
			m = meshtest.Bisect(t, rng, m, 0.2).Mesh
		} else {
			m = meshtest.Subdivide(t, rng, m, 0.2, 1)
		}
	}
	s := fem.NewSolution(nil, c.Problem, m, element, nil)
	s.Start(nil)
	system, err := s.Assemble()
	if err == nil {
		_, err = multigrid.Solve(t.Context(), nil, system, s.U, multigrid.Target{Residual: tolerance})
	}
	if err != nil {
		t.Fatal(err)
	}
	s.Complete()
	return s
}

// worstFaults returns the largest jump of the normal component, Neumann facets included, and the largest imbalance.
func worstFaults(s *fem.Solution, f *flux.Flux) (jump, imbalance float64) {
	m, across, each := s.Mesh, facets.Of(s), len(s.Mesh.Shape.FacetCorners(0))
	trace := func(side mesh.Side, k int) float64 {
		return *f.Traces.At(side.Cell(), side.Index()*each+k) + *f.T.At(side.Cell(), side.Index()*each+k)
	}
	mean := func(side mesh.Side) (sum float64) {
		for k := range each {
			sum += trace(side, k) / float64(each)
		}
		return sum
	}
	for k := range m.Labels {
		side := mesh.SideOf(k/m.Shape.Facets(), k%m.Shape.Facets())
		for j, other := 0, across.Across(side.Cell(), side.Index()); j < each && other != side; j++ {
			jump = max(jump, math.Abs(trace(side, j)+trace(other, facets.Match(m, side, other)[j])))
		}
	}
	for _, split := range across.Splits {
		sum := mean(split.Coarse)
		for _, fine := range split.Fine[:each] {
			sum += mean(fine)
		}
		jump = max(jump, math.Abs(sum))
	}
	for k, side := range s.Boundary().Neumann {
		sum := mean(side)
		for _, load := range s.NeumannLoads()[k*each:][:each] {
			sum -= load
		}
		jump = max(jump, math.Abs(sum))
	}
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		for _, value := range f.Imbalance(c)[:c.N] {
			imbalance = max(imbalance, math.Abs(value))
		}
	})
	return jump, imbalance
}

func TestFluxesAreContinuousAndInEquilibrium(t *testing.T) {
	for seed := range uint64(24) {
		shape, element := mesh.Shape(seed%4), [...]fem.Element{fem.P1, fem.P1, fem.Q1, fem.Q1, fem.CR, fem.CR, fem.Q1, fem.Q1}[seed%8]
		for _, tolerance := range []float64{1e-14, 0.1} {
			s := solved(t, seed, element, shape, tolerance)
			fluxes := map[string]*flux.Flux{"best": flux.Best(t.Context(), s)}
			if element == fem.P1 {
				fluxes["first order"] = flux.ResidualOf(s).Equilibrated(t.Context(), true)
			}
			for name, f := range fluxes {
				check := func(step string, balanced bool) {
					if jump, imbalance := worstFaults(s, f); !(jump < 1e-10) || balanced != (imbalance < 1e-10) {
						t.Errorf("seed %d, %v, %v, tolerance %g, %s, %s: the jump is %g, and the imbalance %g", seed, shape, element, tolerance, name, step, jump, imbalance)
					}
				}
				check("as built", tolerance < 0.1)
				f.Drain()
				check("drained", true)
				f.Correct(t.Context(), 0)
				check("corrected", true)
			}
		}
	}
}

// A vertex with more edges than a lane takes is solved by itself.
func TestAStarOfManyCellsIsBalancedAndLeast(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	d := meshtest.Cube(rng, 3, 2, 0.1)
	for range 4 {
		meshtest.Scramble(rng, &d, len(d.Region)/2)
	}
	// The mirror image has its cells in another order, so its walks start from other fields.
	var etas []float64
	for range 2 {
		c := pt.Bind(t, problem.Definition{Source: pt.F("1")}, d)
		edges := make([]int, c.Mesh.NumVertices())
		for _, v := range c.Mesh.Edges(nil).Ends {
			edges[v]++
		}
		c.Estimators = pt.Use("braess")
		braess := pt.Uniform(t, c, 0).Estimates[0]
		if etas = append(etas, braess.Eta); slices.Max(edges) < 50 || !pt.Near(braess.Bound, braess.Eta, 1e-9) || !pt.Near(braess.Eta, etas[0], 1e-9) {
			t.Errorf("with %d edges at a vertex, braess gives %+v, and at first %g", slices.Max(edges), braess, etas[0])
		}
		for v := 0; v < len(d.Coords); v += 3 {
			d.Coords[v] = -d.Coords[v]
		}
	}
}

// What drains through one part of a split facet reaches the coarse cell as an even flow. Tested with a linear function,
// the difference must stay below what the cell's indicator pays for it.
func TestAnUnevenFlowThroughASplitFacetIsPaidFor(t *testing.T) {
	const largestDiffusion, largestCell = 30, 0.5
	s := solved(t, 2, fem.Q1, mesh.Quadrilateral, 0.5)
	f, m := flux.Best(t.Context(), s), s.Mesh
	moments := func() (all [][2]float64) {
		for _, split := range facets.Of(s).Splits {
			var moment [2]float64
			for _, side := range []mesh.Side{split.Coarse, split.Fine[0], split.Fine[1]} {
				outflow := (*f.T.At(side.Cell(), 2*side.Index()) + *f.T.At(side.Cell(), 2*side.Index()+1)) / 2
				for _, corner := range m.Shape.FacetCorners(side.Index()) {
					point := m.Point(m.Cell(side.Cell())[corner])
					moment = [2]float64{moment[0] + outflow*point[0]/2, moment[1] + outflow*point[1]/2}
				}
			}
			all = append(all, moment)
		}
		return all
	}
	before, paid, unpaid := moments(), make([]float64, s.Owned), make([]float64, s.Owned)
	f.Drain()
	f.Indicators(paid, false)
	f.ForgetUneven()
	f.Indicators(unpaid, false)
	largest := 0.0
	for k, after := range moments() {
		c, moment := facets.Of(s).Splits[k].Coarse.Cell(), math.Hypot(after[0]-before[k][0], after[1]-before[k][1])
		if largest = max(largest, moment); moment > 1e-14+(math.Sqrt(paid[c])-math.Sqrt(unpaid[c]))*math.Sqrt(largestDiffusion*largestCell) {
			t.Errorf("cell %d: the flows differ by the moment %g, and η² grows from %g to %g", c, moment, unpaid[c], paid[c])
		}
	}
	if largest < 1e-6 {
		t.Error("no flow is uneven")
	}
}
