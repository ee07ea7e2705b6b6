package job

import (
	"encoding/csv"
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/certifem/certifem/output"
)

// These tests take users' hard problems through a whole run.

const onCube = "[output]\nreport = false\nvtk = 'none'\n[problem]\nmesh = 'a.mesh'\n"

func eachDimension(t *testing.T, test func(t *testing.T, dim int)) {
	for _, dim := range []int{2, 3} {
		t.Run(fmt.Sprintf("%dD", dim), func(t *testing.T) { test(t, dim) })
	}
}

// With x = shift + scale·X, and the data below, u is the same function of X on every mesh, and each energy
// norm scales with scale^(d/2 − 1).
func TestResultsScaleWithTheMesh(t *testing.T) {
	eachDimension(t, func(t *testing.T, dim int) {
		for _, marking := range []string{"uniform", "doerfler"} {
			solve := func(scale, shift float64) []output.Level {
				data := strings.NewReplacer("X", fmt.Sprintf("((x - %g) / %g)", shift, scale), "Y", fmt.Sprintf("((y - %g) / %g)", shift, scale), "L", fmt.Sprint(scale))
				text := onCube + data.Replace(`source = "exp(X) * Y / L^2"
					reaction = "3 / L^2"
					region = [{ tag = 2, diffusion = 10 }]
					boundary = [{ tag = 1, dirichlet = "sin(3 * Y)" }, { where = "X > 0.999", neumann = "Y^2 / L" }]
					[estimators]
					use = ["certified", "residual", "braess"]`)
				j := loadWithMesh(t, text, cubeFile(dim, scale, shift), "adapt.marking="+marking, fmt.Sprint("stop.max_level=", 7-2*dim), "solver.tolerance=1e-12")
				return finish(t, j, oneThread).levels
			}
			unit := solve(1, 0)
			for _, c := range []struct{ scale, shift, tolerance float64 }{{1e-9, 0, 1e-8}, {1e9, 0, 1e-8}, {1, 1e6, 1e-6}} {
				factor := math.Pow(c.scale, float64(dim)/2-1)
				for k, l := range solve(c.scale, c.shift) {
					got, want := normsOf(l), normsOf(unit[k])
					for name := range want {
						if l.Dofs != unit[k].Dofs || !near(got[name]/factor, want[name], c.tolerance) {
							t.Errorf("%s, %+v, level %d: %s is %.12g with %d unknowns, want %.12g with %d", marking, c, k, name, got[name]/factor, l.Dofs, want[name], unit[k].Dofs)
						}
					}
				}
			}
		}
	})
}

func normsOf(l output.Level) map[string]float64 {
	norms := map[string]float64{"the norm": math.Sqrt(l.Energy), "lower": l.LowerBound, "upper": l.UpperBound, "osc": l.Osc, "dirichlet": l.Dirichlet}
	for _, e := range l.Estimates {
		norms[e.ID] = e.Eta
	}
	return norms
}

// checkConvergence holds a uniform run to the rate of P1 and to its own bounds.
func checkConvergence(t *testing.T, levels []output.Level, mostIterations int64) {
	t.Helper()
	for _, l := range levels {
		if !(l.LowerBound <= l.Error && l.Error <= l.UpperBound) || l.Iterations > mostIterations || l.Residual > 1e-8 {
			t.Errorf("level %d: the error %g with the bounds %g and %g, after %d iterations to %g", l.Level, l.Error, l.LowerBound, l.UpperBound, l.Iterations, l.Residual)
		}
	}
	if rate := math.Log2(levels[len(levels)-2].Error / levels[len(levels)-1].Error); !(rate > 0.85 && rate < 1.15) {
		t.Errorf("the error falls like h^%.3f", rate)
	}
}

func solveUniformly(t *testing.T, dim int, text string, overrides ...string) finished {
	t.Helper()
	overrides = append(overrides, "adapt.marking=uniform", fmt.Sprint("stop.max_level=", 8-2*dim), "solver.tolerance=1e-8")
	return finish(t, loadWithMesh(t, onCube+text, cubeFile(dim, 1, 0), overrides...), oneThread)
}

func TestHighContrastConverges(t *testing.T) {
	eachDimension(t, func(t *testing.T, dim int) {
		for _, contrast := range []string{"1e8", "1e-8"} {
			// Both u and the flux are continuous at x = 1/2.
			checkConvergence(t, solveUniformly(t, dim, strings.ReplaceAll(`exact = "sin(2 * pi * x) * sin(pi * y)"
				source = "manufactured"
				region = [{ tag = 2, diffusion = K, exact = "sin(2 * pi * x) * sin(pi * y) / K" }]`, "K", contrast)).levels, 30)
		}
	})
}

// The conducting half touches no Dirichlet boundary, so nearly nothing holds its level. The exact energy is that of a rod.
func TestAFloatingConductorConverges(t *testing.T) {
	eachDimension(t, func(t *testing.T, dim int) {
		f := solveUniformly(t, dim, "region = [{ tag = 2, diffusion = 1e8 }]\nboundary = [{ tag = 1, dirichlet = 0 }, { tag = 2, neumann = 1 }]")
		for _, l := range f.levels {
			if !near(l.Energy, 0.5+0.5e-8, 1e-5) || l.Iterations > 40 {
				t.Errorf("level %d has the energy %.12g after %d iterations", l.Level, l.Energy, l.Iterations)
			}
		}
	})
}

func TestAnisotropyConverges(t *testing.T) {
	eachDimension(t, func(t *testing.T, dim int) {
		for _, tensor := range [][2]string{
			{"[[1e4, 0], [0, 1]]", "[[1e4, 0, 0], [0, 1, 0], [0, 0, 1]]"},
			{"[[6400.36, -4799.52], [-4799.52, 3600.64]]", "[[6400.36, -4799.52, 0], [-4799.52, 3600.64, 0], [0, 0, 1e4]]"},
		} {
			checkConvergence(t, solveUniformly(t, dim, "exact = 'sin(2 * x + y) * exp(y)'\nsource = 'manufactured'\ndiffusion = "+tensor[dim-2]).levels, 500)
		}
	})
}

func TestPureNeumannProblems(t *testing.T) {
	eachDimension(t, func(t *testing.T, dim int) {
		f := solveUniformly(t, dim, "exact = 'cos(pi * x) + y^2 - 1/3'\nsource = 'manufactured'\nboundary = [{ neumann = 'manufactured' }]", "output.csv=last")
		if checkConvergence(t, f.levels, 30); !f.noticed("mean 0") {
			t.Errorf("the notices are %q", f.Notices)
		}
		for _, row := range must(csv.NewReader(strings.NewReader(f.read(output.NodesFile))).ReadAll())[1:] {
			x, y, u := must(strconv.ParseFloat(row[0], 64)), must(strconv.ParseFloat(row[1], 64)), must(strconv.ParseFloat(row[dim], 64))
			if want := math.Cos(math.Pi*x) + y*y - 1.0/3; math.Abs(u-want) > 0.03 {
				t.Fatalf("at %v, u is not the solution with the mean 0, which is %g", row, want)
			}
		}
		j := loadWithMesh(t, onCube+"source = 3\nboundary = [{ tag = 1, neumann = -1 }]", cubeFile(dim, 1, 0))
		_, err := j.Run(t.Context(), t.TempDir(), oneThread)
		wantInputError(t, err, "a.toml:4: problem: ", "add up to 2;", "subtract 2 from the source")
	})
}

func TestBadDataThatOnlyALaterLevelMeets(t *testing.T) {
	dir := t.TempDir()
	j := loadWithMesh(t, onCube+"boundary = [{ dirichlet = 'y == 0 && x == 1/32 ? sqrt(-x) : 0' }]\nsource = 1", "MeshVersionFormatted 2\nDimension 2\nVertices\n4\n0 0 0\n2 0 0\n2 2 0\n0 2 0\nTriangles\n2\n1 2 3 1\n1 3 4 1\n",
		"adapt.marking=uniform", "stop.max_level=6", "estimators.use=[]")
	result, err := j.Run(t.Context(), dir, oneThread)
	wantInputError(t, err, "a.toml:6: problem.boundary.dirichlet", "NaN", "at (0.03125, 0)")
	if result == nil || result.Status != Failed || len(must(output.ReadLevels(dir))) != 6 {
		t.Errorf("got %+v", result)
	}
}

func TestTheSolutionZero(t *testing.T) {
	for _, rule := range []string{"stop.relative_tolerance=0.01", "stop.tolerance=1e-12"} {
		if f := finish(t, loadWithMesh(t, onCube, cubeFile(2, 1, 0), rule), oneThread); f.Status != Converged || len(f.levels) != 1 || f.last().UpperBound != 0 {
			t.Errorf("%s: %s, with %+v", rule, f.Status, f.last())
		}
	}
}
