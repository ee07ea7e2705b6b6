package adapt_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// numbers prints all that must repeat.
func numbers(levels []adapt.Figures) string {
	var text strings.Builder
	for _, f := range levels {
		for _, e := range f.Estimates {
			fmt.Fprintln(&text, e.ID, e.Result)
		}
		f.Times, f.Estimates, f.Memory = adapt.Times{}, nil, 0
		fmt.Fprintln(&text, f)
	}
	return text.String()
}

func TestAdaptiveRunsHaveTheOptimalRateAndFewIterations(t *testing.T) {
	for _, test := range []struct {
		id         string
		element    fem.Element
		dofs       int64
		rate       float64
		iterations int
	}{
		{"lshape", fem.P1, 60_000, 0.5, 12}, {"fichera", fem.P1, 60_000, 1.0 / 3, 16}, {"lshape-singular", fem.CR, 60_000, 0.5, 16},
		{"lshape-quad", fem.Q1, 60_000, 0.5, 12}, {"fichera q1", fem.Q1, 250_000, 1.0 / 3, 12}, // its error falls in steps of three levels
	} {
		c := pt.Benchmark(t, test.id, nil)
		c.Element, c.SolverTolerance, c.Stop.MaxDofs = test.element, 1e-8, test.dofs
		levels := pt.Levels(t, c)
		if rate := pt.Rate(levels, 2000); !(math.Abs(rate-test.rate) <= 0.04) {
			t.Errorf("%s: the rate is %.3f", test.id, rate)
		}
		c.Marking = adapt.Uniform
		for _, f := range append(levels, pt.Levels(t, c)...) {
			if f.Iterations > test.iterations || f.Residual > 1e-8 {
				t.Errorf("%s, %d unknowns: the residual is %g after %d iterations", test.id, f.Dofs, f.Residual, f.Iterations)
			}
		}
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	for _, test := range []struct {
		id      string
		element fem.Element
		marking adapt.Marking
		dofs    int64
	}{
		{"variable-diffusion", fem.P1, adapt.Doerfler, 5000}, {"fichera", fem.P1, adapt.Maximum, 1500}, {"slit", fem.CR, adapt.Doerfler, 12_000},
		{"fichera q1", fem.Q1, adapt.Richter, 5000}, {"lshape", fem.P1, adapt.Uniform, 30_000},
	} {
		run := func(threads int) string {
			c := pt.Benchmark(t, test.id, nil)
			c.Element, c.Marking, c.Threads, c.Stop.MaxDofs = test.element, test.marking, threads, test.dofs
			if c.Estimators, c.TrueError = pt.Applicable(c), c.Mesh.Dim() == 3; c.Marking == adapt.Uniform {
				c.Estimators = pt.Use("certified", "residual")
			}
			return numbers(pt.Levels(t, c))
		}
		if one, three := run(1), run(3); one != three {
			t.Errorf("%s: one thread gives\n%s\nand three give\n%s", test.id, one, three)
		}
	}
}

func TestInstructionSetsAgree(t *testing.T) {
	defer func(name string) { _ = kernels.Use(name) }(kernels.InUse())
	for id, level := range map[string]int{"lshape": 5, "fichera": 2, "variable-diffusion": 4, "fichera q1": 4} {
		var first adapt.Figures
		for k, name := range kernels.Supported() {
			if err := kernels.Use(name); err != nil {
				t.Fatal(err)
			}
			c := pt.Benchmark(t, id, nil)
			c.SolverTolerance, c.Estimators = 1e-11, []*estimators.Estimator{estimators.DefaultSteer(c.Element), estimators.Find("certified")}
			f := pt.Uniform(t, c, level)
			if k == 0 {
				first = f
			}
			if !pt.Near(f.Energy, first.Energy, 1e-9) || !pt.Near(f.Estimates[0].Eta, first.Estimates[0].Eta, 1e-9) || !pt.Near(f.LowerBound, first.LowerBound, 1e-9) {
				t.Errorf("%s: %s gives %+v, and the portable kernels %+v", id, name, f, first)
			}
		}
	}
}

func TestBothPathsGiveTheSameNumbers(t *testing.T) {
	for seed := range uint64(12) {
		rng := rand.New(rand.NewPCG(seed, 6))
		shape, level, n := pt.Pick(rng, mesh.Triangle, mesh.Quadrilateral), 4, 2
		def, text := pt.Definition(rng, 2+int(seed/10), false)
		switch {
		case seed >= 10:
			shape, n, def.Regions = []mesh.Shape{mesh.Tetrahedron, mesh.Hexahedron}[seed%2], 1+int(seed%2), nil
		case seed < 2: // several tiles to a cell
			shape, level, n, def.Regions = []mesh.Shape{mesh.Triangle, mesh.Quadrilateral}[seed], 8-int(seed), 1, nil
		}
		c := pt.Bind(t, def, pt.Mesh(rng, shape, n))
		c.Estimators = slices.DeleteFunc(pt.Applicable(c), func(e *estimators.Estimator) bool { return e.Reach == estimators.WholeMesh || e.ID == "certified" })
		if c.SolverTolerance, c.TrueError = 1e-14, false; seed < 2 || shape == mesh.Tetrahedron {
			c.Estimators = slices.DeleteFunc(c.Estimators, func(e *estimators.Estimator) bool {
				return !slices.Contains([]string{"residual", "braess", "see", "hee", "hier-edge"}, e.ID)
			})
		}
		free := pt.Uniform(t, c, level)
		c.Stored = true
		stored := pt.Uniform(t, c, level)
		if !free.MeshFree || stored.MeshFree || free.Size != stored.Size || !pt.Near(free.Energy, stored.Energy, 1e-9) {
			t.Fatalf("seed %d, %v, %s: got %+v without a mesh, and %+v with one", seed, shape, text, free, stored)
		}
		for k, e := range stored.Estimates {
			// The last term is for solutions that the mesh holds exactly.
			if got := free.Estimates[k].Eta; !(math.Abs(got-e.Eta) <= 1e-9*e.Eta+1e-11*math.Sqrt(stored.Energy)) {
				t.Errorf("seed %d, %v, %s: %s is %.12g without a mesh, and %.12g with one", seed, shape, text, e.ID, got, e.Eta)
			}
		}
	}
}

func TestPiecesOfAMeshFreeLevelHoldItsFields(t *testing.T) {
	for id, level := range map[string]int{"square-sine": 9, "lshape-quad": 5} {
		c := pt.Benchmark(t, id, nil)
		c.Estimators = []*estimators.Estimator{estimators.DefaultSteer(c.Element)}
		var cells int64
		var energy, eta2 float64
		c.OnLevel = func(l *adapt.Level) error {
			return l.EachPiece(t.Context(), func(p *adapt.Piece) error {
				s := fem.NewSolution(nil, c.Problem, p.Mesh, c.Element, p.U)
				cells, energy, eta2 = cells+int64(p.Mesh.NumCells()), energy+s.Energy(), eta2+s.Team.Total(p.Indicators[0])
				return nil
			})
		}
		if f := pt.Uniform(t, c, level); !f.MeshFree || cells != f.Cells || !pt.Near(energy, f.Energy, 1e-10) || !pt.Near(math.Sqrt(eta2), f.Estimates[0].Eta, 1e-10) {
			t.Errorf("%s: the pieces have %d cells, the energy %g and η = %g, but the level %+v", id, cells, energy, math.Sqrt(eta2), f)
		}
	}
}

func TestResumingRepeatsTheNumbers(t *testing.T) {
	for name, change := range map[string]func(*adapt.Config){
		"lshape":      func(c *adapt.Config) { c.Marking = adapt.Uniform },
		"peak":        func(c *adapt.Config) { c.Coarsen = 0.05 },
		"slit":        func(c *adapt.Config) { c.Element, c.Refinement = fem.CR, adapt.RGB },
		"lshape-quad": func(c *adapt.Config) { c.Coarsen, c.Steer = 0.05, estimators.Find("cee") },
	} {
		c := pt.Benchmark(t, name, nil)
		c.Estimators, c.Stop.MaxLevel = pt.Use("certified"), new(6)
		change(&c)
		var states [][]byte
		c.OnLevel = func(l *adapt.Level) (err error) {
			var state bytes.Buffer
			if !l.Last {
				err = l.Save(&state)
				states = append(states, state.Bytes())
			}
			return err
		}
		want := pt.Levels(t, c)
		for k, state := range states {
			var got []adapt.Figures
			c.OnLevel = func(l *adapt.Level) error { got = append(got, l.Figures); return nil }
			plan, err := adapt.NewPlan(c)
			if err == nil {
				_, err = plan.Resume(t.Context(), adapt.Checkpoint{State: bytes.NewReader(state)})
			}
			if err != nil || numbers(got) != numbers(want[k+1:]) {
				t.Errorf("%s, after level %d: %v, and\n%s\nwant\n%s", name, k, err, numbers(got), numbers(want[k+1:]))
			}
		}
	}
}

func TestStoppingRules(t *testing.T) {
	for _, test := range []struct {
		stop   adapt.Stop
		memory int64
		status adapt.Status
		holds  func(adapt.Figures) bool
	}{
		{adapt.Stop{Tolerance: 0.02}, 0, adapt.Converged, func(f adapt.Figures) bool { return f.Error <= 0.02 && f.UpperBound > 0.013 }},
		{adapt.Stop{RelativeTolerance: 0.05}, 0, adapt.Converged, func(f adapt.Figures) bool { return f.UpperBound <= 0.05*math.Sqrt(f.Energy) }},
		{adapt.Stop{Tolerance: 1e-9, MaxLevel: new(3)}, 0, adapt.Limit, func(f adapt.Figures) bool { return f.Number == 3 }},
		{adapt.Stop{MaxDofs: 500}, 0, adapt.Finished, func(f adapt.Figures) bool { return f.Dofs <= 500 && f.Dofs > 200 }},
		{adapt.Stop{MaxDofs: 1e9}, 64 << 20, adapt.Limit, func(f adapt.Figures) bool { return f.Dofs > 1000 && f.Dofs < 200_000 }},
	} {
		c := pt.Benchmark(t, "lshape", nil)
		c.Stop, c.Memory = test.stop, test.memory
		if outcome, err := adapt.Run(t.Context(), c); err != nil || outcome.Status != test.status || !test.holds(outcome.Last) || outcome.ShortOfMemory != (test.memory > 0) {
			t.Errorf("%+v: got %+v, %v", test.stop, outcome, err)
		}
	}
}

func TestCoarseningFollowsAFeatureThatCoarseMeshesMisplace(t *testing.T) {
	var cost [2]float64
	for k, share := range []float64{0, 0.02} {
		c := pt.Benchmark(t, "peak", nil)
		c.Coarsen, c.Stop.MaxDofs = share, 6000
		c.OnLevel = func(l *adapt.Level) error {
			return l.EachPiece(t.Context(), func(p *adapt.Piece) error { return p.Mesh.Validate() })
		}
		levels := pt.Levels(t, c)
		f := levels[len(levels)-1]
		if cost[k] = f.Error * math.Sqrt(float64(f.Dofs)); f.Iterations > 12 {
			t.Errorf("%d iterations", f.Iterations)
		}
	}
	if cost[1] == cost[0] || cost[1] > 1.05*cost[0] {
		t.Errorf("error·√dofs is %g without coarsening, and %g with it", cost[0], cost[1])
	}
}

func TestAMeshWithoutAHierarchyTakesFewIterations(t *testing.T) {
	for dim, n := range map[int]int{2: 150, 3: 24} {
		rng := rand.New(rand.NewPCG(1, 1))
		c := pt.Bind(t, problem.Definition{Source: pt.F("1"), Regions: []problem.Region{
			{Where: pt.F("abs(x - 0.5) < 0.2 and abs(y - 0.5) < 0.2"), Diffusion: problem.Isotropic(pt.F("1e8"))},
		}}, meshtest.Cube(rng, dim, n, 0.15))
		if c.SolverTolerance = 1e-8; pt.Uniform(t, c, 0).Iterations >= 40 {
			t.Errorf("%dD: %d iterations", dim, pt.Uniform(t, c, 0).Iterations)
		}
	}
}

// The collector does not find what the pool has lent, so an array that a level forgot would stay until the run ends.
func TestLevelsLeaveNothingInThePool(t *testing.T) {
	for _, id := range []string{"lshape", "fichera q1"} {
		c := pt.Benchmark(t, id, nil)
		c.InitialRefinements, c.Theta, c.Estimators = 12-3*c.Mesh.Dim(), 0.01, pt.Use("certified")
		last := c.InitialRefinements + 8
		c.Stop.MaxLevel = &last
		var perCell []float64
		c.OnLevel = func(l *adapt.Level) error {
			perCell = append(perCell, float64(mem.Leased())/float64(l.Cells))
			return nil
		}
		if _, err := adapt.Run(t.Context(), c); err != nil {
			t.Fatal(err)
		}
		if !(perCell[2] > 0 && perCell[7] < 1.1*perCell[2]) {
			t.Errorf("%s: the pool has lent %.0f bytes for each cell", id, perCell)
		}
	}
}
