package check_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/internal/search"
	"github.com/certifem/certifem/internal/solve"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
	"github.com/certifem/certifem/problem"
)

type method struct {
	shape   mesh.Shape
	element fem.Element
	degree  int
}

func solved(t *testing.T, how method, def problem.Definition, d mesh.Description) *fem.Solution {
	t.Helper()
	c := pt.Bind(t, def, d)
	m := meshtest.Locally(t, rand.New(rand.NewPCG(2, 2)), c.Mesh, 0.3, 4-how.shape.Dim())
	s := fem.NewSolution(nil, c.Problem, m, how.element, nil)
	s.Degree = how.degree
	solve.Start(s, nil)
	system, err := solve.Assemble(s, false)
	if err == nil {
		_, err = system.Solve(t.Context(), multigrid.Target{Residual: 1e-13})
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func trueError(t *testing.T, s *fem.Solution) float64 {
	t.Helper()
	result, _, err := estimators.TrueError.Estimate(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return result.Eta
}

// boundsWith checks the witness of a search, after spoil has had its vectors.
func boundsWith(t *testing.T, s *fem.Solution, spoil func(w *check.Witness)) check.Bounds {
	w := search.Find(t.Context(), s, search.Effort{})
	defer search.Return(w)
	spoil(&w)
	return check.Energy(make([]float64, s.Owned), s, w).Bounds(s.Problem, nil)
}

// shake adds noise of the given size, beside the largest entry, to each vector that exists.
func shake(rng *rand.Rand, size float64, functions ...space.Function) {
	for _, f := range functions {
		if !f.Exists() {
			continue
		}
		largest, values := 0.0, f.Values[:f.Space.Size]
		for _, value := range values {
			largest = max(largest, math.Abs(value))
		}
		for i := range values {
			values[i] += size * largest * rng.NormFloat64()
		}
	}
}

func TestASpoiledWitnessOnlyWidensTheBounds(t *testing.T) {
	for k, how := range []method{
		{mesh.Triangle, fem.P1, 1}, {mesh.Triangle, fem.CR, 1}, {mesh.Quadrilateral, fem.Q1, 1},
		{mesh.Triangle, fem.P1, 2}, {mesh.Triangle, fem.P1, 3}, {mesh.Triangle, fem.P1, 4},
		{mesh.Tetrahedron, fem.P1, 1}, {mesh.Tetrahedron, fem.CR, 1}, {mesh.Hexahedron, fem.Q1, 1},
		{mesh.Tetrahedron, fem.P1, 2}, {mesh.Tetrahedron, fem.P1, 3}, {mesh.Tetrahedron, fem.P1, 4},
	} {
		t.Run(fmt.Sprint(how), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(k), 1))
			def := problem.Definition{
				Exact: pt.F(fmt.Sprintf("(x - 0.6*y)^%d + x*y", how.degree+1)), Manufactured: true, Reaction: pt.F([]string{"0", "3"}[k%2]),
				Boundaries: []problem.Boundary{
					{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, FromExact: true},
					{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Neumann, FromExact: true, Robin: pt.F([]string{"0.1", "1e3"}[k/2%2])},
					{Kind: problem.Neumann, FromExact: true},
				},
			}
			s := solved(t, how, def, pt.Mesh(rng, how.shape, 2))
			truth, best := trueError(t, s), boundsWith(t, s, func(*check.Witness) {})
			if !(truth/3 < best.Lower && best.Lower <= truth && truth <= best.Upper && best.Upper < 5*truth) {
				t.Fatalf("the error is %g, and the search gives %+v", truth, best)
			}
			for _, spoiler := range []struct {
				name  string
				spoil func(w *check.Witness)
			}{
				{"slight noise", func(w *check.Witness) { shake(rng, 1e-2, w.Flux, w.Test, w.Potential, w.Rotation) }},
				{"noise alone", func(w *check.Witness) { shake(rng, 100, w.Flux, w.Test, w.Potential, w.Rotation) }},
				{"a zero flux", func(w *check.Witness) { clear(w.Flux.Values) }},
				{"no steps", func(w *check.Witness) {
					for _, f := range []space.Function{w.Flux, w.Test, w.Potential, w.Rotation} {
						clear(f.Values)
					}
				}},
				{"a constant test function", func(w *check.Witness) {
					for i := range w.Test.Space.Size {
						w.Test.Values[i] = 1e9
					}
				}},
			} {
				b := boundsWith(t, s, spoiler.spoil)
				if !(b.Lower <= truth && truth <= b.Upper && b.Upper-b.Lower > best.Upper-best.Lower) {
					t.Errorf("with %s the bounds are %+v, and without %+v; the error is %g", spoiler.name, b, best, truth)
				}
			}
		})
	}
}

// electrodes is a problem whose solution is x, with Dirichlet data that leave nothing to round.
var electrodes = problem.Definition{Exact: pt.F("x"), Boundaries: []problem.Boundary{
	{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, Value: pt.F("0")},
	{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Dirichlet, Value: pt.F("1")},
	{Kind: problem.Neumann, Value: pt.F("0")},
}}

// Rounding opens such gaps where u has a large offset. Whatever the flux, the residual does not see all of the error then.
func TestAGapAtHangingVerticesIsPaidFor(t *testing.T) {
	how := method{mesh.Quadrilateral, fem.Q1, 1}
	s := solved(t, how, electrodes, meshtest.Boxes(rand.New(rand.NewPCG(1, 1)), 2, 4, 0))
	for v, hangs := range s.Mesh.Hanging {
		if hangs {
			s.U[v] += 1e-6
		}
	}
	s.Forget()
	truth := trueError(t, s)
	if paid := math.Sqrt(residual.NodalError2(s, space.SolutionOf(s))); !(truth > 1e-6 && paid >= truth) {
		t.Errorf("the gaps make the error %g, and count with %g", truth, paid)
	}
}

func TestAnOffsetDoesNotRoundTheNonconformity(t *testing.T) {
	s := solved(t, method{mesh.Tetrahedron, fem.CR, 1}, electrodes, meshtest.Cube(rand.New(rand.NewPCG(1, 1)), 3, 2, 0.1))
	var gaps [2]float64
	for k, offset := range []float64{0, 0x1.8p52} {
		// Whole numbers are all that the offset leaves.
		rng := rand.New(rand.NewPCG(3, 3))
		for i := range s.U {
			s.U[i] = offset + float64(rng.IntN(2))
		}
		s.Forget()
		potential := search.Potential(s, 2)
		for i := range potential.Space.Size {
			potential.Values[i] = offset
		}
		onChunk := check.Nonconformity(residual.Of(s), potential)
		gaps[k] = lanes.Sum(s, func(c *lanes.Chunk) float64 { return c.Total(onChunk(c)) })
	}
	if want := s.Energy(); !pt.Near(gaps[1], gaps[0], 1e-12) || !pt.Near(gaps[0], want, 1e-12) {
		t.Errorf("the squared distances from a constant are %v without and with the offset; want %g", gaps, want)
	}
}

// On a part that floats, a constant has no energy, but it magnifies the rounding of each term of R(v).
func TestALargeConstantInTheTestFunctionGainsNothing(t *testing.T) {
	def := problem.Definition{Boundaries: []problem.Boundary{{Kind: problem.Neumann, Value: pt.F("0.3*nx - 0.7*ny")}}}
	for seed := range uint64(16) {
		rng := rand.New(rand.NewPCG(seed, 6))
		c := pt.Bind(t, def, pt.Mesh(rng, mesh.Shape(seed%4), 1))
		s := fem.NewSolution(nil, c.Problem, c.Mesh, c.Element, make([]float64, c.Mesh.NumVertices()))
		for v := range s.U {
			x := c.Mesh.Point(int32(v))
			s.U[v] = 0.3*x[0] - 0.7*x[1]
		}
		for _, constant := range []float64{1e14, -1e14} {
			b := boundsWith(t, s, func(w *check.Witness) {
				for i := range w.Test.Space.Size {
					w.Test.Values[i] = constant + rng.Float64()
				}
			})
			if !(b.Lower == 0 && b.Upper < 1e-9) {
				t.Errorf("seed %d: the solution is exact, and the bounds are %+v", seed, b)
			}
		}
	}
}

// The data oscillate between the Dirichlet vertices, and split facets end on the Dirichlet boundary and on its rim.
func TestBoundsHoldOnDistortedBoxesThatHang(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		rng := rand.New(rand.NewPCG(uint64(dim), 4))
		def := problem.Definition{
			Exact: pt.F("sin(2*pi*x) * exp(-2*pi*y)"), Manufactured: true, Diffusion: problem.Isotropic(pt.F("1 + x*y")),
			Boundaries: []problem.Boundary{
				{Where: pt.F("x + y < 0.9"), Kind: problem.Dirichlet, FromExact: true}, {Kind: problem.Neumann, FromExact: true},
			},
		}
		d := meshtest.CutIntoBoxes(meshtest.Cube(rng, dim, 4-dim, 0.15))
		s := solved(t, method{d.Shape, fem.Q1, 1}, def, d)
		truth := trueError(t, s)
		if s.Mesh.Hanging == nil {
			t.Fatalf("%dD: no vertex hangs", dim)
		}
		for _, noise := range []float64{0, 0.1, 100} {
			b := boundsWith(t, s, func(w *check.Witness) { shake(rng, noise, w.Flux, w.Test) })
			if !(b.Lower <= truth && truth <= b.Upper) {
				t.Errorf("%dD, noise %g: the bounds are %+v, and the error is %g", dim, noise, b, truth)
			}
		}
	}
}
