package quantity_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

var west, east = []mesh.Tag{{Name: "west"}}, []mesh.Tag{{Name: "east"}}

func cube(shape mesh.Shape, n int) mesh.Description {
	rng := rand.New(rand.NewPCG(1, 2))
	if shape.Simplex() {
		return meshtest.Cube(rng, shape.Dim(), n, 0.15)
	}
	return meshtest.Boxes(rng, shape.Dim(), n, 0.1)
}

// known is a quantity with its true value.
type known struct {
	problem.Quantity
	value float64
}

// wall is u = cosh(x)·cos(y) + 1 − x² on the unit square or cube: given on the west, cooled on the east, and with its
// own flux through the rest.
func wall() (problem.Definition, []known) {
	cosh, sinh, sin, cos := math.Cosh(1), math.Sinh(1), math.Sin(1), math.Cos(1)
	def := problem.Definition{Exact: pt.F("cosh(x)*cos(y) + 1 - x^2"), Source: pt.F("2"), Boundaries: []problem.Boundary{
		{Tags: west, Kind: problem.Dirichlet, FromExact: true},
		{Tags: east, Kind: problem.Neumann, Value: pt.F("-2"), Robin: pt.F("3"), Ambient: pt.F("(cosh(1) + sinh(1)/3)*cos(y)")},
		{Kind: problem.Neumann, FromExact: true},
	}}
	cos2, sin2 := 0.5+sin*cos/2, 0.5-sin*cos/2
	energy := (sinh*cosh-1)/2*cos2 + (sinh*cosh+1)/2*sin2 - 4*(cosh-sinh)*sin + 4.0/3 + sinh*sinh/3*cos2
	return def, []known{
		{problem.Quantity{Kind: problem.Integral, Weight: pt.F("x")}, (sinh-cosh+1)*sin + 0.25},
		{problem.Quantity{Kind: problem.Mean, Boundary: east}, cosh * sin},
		{problem.Quantity{Kind: problem.Mean, Boundary: west}, sin + 1},
		{problem.Quantity{Kind: problem.Flux, Boundary: east}, 2 - sinh*sin},
		{problem.Quantity{Kind: problem.Flux, Boundary: west, Weight: pt.F("exp(y)")}, 0},
		{problem.Quantity{Kind: problem.Flux}, 2},
		{problem.Quantity{Kind: problem.Energy}, energy},
		{problem.Quantity{Kind: problem.Point, At: []float64{0.4, 0.55, 0.5}}, math.Cosh(0.4)*math.Cos(0.55) + 0.84},
		{problem.Quantity{Kind: problem.Point, At: []float64{0, 0.3, 0.5}}, math.Cos(0.3) + 1},
	}
}

func ask(c *adapt.Config, list []known) {
	for k, q := range list {
		q.Name = fmt.Sprint(q.Kind, k)
		if q.At != nil {
			q.At = q.At[:c.Mesh.Dim()]
		}
		c.Quantities = append(c.Quantities, q.Quantity)
	}
}

func TestIntervalsHoldClosedFormsForEveryElement(t *testing.T) {
	for _, test := range []struct {
		shape   mesh.Shape
		element fem.Element
		degree  int
		levels  int
		width   float64
	}{
		{mesh.Triangle, fem.P1, 1, 5, 3e-3}, {mesh.Triangle, fem.P1, 4, 2, 1e-5}, {mesh.Triangle, fem.CR, 1, 5, 3e-3},
		{mesh.Quadrilateral, fem.Q1, 1, 4, 3e-2}, {mesh.Tetrahedron, fem.P1, 2, 1, 3e-2}, {mesh.Hexahedron, fem.Q1, 1, 0, 1},
	} {
		for _, solver := range []float64{0, 0.3} {
			def, list := wall()
			c := pt.Bind(t, def, cube(test.shape, 4))
			c.Element, c.Degree, c.Stop.MaxLevel, c.SolverTolerance, c.TrueError = test.element, test.degree, &test.levels, solver, false
			ask(&c, list)
			for _, f := range pt.Levels(t, c) {
				for k, q := range f.Quantities {
					tooWide := solver == 0 && f.Number == test.levels && q.Upper-q.Lower > test.width
					if !(q.Lower <= list[k].value && list[k].value <= q.Upper) || tooWide {
						t.Errorf("%+v, solver %g, level %d: %+v, want %.12g", test, solver, f.Number, q, list[k].value)
					}
				}
			}
		}
	}
}

func TestWidthsFallLikeTheSquareOfTheError(t *testing.T) {
	for _, test := range []struct {
		id    string
		dofs  int64
		least float64
	}{{"lshape", 8000, 0.9}, {"fichera", 8000, 0.6}} {
		c := pt.Benchmark(t, test.id, nil)
		c.Quantities, c.Stop.MaxDofs = []problem.Quantity{{Name: "mean", Kind: problem.Mean}}, test.dofs
		levels := pt.Levels(t, c)
		f, before := levels[len(levels)-1], levels[len(levels)/2]
		width := func(f adapt.Figures) float64 { return f.Quantities[0].Upper - f.Quantities[0].Lower }
		rate := math.Log(width(before)/width(f)) / math.Log(float64(f.Dofs)/float64(before.Dofs))
		if t.Logf("%s: the rate is %.2f from %d to %d unknowns", test.id, rate, before.Dofs, f.Dofs); rate < test.least {
			t.Errorf("want at least %g", test.least)
		}
	}
}

// Away from the corner the cells stay large, and there quadrature of the weight must not decide the width.
func TestASmoothWeightIsNoObstacleAtAHighDegree(t *testing.T) {
	width := func(weight string) float64 {
		c := pt.Benchmark(t, "lshape", nil)
		c.Degree, c.TrueError, c.Stop.MaxDofs = 3, false, 4000
		c.Quantities = []problem.Quantity{{Name: "q", Kind: problem.Integral, Weight: pt.F(weight)}}
		got := pt.Last(t, c).Quantities[0]
		return got.Upper - got.Lower
	}
	if smooth, polynomial := width("exp(2*x)*cos(3*y)"), width("(1 + 2*x)*(1 - 4.5*y^2)"); !(smooth < 3*polynomial) {
		t.Errorf("the width is %g, but %g for a polynomial like it", smooth, polynomial)
	}
}

// The error of the first guess 0 may be far above the part of a dual that is hard to resolve.
func TestTheDefaultSolveOfADualWidensNoInterval(t *testing.T) {
	robin := func(factor string) problem.Boundary {
		return problem.Boundary{Kind: problem.Neumann, Value: pt.F("0"), Robin: pt.F(factor), Ambient: pt.F("0")}
	}
	flux := problem.Quantity{Name: "q", Kind: problem.Flux, Weight: pt.F("100 + x*y")}
	for name, test := range map[string]struct {
		problem.Boundary
		quantity problem.Quantity
	}{
		"Dirichlet data":       {problem.Boundary{Kind: problem.Dirichlet, Value: pt.F("0")}, flux},
		"a large Robin factor": {robin("1e9"), flux},
		"a small Robin factor": {robin("1e-6"), problem.Quantity{Name: "q", Kind: problem.Integral, Weight: pt.F("x")}},
	} {
		width := func(solverTolerance float64) float64 {
			def := problem.Definition{Source: pt.F("x - 0.5"), Boundaries: []problem.Boundary{test.Boundary}}
			c, last := pt.Bind(t, def, cube(mesh.Triangle, 4)), 4
			c.Quantities, c.Marking, c.Stop.MaxLevel, c.SolverTolerance = []problem.Quantity{test.quantity}, adapt.Uniform, &last, solverTolerance
			got := pt.Last(t, c).Quantities[0]
			return got.Upper - got.Lower
		}
		if got, best := width(0), width(1e-15); !(got < 1.2*best) {
			t.Errorf("%s: the width is %g, but %g after a full solve", name, got, best)
		}
	}
}

func TestAPureNeumannProblemHasItsQuantitiesWithMeanZero(t *testing.T) {
	def := problem.Definition{Source: pt.F("pi^2*cos(pi*x)"), Boundaries: []problem.Boundary{{Kind: problem.Neumann, Value: pt.F("0")}}}
	list := []known{
		{problem.Quantity{Kind: problem.Mean, Boundary: west}, 1},
		{problem.Quantity{Kind: problem.Integral, Weight: pt.F("x")}, -2 / (math.Pi * math.Pi)},
		{problem.Quantity{Kind: problem.Energy}, math.Pi * math.Pi / 2},
	}
	for degree := 1; degree <= 3; degree += 2 {
		c := pt.Bind(t, def, cube(mesh.Triangle, 4))
		c.Degree = degree
		ask(&c, list)
		for k, q := range pt.Uniform(t, c, 2).Quantities {
			if !(q.Lower <= list[k].value && list[k].value <= q.Upper && q.Upper-q.Lower < math.Pow(0.02, float64(degree))) {
				t.Errorf("degree %d: %+v, want %.12g", degree, q, list[k].value)
			}
		}
	}
}

func TestBadQuantitiesAreRefusedByTheirKey(t *testing.T) {
	def, _ := wall()
	for _, test := range []struct {
		problem.Quantity
		key, words string
	}{
		{problem.Quantity{Kind: "maximum"}, "kind", "use integral"},
		{problem.Quantity{Kind: problem.Flux, Region: west}, "region", "takes no region"},
		{problem.Quantity{Kind: problem.Mean, Boundary: []mesh.Tag{{Name: "north"}}}, "boundary", "west"},
		{problem.Quantity{Kind: problem.Mean, Weight: pt.F("x - 0.5")}, "weight", "vanish"},
		{problem.Quantity{Kind: problem.Point, At: []float64{2, 0}}, "at", "outside"},
		{problem.Quantity{Kind: problem.Point, At: []float64{1, 0.5}, Tolerance: 1}, "tolerance", "not insulated"},
		{problem.Quantity{Kind: problem.Flux, Boundary: west, Weight: pt.F("y < 0.3 ? 1 : 0"), RelativeTolerance: 1}, "relative_tolerance", "infinite energy"},
	} {
		c := pt.Bind(t, def, cube(mesh.Triangle, 2))
		test.Name = "q"
		c.Quantities = []problem.Quantity{test.Quantity}
		_, err := adapt.NewPlan(c)
		var bad *problem.Error
		if !errors.As(err, &bad) || bad.Key != "quantity."+test.key || !strings.Contains(err.Error(), test.words) {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}

func TestAMeanTakesAnOscillatingWeightOnLargeCells(t *testing.T) {
	def := problem.Definition{Boundaries: []problem.Boundary{{Kind: problem.Dirichlet, Value: pt.F("y")}}}
	c := pt.Bind(t, def, cube(mesh.Tetrahedron, 1))
	c.Quantities = []problem.Quantity{{Name: "q", Kind: problem.Mean, Weight: pt.F("1.1 + sin(60*x)")}}
	if got := pt.Uniform(t, c, 0).Quantities[0]; !(got.Lower <= 0.5 && 0.5 <= got.Upper) {
		t.Errorf("got %+v, want 0.5", got)
	}
}
