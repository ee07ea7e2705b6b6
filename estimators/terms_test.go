package estimators_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/lattice"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// The bounds hold for any u_h. In each case of this file, u_h and the data leave one term to carry the error alone.

func zero([3]float64) float64       { return 0 }
func abscissa(p [3]float64) float64 { return p[0] }

// rod is held at x = 0, takes a flux at x = 1, and is otherwise insulated.
func rod(flux string) []problem.Boundary {
	return []problem.Boundary{
		{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, Value: pt.F("0")},
		{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Neumann, Value: pt.F(flux)},
		{Kind: problem.Neumann, Value: pt.F("0")},
	}
}

// unseen is 1, but 0 in strips of the width 2e-9 through the Gauss points of n squares a side and of their halves.
func unseen(n int) string {
	var apart []string
	for _, cells := range []int{n, 2 * n} {
		for _, offset := range []string{"0", "sqrt(0.15)"} {
			apart = append(apart, fmt.Sprintf("abs(abs(mod(%d*x, 1) - 0.5) - %s) > 1e-9", cells, offset))
		}
	}
	return strings.Join(apart, " and ")
}

func expectBetween(t *testing.T, id string, r estimators.Result, truth float64) {
	t.Helper()
	if !(r.Bound >= truth*(1-errorDigits)) || r.Lower > truth*(1+errorDigits) {
		t.Errorf("%s puts the error %.9g between %.9g and %.9g. %s", id, truth, r.Lower, r.Bound, r.NoBound)
	}
}

func TestEachTermOfTheBoundsIsNeeded(t *testing.T) {
	const quadrupole = "1e-6 * ((x - 1.001)^2 - (y - 0.313)^2) / ((x - 1.001)^2 + (y - 0.313)^2)^2"
	insulated := []problem.Boundary{{Kind: problem.Neumann, Value: pt.F("0")}}
	layer := func(a string) problem.Matrix { return problem.Isotropic(pt.F("abs(x - 0.313) < 1e-3 ? " + a + " : 1")) }
	for name, test := range map[string]struct {
		def   problem.Definition
		shape mesh.Shape
		n     int
		u     func([3]float64) float64 // nil for the Galerkin solution
		error float64                  // 0 for that from the exact solution
	}{
		"the boundary values": {problem.Definition{Exact: pt.F("x^2 - y^2")}, mesh.Quadrilateral, 1, nil, 0},
		"the least diffusion": {problem.Definition{Diffusion: layer("1e-4"), Boundaries: rod("1")}, mesh.Triangle, 2, zero, math.Sqrt(0.998 + 20)},
		"the unseen flux":     {problem.Definition{Diffusion: layer("1e4"), Boundaries: rod("1")}, mesh.Triangle, 2, abscissa, 9999 * math.Sqrt(2e-7)},
		"the Neumann data": {
			problem.Definition{Exact: pt.F(quadrupole), Boundaries: []problem.Boundary{{Tags: []mesh.Tag{{Name: "east"}}, Kind: problem.Neumann, FromExact: true}}},
			mesh.Triangle, 2, nil, 0,
		},
		"the mean that a reaction takes": {problem.Definition{Source: pt.F("1"), Reaction: pt.F("1e6"), Boundaries: insulated}, mesh.Triangle, 2, zero, 1e-3},
		"the means that quadrature misses": {
			problem.Definition{Source: pt.F("1 - cos(32*pi*x)"), Exact: pt.F("x - x^2/2 + (1 - cos(32*pi*x))/(32*pi)^2"), Boundaries: rod("0")},
			mesh.Quadrilateral, 8, nil, 0,
		},
		"the doubts of the means":   {problem.Definition{Source: pt.F(unseen(64)), Boundaries: rod("0")}, mesh.Quadrilateral, 64, zero, math.Sqrt(1.0 / 3)},
		"the doubts, with reaction": {problem.Definition{Source: pt.F(unseen(64)), Reaction: pt.F("2500"), Boundaries: insulated}, mesh.Quadrilateral, 64, zero, 1.0 / 50},
		"the doubts, from below":    {problem.Definition{Source: pt.F("not (" + unseen(64) + ")"), Boundaries: rod("0")}, mesh.Quadrilateral, 64, zero, 1e-7},
		"the deviation, from below": {problem.Definition{Source: pt.F("sin(14*pi*x)"), Boundaries: rod("0")}, mesh.Quadrilateral, 1, zero, math.Sqrt(1.5) / (14 * math.Pi)},
		"the excess that is left": {
			problem.Definition{Exact: pt.F("x")}, mesh.Triangle, 16,
			func(p [3]float64) float64 { return p[0] + 1e-6*math.Sin(math.Pi*p[0])*math.Sin(math.Pi*p[1]) }, 0,
		},
		"the oscillation": {
			problem.Definition{Source: pt.F("x + y - 1"), Exact: pt.F("(x^2 + y^2)/4 - (x^3 + y^3)/6"), Boundaries: insulated}, mesh.Triangle, 1, zero, 0,
		},
		"rounding": {problem.Definition{Boundaries: rod("1 + 1e-16")}, mesh.Quadrilateral, 1, abscissa, 1e-16},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := pt.Bind(t, test.def, grid(test.shape, test.n))
			if c.Estimators = guaranteed(c); test.u == nil {
				if f := pt.Uniform(t, c, 0); !checkBounds(t, f, name) {
					t.Errorf("no bound: %s", f.Estimates[0].NoBound)
				}
				return
			}
			values := make([]float64, c.Mesh.NumVertices())
			for v := range values {
				values[v] = test.u(c.Mesh.Point(int32(v)))
			}
			s, truth := fem.NewSolution(nil, c.Problem, c.Mesh, c.Element, values), test.error
			if truth == 0 {
				integrated, _, _ := estimators.TrueError.Estimate(t.Context(), s)
				truth = integrated.Eta
			}
			for _, e := range c.Estimators {
				if e.NoBound(c.Problem, c.Mesh) != "" {
					continue
				}
				result, _, err := e.Estimate(t.Context(), s)
				if expectBetween(t, e.ID, result, truth); err != nil {
					t.Error(err)
				}
			}
		})
	}
}

// Without a source, all the error of Crouzeix-Raviart lies in its jumps.
func TestTheNonconformityIsNeeded(t *testing.T) {
	for _, shape := range []mesh.Shape{mesh.Triangle, mesh.Tetrahedron} {
		c := pt.Bind(t, problem.Definition{Exact: pt.F("x^2 - y^2")}, grid(shape, 4))
		c.Element = fem.CR
		if c.Estimators = guaranteed(c); !checkBounds(t, pt.Uniform(t, c, 0), shape.String()) {
			t.Error("no bound")
		}
	}
}

func TestTheExcessWithinTilesAndBetweenThemIsNeeded(t *testing.T) {
	for _, test := range []struct {
		source string
		tiles  int // a side
		error  float64
	}{{"x - 0.5", 1, math.Sqrt(1.0 / 120)}, {"1", 8, math.Sqrt(1.0 / 3)}} {
		c, e := pt.Bind(t, problem.Definition{Source: pt.F(test.source), Boundaries: rod("0")}, grid(mesh.Quadrilateral, test.tiles)), estimators.Find("certified")
		tiling := lattice.NewFrame(fem.NewSolution(nil, c.Problem, c.Mesh, fem.Q1, nil)).NewLevel(4).Tiling()
		totals := estimators.Totals{Problem: c.Problem, Tiles: tiling.Mesh, Parts: make([]estimators.Sums, tiling.Mesh.NumCells())}
		if err := tiling.Each(t.Context(), 0, len(totals.Parts), lattice.VertexHalo, func(_, tile int, s *fem.Solution) (err error) {
			totals.Parts[tile], err = e.Indicators(t.Context(), make([]float64, s.Owned), s)
			for i, sum := range totals.Parts[tile] {
				totals.Sums[i] += sum
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
		expectBetween(t, "with the source "+test.source+", certified", e.Result(&totals), test.error)
	}
}
