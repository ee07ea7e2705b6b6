package estimators_test

import (
	"encoding/csv"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/multigrid"
	"github.com/certifem/certifem/problem"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func estimate(f adapt.Figures, id string) estimators.Result {
	return f.Estimates[slices.IndexFunc(f.Estimates, func(e adapt.Estimate) bool { return e.ID == id })].Result
}

// The files in testdata come from an independent, model-written implementation in Python.
func TestReferenceValues(t *testing.T) {
	const benchmark, element, level, cells, dofs, quantity, value, rtol = 0, 1, 2, 3, 4, 5, 6, 7
	groups := map[[2]string][][]string{}
	for _, path := range must(filepath.Glob("testdata/*.csv")) {
		file := must(os.Open(path))
		for _, row := range must(csv.NewReader(file).ReadAll())[1:] {
			key := [2]string{row[benchmark], row[element]}
			groups[key] = append(groups[key], row)
		}
		file.Close()
	}
	if len(groups) < 15 {
		t.Fatalf("only %d groups of values", len(groups))
	}
	for key, rows := range groups {
		t.Run(key[0]+" "+key[1], func(t *testing.T) {
			t.Parallel()
			c := pt.Benchmark(t, key[0]+map[string]string{"q1": " q1"}[key[1]], nil)
			if key[1] == "cr" {
				c.Element = fem.CR
			}
			last := 0
			for _, row := range rows {
				if last = max(last, must(strconv.Atoi(row[level]))); estimators.Find(row[quantity]) != nil {
					c.Estimators = append(c.Estimators, estimators.Find(row[quantity]))
				}
			}
			c.Marking, c.SolverTolerance, c.Stop.MaxLevel = adapt.Uniform, 1e-12, &last
			levels := pt.Levels(t, c)
			for _, row := range rows {
				f, number := levels[must(strconv.Atoi(row[level]))], func(column int) float64 { return must(strconv.ParseFloat(row[column], 64)) }
				got, isColumn := map[string]float64{"error": f.Error, "energy": f.Energy, "osc": f.Osc, "dirichlet": f.Dirichlet}[row[quantity]]
				if !isColumn {
					got = estimate(f, row[quantity]).Eta
				}
				if float64(f.Cells) != number(cells) || float64(f.Dofs) != number(dofs) || !(math.Abs(got-number(value)) <= number(rtol)*number(value)+1e-13) {
					t.Errorf("got %d cells, %d unknowns and %.10g; want %v", f.Cells, f.Dofs, got, row)
				}
			}
		})
	}
}

func TestEquilibratedHasTheValuesOfItsDefinition(t *testing.T) {
	for _, test := range []struct {
		id              string
		level           int
		want, tolerance float64
	}{{"reaction-layer", 3, 0.1576245, 1e-5}, {"anisotropic", 3, 2.130718, 1e-5}, {"kellogg", 3, 3.005940, 1e-5}, {"cube-sine", 2, 1.025, 1e-2}} {
		c := pt.Benchmark(t, test.id, nil)
		c.Estimators = pt.Use("equilibrated")
		if got := pt.Uniform(t, c, test.level).Estimates[0].Eta; !pt.Near(got, test.want, test.tolerance) {
			t.Errorf("%s: got %.7g, want %.7g", test.id, got, test.want)
		}
	}
}

func TestNonconformingBoundsHaveTheValuesOfTheirDefinition(t *testing.T) {
	for level, want := range map[int][3]float64{1: {0.029767374, 0.45353615, 0.40898429}, 3: {0.0037511724, 0.19213618, 0.17467230}} {
		c := pt.Benchmark(t, "lshape-singular", nil)
		c.Element, c.Estimators = fem.CR, pt.Use("cr-flux", "cr-flux-p2")
		f := pt.Uniform(t, c, level)
		for k, got := range [3]float64{f.Dirichlet, f.Estimates[0].Bound, f.Estimates[1].Bound} {
			if !pt.Near(got, want[k], 1e-5) {
				t.Errorf("level %d: got %.8g, want %.8g", level, got, want[k])
			}
		}
	}
}

func solve(t *testing.T, p *problem.Problem, m *mesh.Mesh, element fem.Element) *fem.Solution {
	s := fem.NewSolution(nil, p, m, element, nil)
	s.Start(nil)
	must(multigrid.Solve(t.Context(), nil, must(s.Assemble()), s.U, multigrid.Target{Residual: 1e-13}))
	s.Complete()
	return s
}

func TestHangingNodesHaveTheValuesOfTheirDefinition(t *testing.T) {
	for id, want := range map[string][]float64{
		"lshape-quad": {84, 61, 0.2034094669, 0.5867334887, 0.2140242206, 0.1067307008, 0.1750445053, 0.09867467603},
		"fichera q1":  {840, 539, 0.3739532878, 0.907677936, 0.2265753517, 0.1093846532, 0.3239766132, 0.1430596307},
	} {
		c := pt.Benchmark(t, id, nil)
		m := meshtest.Red(t, c.Mesh, 1)
		marked := make([]bool, m.NumCells())
		for cell := range marked {
			marked[cell] = slices.ContainsFunc(m.Cell(cell), func(v int32) bool { return m.Point(v) == [3]float64{} })
		}
		s := solve(t, c.Problem, meshtest.Red(t, must(m.Subdivide(nil, marked, nil, false)).Mesh, 1), fem.Q1)
		got := []float64{float64(s.Mesh.NumCells()), float64(s.Unknowns()), s.Energy()}
		for _, e := range pt.Use("see", "hee", "cee", "babuska-rheinboldt", "dwr") {
			result, _, err := e.Estimate(t.Context(), s)
			got = append(got, must(result, err).Eta)
		}
		if !slices.EqualFunc(got, want, func(a, b float64) bool { return pt.Near(a, b, 1e-7) }) {
			t.Errorf("%s: got %.10g, want %.10g", id, got, want)
		}
	}
}

func TestGoalHasTheValuesOfItsDefinition(t *testing.T) {
	for id, want := range map[string][2]float64{"lshape-quad": {0.166535229, 0.002884778444}, "fichera q1": {0.3479907326, 0.006227519877}} {
		c := pt.Benchmark(t, id, nil)
		c.Estimators, c.Goal = pt.Use("dwr"), must(c.Problem.NewField(pt.F("1 + x"), "goal"))
		if f := pt.Uniform(t, c, 3); !pt.Near(f.Goal, want[0], 1e-7) || !pt.Near(f.GoalError, want[1], 1e-7) {
			t.Errorf("%s: got %.10g and %.10g, want %v", id, f.Goal, f.GoalError, want)
		}
	}
}

func TestLinearSolutionsLeaveNothingToEstimate(t *testing.T) {
	for seed := range uint64(16) {
		rng, shape := rand.New(rand.NewPCG(seed, 2)), allShapes[seed%4]
		d := pt.Mesh(rng, shape, 2)
		if !shape.Simplex() {
			d = meshtest.Boxes(rng, shape.Dim(), 4, 0.15)
		}
		// On distorted hexahedra two Gauss points integrate the stiffness against a linear function exactly.
		a, u := problem.Matrix{{pt.F("3"), pt.F("1")}, {pt.F("1"), pt.F("2")}}, "1 + 2*x - 3*y"
		if shape.Dim() == 3 {
			a, u = problem.Matrix{append(a[0], pt.F("0")), append(a[1], pt.F("-1")), {pt.F("0"), pt.F("-1"), pt.F("4")}}, u+" + z"
		}
		c := pt.Bind(t, problem.Definition{Exact: pt.F(u), Diffusion: a, Boundaries: []problem.Boundary{
			{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Neumann, FromExact: true},
		}}, d)
		m := c.Mesh
		if shape.Simplex() {
			m = meshtest.Bisect(t, rng, meshtest.Bisect(t, rng, m, 0.3).Mesh, 0.3).Mesh
		} else {
			m = meshtest.Red(t, meshtest.Subdivide(t, rng, m, 0.1, 4-shape.Dim()), 1)
		}
		if shape.Simplex() && seed >= 8 {
			c.Element = fem.CR
		}
		s := solve(t, c.Problem, m, c.Element)
		for _, e := range append(pt.Applicable(c), estimators.TrueError) {
			_, eta2, err := e.Estimate(t.Context(), s)
			if eta := math.Sqrt(s.Team.Total(must(eta2, err))); !(eta < 1e-8) {
				t.Errorf("seed %d, %v, %v: %s is %g", seed, shape, c.Element, e.ID, eta)
			}
		}
	}
}
