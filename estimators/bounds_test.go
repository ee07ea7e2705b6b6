package estimators_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

var long = flag.Bool("long", false, "check the sharpness on tetrahedra past 100,000 unknowns too")

// errorDigits is the accuracy of the true error's quadrature.
const errorDigits = 2e-6

func guaranteed(c adapt.Config) []*estimators.Estimator {
	return slices.DeleteFunc(pt.Applicable(c), func(e *estimators.Estimator) bool { return !e.Guaranteed })
}

// checkBounds fails if a bound is false, and reports whether certified gave one.
func checkBounds(t *testing.T, f adapt.Figures, what string) bool {
	t.Helper()
	noise := 1e-12 * math.Sqrt(f.Energy)
	if math.IsNaN(f.Error) {
		t.Fatalf("%s: the true error is not known", what)
	}
	for _, e := range f.Estimates {
		if e.Bound < f.Error*(1-errorDigits)-noise || e.Lower > f.Error*(1+errorDigits)+noise {
			t.Errorf("%s, level %d: %s puts the error %.9g between %.9g and %.9g", what, f.Number, e.ID, f.Error, e.Lower, e.Bound)
		} else if math.IsNaN(e.Bound) && e.NoBound == "" {
			t.Errorf("%s, level %d: %s gives neither a bound nor a reason", what, f.Number, e.ID)
		}
	}
	return !math.IsNaN(f.UpperBound)
}

// A weak reaction turns the quadrature's error in the total source into a large shift of the solution.
func TestAShiftThatOnlyAWeakReactionResistsIsBounded(t *testing.T) {
	half := func(name, reaction string, a, b, d float64) problem.Region {
		entry := func(size float64) *formula.Formula { return pt.F(fmt.Sprint(size, " * exp(2*x*y)")) }
		return problem.Region{
			Tags: []mesh.Tag{{Name: name}}, Diffusion: problem.Matrix{{entry(a), entry(b)}, {entry(b), entry(d)}}, Reaction: pt.F(reaction),
			Exact: pt.F(fmt.Sprint("(x - 0.5) / (2 + cos(0.12*x - 1.99*y)) / ", a)), Manufactured: true,
		}
	}
	def := problem.Definition{
		Regions:    []problem.Region{half("left", "1e-6 * x^2", 1e4, 0, 1e4), half("right", "0", 19944.68, 741.72, 10055.32)},
		Boundaries: []problem.Boundary{{Kind: problem.Neumann, FromExact: true}},
	}
	d := grid(mesh.Quadrilateral, 2)
	for point := range slices.Chunk(d.Coords, 2) {
		point[1] = 1.5056*point[1] + 0.2815*point[0]
	}
	c := pt.Bind(t, def, d)
	c.Estimators, c.SolverTolerance = guaranteed(c), 1e-12
	c.Marking, c.Stop.MaxLevel = adapt.Uniform, new(4)
	bounded := false
	for _, f := range pt.Levels(t, c) {
		bounded = checkBounds(t, f, "a weak reaction")
	}
	if !bounded {
		t.Error("even the last level has no bound")
	}
}

func grid(shape mesh.Shape, n int) mesh.Description {
	return meshtest.Unit(rand.New(rand.NewPCG(1, 1)), shape, n, 0)
}

var allShapes = []mesh.Shape{mesh.Triangle, mesh.Tetrahedron, mesh.Quadrilateral, mesh.Hexahedron}

func eachElement(t *testing.T, def problem.Definition, n int, test func(t *testing.T, c adapt.Config)) {
	for _, shape := range allShapes {
		for _, element := range []fem.Element{fem.P1, fem.CR, fem.Q1} {
			if element.Fits(shape) {
				t.Run(fmt.Sprint(shape, " ", element), func(t *testing.T) {
					c := pt.Bind(t, def, grid(shape, n))
					c.Element = element
					c.Estimators = guaranteed(c)
					test(t, c)
				})
			}
		}
	}
}

// Each solution has a feature that no point of any quadrature meets, so that one term of the bound must carry it.
func TestFeaturesBetweenTheQuadraturePointsAreBounded(t *testing.T) {
	neumann := func(where string) []problem.Boundary {
		return []problem.Boundary{{Where: pt.F(where), Kind: problem.Neumann, FromExact: true}, {Kind: problem.Dirichlet, FromExact: true}}
	}
	insulated := neumann("x > 1e-9")
	for name, def := range map[string]problem.Definition{
		"a peak without mass":    {Exact: pt.F("exp(-1e5*((x - 0.313)^2 + (y - 0.4177)^2))"), Boundaries: neumann("x > 1e-9 and x < 1 - 1e-9")},
		"a sheet of source":      {Exact: pt.F("-sqrt((x - 0.9313)^2 + 1e-8) + x"), Boundaries: insulated},
		"a sheet, with reaction": {Exact: pt.F("exp(-30*sqrt((x - 0.4313)^2 + 1e-8))"), Reaction: pt.F("900"), Boundaries: insulated},
		"a Dirichlet spike":      {Exact: pt.F("1e-3*x / ((x + 1e-3)^2 + (y - 0.313)^2) + 1e-6/((x + 1e-3)^2 + (y - 0.313)^2)")},
		"a Neumann spike":        {Exact: pt.F("log((x - 1.0001)^2 + (y - 0.313)^2)"), Boundaries: neumann("x > 1 - 1e-9")},
		"a thin insulator": {
			Exact: pt.F("x + 0.2*atan((x - 0.313)/1e-3)"), Diffusion: problem.Isotropic(pt.F("1/(1 + 2e-4/((x - 0.313)^2 + 1e-6))")),
			Boundaries: neumann("x > 1e-9 and x < 1 - 1e-9"),
		},
		"a thin absorber": {Exact: pt.F("1 + x"), Reaction: pt.F("1e6*exp(-1e7*(x - 0.313)^2)"), Boundaries: insulated},
	} {
		def.Manufactured = true
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			eachElement(t, def, 2, func(t *testing.T, c adapt.Config) {
				if f := pt.Uniform(t, c, 0); !checkBounds(t, f, name) {
					t.Errorf("no bound: %s", f.Estimates[0].NoBound)
				}
			})
		})
	}
}

// The exact energies are those of one-dimensional problems: -u″ = f with u(0) = 0 and u′(1) = 0.
func TestASourceThatTheSolverMissesIsFoundAndRefined(t *testing.T) {
	const at, width = 0.71313, 1e-5
	def := problem.Definition{
		Source:     pt.F(fmt.Sprintf("x > %v and x < %v ? %v : 0", at, at+width, 1/width)),
		Exact:      pt.F(fmt.Sprintf("x < %[1]v ? x : x < %[1]v + %[2]v ? x - (x - %[1]v)^2/(2*%[2]v) : %[1]v + %[2]v/2", at, width)),
		Boundaries: []problem.Boundary{{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, Value: pt.F("0")}, {Kind: problem.Neumann, Value: pt.F("0")}},
	}
	eachElement(t, def, 2, func(t *testing.T, c adapt.Config) {
		c.TrueError = false
		f := pt.Uniform(t, c, 0)
		if f.Error = math.Sqrt(at + width/3); f.Energy != 0 || !checkBounds(t, f, "a step") {
			t.Errorf("the energy is %g, and the bound %g", f.Energy, f.UpperBound)
		}
	})
	c := pt.Bind(t, problem.Definition{Source: pt.F("1e8*exp(-1e8*((x - 0.313)^2 + (y - 0.4177)^2))")}, grid(mesh.Triangle, 2))
	c.Stop = adapt.Stop{RelativeTolerance: 0.1, MaxDofs: 20000}
	if f := pt.Last(t, c); !(f.UpperBound <= 0.1*math.Sqrt(f.Energy)) || f.Energy < 10 {
		t.Errorf("after %d levels the energy is %g, and the bound %g", f.Number, f.Energy, f.UpperBound)
	}
}

func TestDataWithoutABoundGetAReason(t *testing.T) {
	dirichlet := func(value string) []problem.Boundary {
		return []problem.Boundary{{Kind: problem.Dirichlet, Value: pt.F(value)}}
	}
	for _, test := range []struct {
		def    problem.Definition
		reason string
	}{
		{problem.Definition{Source: pt.F("1/((x - 0.313)^2 + (y - 0.4177)^2)")}, "source"},
		{problem.Definition{Boundaries: dirichlet("x > 0.313 and x < 0.3131 ? 1 : 0")}, "Dirichlet"},
		{problem.Definition{Boundaries: dirichlet("x > 0.25 and x < 0.375 ? 1 : 0")}, "Dirichlet"},
		{problem.Definition{Boundaries: dirichlet("x < 0.5 ? 1 : 0")}, "Dirichlet"},
		{problem.Definition{Boundaries: append(dirichlet("0"), problem.Boundary{Where: pt.F("x < 1e-9"), Kind: problem.Dirichlet, Value: pt.F("1")})}, "jump"},
		{problem.Definition{Source: pt.F("1"), Reaction: pt.F("abs(sin(20*x))"), Boundaries: []problem.Boundary{{Kind: problem.Neumann, Value: pt.F("0")}}}, "reaction holds"},
		{problem.Definition{Source: pt.F("1"), Diffusion: problem.Isotropic(pt.F("abs(x - 0.313)"))}, "diffusion"},
	} {
		eachElement(t, test.def, 2, func(t *testing.T, c adapt.Config) {
			c.Estimators = slices.DeleteFunc(c.Estimators, func(e *estimators.Estimator) bool {
				return strings.Contains(e.NoBound(c.Problem, c.Mesh), "Friedrichs")
			})
			for _, e := range pt.Uniform(t, c, 0).Estimates {
				if !math.IsNaN(e.Bound) || !math.IsNaN(e.Lower) || !strings.Contains(e.NoBound, test.reason) {
					t.Errorf("%s gives %g, and the reason %q; want none, for the %s", e.ID, e.Bound, e.NoBound, test.reason)
				}
			}
		})
	}
}

func TestContinuousDirichletDataWithKinksAndSingularitiesAreBounded(t *testing.T) {
	for _, value := range []string{"abs(x - 0.313)", "y < 0.3 ? y : 0.6 - y", "x < 0.5 ? x^2 : 0.25"} {
		eachElement(t, problem.Definition{Boundaries: []problem.Boundary{{Kind: problem.Dirichlet, Value: pt.F(value)}}}, 2, func(t *testing.T, c adapt.Config) {
			if e := pt.Uniform(t, c, 0).Estimates[0]; math.IsNaN(e.Bound) {
				t.Errorf("%s: %s", value, e.NoBound)
			}
		})
	}
	// A user states the singular function once, for the whole boundary.
	def, d, _ := problem.Benchmark("lshape-singular", nil, false)
	def.Boundaries = nil
	c := pt.Bind(t, def, d)
	c.Estimators = pt.Use("certified")
	if f := pt.Uniform(t, c, 2); !checkBounds(t, f, "singular") || f.UpperBound > 1.2*f.Error {
		t.Errorf("the error is %g, and the bound %g: %s", f.Error, f.UpperBound, f.Estimates[0].NoBound)
	}
}

func TestDistortedBoxesHaveCloseBounds(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		def := problem.Definition{Exact: pt.F("sin(2*x + y) + x*y"), Manufactured: true}
		c := pt.Bind(t, def, meshtest.Boxes(rand.New(rand.NewPCG(1, 1)), dim, 4, 0.15))
		c.Estimators = pt.Use("certified")
		f := pt.Uniform(t, c, 5-dim)
		if !checkBounds(t, f, "distorted") || f.UpperBound > 1.6*f.LowerBound {
			t.Errorf("in %dD the error %g lies between %g and %g", dim, f.Error, f.LowerBound, f.UpperBound)
		}
	}
}

// Gmsh makes its unstructured boxes in this way. The first refinements leave a vertex hanging on most of them.
func TestBoxesCutFromSimplicesHaveCloseBounds(t *testing.T) {
	levels := func(dim, n int, trueError bool) []adapt.Figures {
		def := problem.Definition{Exact: pt.F([]string{"sin(2*x + y)", "sin(2*x + y) * exp(z)"}[dim-2]), Manufactured: true}
		c := pt.Bind(t, def, meshtest.CutIntoBoxes(meshtest.Cube(rand.New(rand.NewPCG(1, 1)), dim, n, 0.15)))
		c.Estimators, c.TrueError, c.Stop.MaxLevel = pt.Use("certified"), trueError, new(4-dim)
		return pt.Levels(t, c)
	}
	for dim := 2; dim <= 3; dim++ {
		for _, f := range levels(dim, 2, true) {
			if !checkBounds(t, f, "cut simplices") {
				t.Errorf("no bound in %dD: %s", dim, f.Estimates[0].NoBound)
			}
		}
		// In 3D these are just over 10,000 unknowns.
		for _, f := range levels(dim, 8, false) {
			t.Logf("%dD, level %d: upper / lower = %.3f", dim, f.Number, f.UpperBound/f.LowerBound)
			if !(f.UpperBound <= 1.6*f.LowerBound) {
				t.Errorf("in %dD the bounds of level %d are %g and %g", dim, f.Number, f.LowerBound, f.UpperBound)
			}
		}
	}
}

// A sloppy solve leaves a smooth error, which only the flow between tiles can carry off.
func TestBoundsHoldForASolveThatHasHardlyBegun(t *testing.T) {
	def := problem.Definition{
		Exact: pt.F("x*(2 - x)"), Source: pt.F("2"),
		Boundaries: []problem.Boundary{{Tags: []mesh.Tag{{Name: "west"}}, Kind: problem.Dirichlet, Value: pt.F("0")}, {Kind: problem.Neumann, Value: pt.F("0")}},
	}
	for _, shape := range []mesh.Shape{mesh.Triangle, mesh.Quadrilateral} {
		for _, stored := range []bool{false, true} {
			c := pt.Bind(t, def, grid(shape, 8))
			c.Estimators = slices.DeleteFunc(guaranteed(c), func(e *estimators.Estimator) bool { return !stored && e.Reach == estimators.WholeMesh })
			c.Stored, c.SolverTolerance = stored, 0.9
			if f := pt.Uniform(t, c, 4); !checkBounds(t, f, fmt.Sprint(shape, " stored ", stored)) || f.MeshFree == stored {
				t.Errorf("%v: got %+v", shape, f)
			}
		}
	}
}

func TestBoundsAreSharp(t *testing.T) {
	adaptive := func(id string, dofs int64, upper, lower float64) {
		t.Run(id, func(t *testing.T) {
			t.Parallel()
			c := pt.Benchmark(t, id, nil)
			c.Estimators, c.Stop.MaxDofs = pt.Use("certified"), 7*dofs/2
			levels := slices.DeleteFunc(pt.Levels(t, c), func(f adapt.Figures) bool { checkBounds(t, f, id); return f.Dofs < dofs })
			for _, f := range levels {
				if t.Logf("%d unknowns: %.3f to %.3f", f.Dofs, f.LowerBound/f.Error, f.UpperBound/f.Error); !(f.UpperBound <= upper*f.Error && f.LowerBound >= lower*f.Error) {
					t.Errorf("want %g to %g", lower, upper)
				}
			}
			if len(levels) == 0 {
				t.Error("no level is large enough")
			}
		})
	}
	// These are the figures of docs/guarantee.md, which are rounded to two decimals.
	for _, id := range []string{"lshape", "oscillation"} {
		adaptive(id, 10_000, 1.015, 0.975)
	}
	for _, id := range []string{"slit", "checkerboard", "octagon"} {
		adaptive(id, 10_000, 1.055, 0.945)
	}
	adaptive("lshape-quad", 10_000, 1.015, 0.985)
	adaptive("fichera q1", 10_000, 1.075, 0.945)
	adaptive("fichera", 8000, 1.045, 0.935)
	if *long {
		adaptive("fichera", 100_000, 1.035, 0.965)
		adaptive("peak-3d", 100_000, 1.045, 0.945)
	}
	uniform := func(id, parameter string, level int, upper float64, values ...float64) {
		for _, value := range values {
			c := pt.Benchmark(t, id, map[string]float64{parameter: value})
			c.Estimators, c.Marking, c.Stop.MaxLevel = pt.Use("certified"), adapt.Uniform, &level
			f := pt.Last(t, c)
			if t.Logf("%s, %s = %g: %.3f to %.3f", id, parameter, value, f.LowerBound/f.Error, f.UpperBound/f.Error); !checkBounds(t, f, id) || f.UpperBound > upper*f.Error {
				t.Errorf("want at most %g", upper)
			}
		}
	}
	uniform("reaction-layer", "epsilon", 4, 1.085, 1, 0.3, 0.1, 0.03, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6)
	uniform("anisotropic", "ratio", 6, 1.095, 1e-4, 1e-3, 1e-2, 0.1, 1, 10, 1e2, 1e3, 1e4)
}
