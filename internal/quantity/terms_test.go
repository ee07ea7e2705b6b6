package quantity_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/adapt"
	"github.com/certifem/certifem/internal/meshtest"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/problem"
)

// Each problem leaves most of the interval, or of the way to its centre, to one term.
func TestEachTermOfTheIntervalIsNeeded(t *testing.T) {
	const pi = math.Pi
	dirichlet := func(value string) []problem.Boundary {
		return []problem.Boundary{{Kind: problem.Dirichlet, Value: pt.F(value)}}
	}
	ends := func(value string) []problem.Boundary {
		return []problem.Boundary{
			{Tags: west, Kind: problem.Dirichlet, Value: pt.F("0")}, {Tags: east, Kind: problem.Dirichlet, Value: pt.F(value)},
			{Kind: problem.Neumann, Value: pt.F("0")},
		}
	}
	sides := slices.Concat(west, east)
	cooled := func(ambient, elsewhere string) []problem.Boundary {
		return []problem.Boundary{
			{Tags: sides, Kind: problem.Neumann, Value: pt.F("0"), Robin: pt.F("1"), Ambient: pt.F(ambient)},
			{Kind: problem.Neumann, Value: pt.F(elsewhere)},
		}
	}
	energy, layer := problem.Quantity{Kind: problem.Energy}, math.Sqrt(1e3)
	for name, test := range map[string]struct {
		def problem.Definition
		known
	}{
		// The truth of an energy lies at one end of its interval.
		"the triples": {problem.Definition{Source: pt.F("2")}, known{energy, 0.14057701496}},
		// The error is all in the reaction's part of the norm: v has a degree too few for this source.
		"the triples with a reaction": {
			problem.Definition{Source: pt.F("1 + 1e4*x^3 - 6*x"), Reaction: pt.F("1e4"), Boundaries: []problem.Boundary{{Kind: problem.Neumann, Value: pt.F("3*x^2*nx")}}},
			known{energy, 9.0/5 + 1e4/7 + 0.5 + 1e-4},
		},
		"the triples with a layer": {
			problem.Definition{Source: pt.F("1e3"), Reaction: pt.F("1e3"), Boundaries: ends("0")}, known{energy, 1e3 * (1 - 2*math.Tanh(layer/2)/layer)},
		},
		"the rest":    {problem.Definition{Source: pt.F("cos(12*pi*x)"), Boundaries: ends("0")}, known{energy, 1 / (288 * pi * pi)}},
		"the lifting": {problem.Definition{Boundaries: ends("1 - cos(12*pi*y)")}, known{energy, 1 + 6*pi/math.Tanh(12*pi)}},
		"the Dirichlet term of J": {
			problem.Definition{Boundaries: ends("1")}, known{problem.Quantity{Kind: problem.Flux, Boundary: west, Weight: pt.F("y^4")}, 0.2},
		},
		"the dual's Dirichlet term of J": {
			problem.Definition{Boundaries: ends("y^4")}, known{problem.Quantity{Kind: problem.Flux, Boundary: west}, 0.2},
		},
		"the Robin term of J": {problem.Definition{Boundaries: cooled("1 + x", "0")}, known{problem.Quantity{Kind: problem.Flux, Boundary: west}, 1.0 / 3}},
		"the rounding of Dirichlet data": {
			problem.Definition{Boundaries: []problem.Boundary{{Tags: sides, Kind: problem.Dirichlet, Value: pt.F("1e9 + x/3 + y/7")}, {Kind: problem.Neumann, Value: pt.F("ny/7")}}},
			known{problem.Quantity{Kind: problem.Flux, Boundary: west}, 1.0 / 3},
		},
		"the rounding of ambient values": {
			problem.Definition{Boundaries: cooled("1e9 + x + y/7", "ny/7")}, known{problem.Quantity{Kind: problem.Flux, Boundary: west}, 1.0 / 3},
		},
		"the enclosures": {
			problem.Definition{Boundaries: dirichlet("y")},
			known{problem.Quantity{Kind: problem.Integral, Boundary: west, Weight: pt.F("sqrt(y)"), Tolerance: 1e-3}, 0.4},
		},
		"the divisor": {
			problem.Definition{Boundaries: dirichlet("1000 + y")},
			known{problem.Quantity{Kind: problem.Mean, Boundary: west, Weight: pt.F("sqrt(y)"), Tolerance: 1e-7}, 1000.6},
		},
		"rounding": {problem.Definition{Boundaries: ends("1/3")}, known{problem.Quantity{Kind: problem.Flux, Boundary: west}, 1.0 / 3}},
	} {
		t.Run(name, func(t *testing.T) {
			for n := 1; n <= 6; n++ {
				for degree := 1; degree <= 2; degree++ {
					c := pt.Bind(t, test.def, meshtest.Cube(rand.New(rand.NewPCG(1, 1)), 2, n, 0))
					last := 0
					c.Degree, c.Marking, c.Stop.MaxLevel = degree, adapt.Uniform, &last
					ask(&c, []known{test.known})
					if got := pt.Last(t, c).Quantities[0]; !(got.Lower <= test.value && test.value <= got.Upper) {
						t.Errorf("%d cells along a side, degree %d: %+v, want %.17g", n, degree, got, test.value)
					}
				}
			}
		})
	}
}
