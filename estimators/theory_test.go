package estimators_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

func mixedBoundary(shape mesh.Shape, seed uint64, scale float64) (problem.Definition, mesh.Description) {
	f := func(text string) *formula.Formula { return pt.F(fmt.Sprint(scale, " * ", text)) }
	a := problem.Matrix{{f("3"), f("1")}, {f("1"), f("2")}}
	if shape.Dim() == 3 {
		a = problem.Matrix{append(a[0], f("0")), append(a[1], f("0.5")), {f("0"), f("0.5"), f("1")}}
	}
	return problem.Definition{Diffusion: a, Source: f("(1 + x*y)"), Boundaries: []problem.Boundary{
		{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Neumann, Value: f("y")}, {Kind: problem.Dirichlet, Value: pt.F("x*y")},
	}}, pt.Mesh(rand.New(rand.NewPCG(seed, 3)), shape, 2)
}

func bindMixed(t *testing.T, shape mesh.Shape, seed uint64, scale float64) adapt.Config {
	def, d := mixedBoundary(shape, seed, scale)
	c := pt.Bind(t, def, d)
	c.Estimators = pt.Applicable(c)
	return c
}

func TestMinimaOverNestedSetsAreInOrder(t *testing.T) {
	for seed := range uint64(8) {
		c := bindMixed(t, allShapes[seed%2], seed, 1)
		f := pt.Uniform(t, c, int(seed/4))
		for _, chain := range [][]string{{"min-rt", "least-squares", "mixed", "braess"}, {"min-rt", "avg-rt"}, {"min-p1", "avg-area"}, {"hier-bubble", "hier-p2", "certified"}} {
			for k := range chain[1:] {
				if less, more := estimate(f, chain[k]).Eta, estimate(f, chain[k+1]).Eta; !(less <= more) {
					t.Errorf("seed %d: %s is %g, but %s is %g", seed, chain[k], less, chain[k+1], more)
				}
			}
		}
	}
}

func TestScalingTheEquationScalesTheEstimates(t *testing.T) {
	for k, element := range []fem.Element{fem.P1, fem.P1, fem.Q1, fem.Q1, fem.CR, fem.CR} {
		var levels []adapt.Figures
		for _, scale := range []float64{1, 100} {
			c := bindMixed(t, allShapes[k%4], 1, scale)
			c.Element = element
			c.Estimators = pt.Applicable(c)
			levels = append(levels, pt.Uniform(t, c, 1))
		}
		for i, e := range levels[0].Estimates {
			factor := 10.0
			if e.ID == "residual-unscaled" {
				factor = 100
			}
			if got := levels[1].Estimates[i].Eta; !pt.Near(got, factor*e.Eta, 1e-6) {
				t.Errorf("%v, %v: %s goes from %g to %g", allShapes[k%4], element, e.ID, e.Eta, got)
			}
		}
	}
}

func TestEffectivitiesSettleOnTetrahedra(t *testing.T) {
	for _, element := range []fem.Element{fem.P1, fem.CR} {
		c := pt.Bind(t, problem.Definition{
			Exact: pt.F("sin(2*x + y) * exp(z)"), Manufactured: true,
			Boundaries: []problem.Boundary{{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Neumann, FromExact: true}},
		}, grid(mesh.Tetrahedron, 2))
		c.Element, c.InitialRefinements = element, 2
		c.Estimators, c.Marking, c.Stop.MaxLevel, c.SolverTolerance = pt.Applicable(c), adapt.Uniform, new(3), 1e-11
		levels := pt.Levels(t, c)
		for k, e := range levels[1].Estimates {
			before, after := levels[0].Estimates[k].Eta/levels[0].Error, e.Eta/levels[1].Error
			if !pt.Near(before, after, 0.1) && !(1 < after && after < min(before, 1.1)) || after < 0.3 || after > 20 || e.Bound < levels[1].Error {
				t.Errorf("%s: the effectivity goes from %.3f to %.3f, and the bound is %.3f errors", e.ID, before, after, e.Bound/levels[1].Error)
			}
		}
	}
}

func TestEveryEstimatorSteersToTheOptimalRate(t *testing.T) {
	for id, element := range map[string]fem.Element{"lshape": fem.P1, "lshape-singular": fem.CR, "lshape-quad": fem.Q1} {
		c := pt.Benchmark(t, id, nil)
		c.Element, c.Stop.MaxDofs = element, 12_000
		list, refinements := pt.Applicable(c), []adapt.Refinement{adapt.Bisection, adapt.RGB}
		switch element {
		case fem.CR:
			list = append(list, estimators.TrueError)
		case fem.Q1:
			refinements = []adapt.Refinement{""}
		}
		for _, c.Steer = range list {
			for _, c.Refinement = range refinements {
				// Uniform refinement has 1/3.
				if rate := pt.Rate(pt.Levels(t, c), 500); !(math.Abs(rate-0.5) <= 0.05) {
					t.Errorf("%s, steered by %s with %s: the rate is %.3f", id, c.Steer.ID, c.Refinement, rate)
				}
			}
		}
	}
}

func TestAdaptiveCrouzeixRaviartBeatsThePublishedMeshes(t *testing.T) {
	c := pt.Benchmark(t, "lshape-singular", nil)
	c.Element, c.Theta, c.Stop.MaxDofs = fem.CR, 0.2, 94_020
	// Inner edges are unknowns, and belong to two cells.
	if f := pt.Last(t, c); f.Error > 0.0054 || 3*f.Cells-f.Dofs >= 94_020 {
		t.Errorf("the error is %g with %d edges", f.Error, 3*f.Cells-f.Dofs)
	}
}

func TestRichterMarkingStaysInThePublishedRanges(t *testing.T) {
	for _, test := range []struct {
		id, steer string
		low, high float64
		nodes     int64
	}{
		{"lshape-quad", "see", 5.2, 6.2, 50_000}, {"lshape-quad", "hee", 2, 2.4, 50_000}, {"lshape-quad", "cee", 0.95, 1.25, 50_000},
		{"fichera q1", "see", 5.2, 6.2, 40_000}, {"fichera q1", "hee", 1.35, 1.65, 40_000}, {"fichera q1", "cee", 0.6, 0.8, 40_000},
	} {
		c := pt.Benchmark(t, test.id, nil)
		c.Estimators, c.Steer = pt.Use(test.steer, "cee"), estimators.Find(test.steer)
		c.Marking, c.InitialRefinements, c.Stop.MaxDofs = adapt.Richter, 3, test.nodes
		for _, f := range pt.Levels(t, c) {
			effectivity, constant := f.Estimates[0].Eta/f.Error, f.Error*math.Sqrt(float64(f.Dofs))
			if f.Vertices <= test.nodes && (effectivity < test.low || effectivity > test.high || c.Mesh.Dim() == 2 && (constant < 0.75 || constant > 1)) {
				t.Errorf("%s, %s, %d nodes: the effectivity is %.3f, and error·√dofs %.3f", test.id, test.steer, f.Vertices, effectivity, constant)
			}
		}
	}
}

func TestCancelledEstimatorsGiveNoNumbers(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c := pt.Benchmark(t, "fichera", nil)
	c.Mesh = must(c.Mesh.RefineRed(nil)).Mesh
	for _, e := range guaranteed(c) {
		if result, _, err := e.Estimate(ctx, solve(t, c.Problem, c.Mesh, fem.P1)); err == nil {
			t.Errorf("%s gives %+v", e.ID, result)
		}
	}
}
