package quantity_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// The data alone give this quantity, so its interval has only the width of rounding. Far from the origin, that includes
// the rounding of the places at which they are evaluated.
func TestAnIntegralOfDirichletDataFarFromTheOrigin(t *testing.T) {
	const shift = 1e6
	d := meshtest.Cube(rand.New(rand.NewPCG(1, 1)), 2, 3, 0)
	for k := range d.Coords {
		d.Coords[k] += shift
	}
	def := problem.Definition{Boundaries: []problem.Boundary{{Kind: problem.Dirichlet, Value: pt.F("(y - 1e6)^2")}}}
	for level := range 3 {
		c := pt.Bind(t, def, d)
		c.Quantities = []problem.Quantity{{Name: "east", Kind: problem.Integral, Boundary: []mesh.Tag{{Name: "east"}}}}
		got := pt.Uniform(t, c, level).Quantities[0]
		if !(got.Lower <= 1.0/3 && 1.0/3 <= got.Upper && math.Abs(got.Upper-got.Lower) < 1e-6) {
			t.Errorf("level %d: got %+v, want 1/3", level, got)
		}
	}
}

// The data vanish on the east, but not in float64.
func TestAnIntegralOfDataWhoseTermsCancel(t *testing.T) {
	for _, test := range []struct {
		condition problem.Kind
		data      string
		kind      problem.QuantityKind
	}{
		{problem.Dirichlet, "sin(pi*x)*exp(y)", problem.Integral},
		{problem.Dirichlet, "sin(pi*x)*exp(y)", problem.Mean},
		{problem.Neumann, "sin(pi*x)*exp(y)*nx + ny", problem.Flux},
	} {
		def := problem.Definition{Reaction: pt.F("1"), Boundaries: []problem.Boundary{{Kind: test.condition, Value: pt.F(test.data)}}}
		c := pt.Bind(t, def, cube(mesh.Triangle, 2))
		c.Quantities = []problem.Quantity{{Name: "east", Kind: test.kind, Boundary: east}}
		if got := pt.Uniform(t, c, 1).Quantities[0]; !(got.Lower <= 0 && 0 <= got.Upper && got.Upper-got.Lower < 1e-11) {
			t.Errorf("%+v: got %+v, want 0", test, got)
		}
	}
}
