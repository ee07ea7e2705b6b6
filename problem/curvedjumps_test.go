package problem

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// arch is the cube bent round the z axis. Its side "west" has the radius 1 and "east" 2, and no vertex has |x| < 0.2.
func arch(dim int) mesh.Description {
	return meshtest.Bend(meshtest.Cube(rand.New(rand.NewPCG(1, 1)), dim, 3, 0), func(p [3]float64) [3]float64 {
		sin, cos := math.Sincos(1.5 * (p[1] - 0.5))
		return [3]float64{(1 + p[0]) * sin, (1 + p[0]) * cos, p[2]}
	})
}

func TestContinuityIsDecidedOnTheCurvedFacets(t *testing.T) {
	for _, c := range []struct {
		entries []Boundary
		proved  bool
	}{
		{[]Boundary{fixed("log(hypot(x, y))")}, true},
		{[]Boundary{fixed("1 / (x^2 + y^2) + sqrt(abs(x)) + max(0, y - 1.9)")}, true},
		{[]Boundary{fixed("x < 0.1 ? x * y : 0.1 * y")}, true},
		{[]Boundary{fixed("1", "west"), fixed("x", "east")}, true},
		{[]Boundary{fixed("1"), fixed("1", "east")}, true},
		{[]Boundary{fixed("0"), fixed("1", "east")}, false},
		{[]Boundary{fixed("x < 0.1 ? 0 : 1")}, false},
		// The chords stay below y = 1.94, so only the arcs meet these.
		{[]Boundary{fixed("y > 1.97 ? 1 : 0")}, false},
		{[]Boundary{fixed("1 / (y - 1.97)")}, false},
	} {
		for dim := 2; dim <= 3; dim++ {
			p, _, notices := bind(t, Definition{Boundaries: c.entries}, arch(dim))
			if _, found := p.DirichletJump(); found == c.proved {
				t.Errorf("%dD, %v: want a proof: %v; the notices are %q", dim, c.entries[0].Value, c.proved, notices)
			}
		}
	}
}

// The formulas vanish at the branch point of their angle, which lies in the box round a curved facet.
func TestACurvedFacetMayEndAtABranchPointButNotCrossTheCut(t *testing.T) {
	for value, proved := range map[string]bool{
		"hypot(x + 0.1, y - 1.95) * atan2(x + 0.1, y - 1.95)": true,
		"hypot(x + 0.1, y - 1.95) * atan2(x + 0.1, 1.95 - y)": false,
	} {
		for dim := 2; dim <= 3; dim++ {
			p, _, notices := bind(t, Definition{Boundaries: []Boundary{fixed(value, "east")}}, arch(dim))
			if _, found := p.DirichletJump(); found == proved {
				t.Errorf("%dD, %s: want a proof: %v; the notices are %q", dim, value, proved, notices)
			}
		}
	}
	for dim := 2; dim <= 3; dim++ {
		// Two sides are curved and meet at the origin, clear of the cut.
		corner := meshtest.Bend(meshtest.Cube(rand.New(rand.NewPCG(1, 1)), dim, 1, 0), func(p [3]float64) [3]float64 {
			return [3]float64{p[0] + 0.1*p[1]*(1+p[1]), p[1] + 0.1*p[0]*(1+p[0]), p[2]}
		})
		p, _, notices := bind(t, Definition{Boundaries: []Boundary{fixed("sqrt(hypot(x, y)) * sin(atan2(y, x) / 2)")}}, corner)
		if _, found := p.DirichletJump(); found {
			t.Errorf("%dD: no proof at a curved corner; the notices are %q", dim, notices)
		}
	}
}

func TestEntriesAreComparedAlongCurvedEdges(t *testing.T) {
	for value, want := range map[string]string{
		"z * exp(x)":        "",
		"max(0, y - 1.97)":  "jump", // It is 0 on the chords.
		"max(0, y - 1.999)": "could not be shown",
	} {
		entries := []Boundary{fixed(value, "east"), fixed("0").where("z < 1e-9")}
		_, _, notices := bind(t, Definition{Boundaries: entries}, arch(3))
		if strings.Contains(notices, "Dirichlet data") != (want != "") || !strings.Contains(notices, want) {
			t.Errorf("%s: got the notices %q, want %q", value, notices, want)
		}
	}
}

func TestDataAreTriedOnTheCurvedCellsOnly(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		// The chords of the inner side come as near to the axis as 0.97.
		const root = "sqrt(hypot(x, y) - 0.995)"
		bind(t, Definition{Source: expr(root), Boundaries: []Boundary{loaded(root, "west"), fixed("0", "east")}}, arch(dim))
	}
}

// ringSector is the cube bent into a part of a ring, between two angles.
func ringSector(dim int, from, to float64) mesh.Description {
	return meshtest.Bend(meshtest.Cube(rand.New(rand.NewPCG(1, 1)), dim, 8, 0), func(p [3]float64) [3]float64 {
		sin, cos := math.Sincos(from + (to-from)*p[1])
		return [3]float64{(1 + p[0]) * cos, (1 + p[0]) * sin, p[2]}
	})
}

func TestACurvedFacetMayEndOnTheCutOfTheta(t *testing.T) {
	for _, c := range []struct {
		value    string
		from, to float64
		proved   bool
	}{
		{"theta", 0, math.Pi / 2, true},
		{"hypot(x, y)^(2/3) * sin(2*theta/3)", 0, 6, true},
		{"theta", 0, 6.27, false},
		// Rounding may take these across a cut that stays where it is.
		{"theta^1.5", 0, 1, false},
		{"atan2(-y, -x)", 0, 1, false},
		{"theta", -1e-9, 1, false},
		{"theta", -0.5, 1, false},
	} {
		for dim := 2; dim <= 3; dim++ {
			p, _, notices := bind(t, Definition{Boundaries: []Boundary{fixed(c.value)}}, ringSector(dim, c.from, c.to))
			if _, found := p.DirichletJump(); found == c.proved || strings.Contains(notices, "Dirichlet data") == c.proved {
				t.Errorf("%dD, %+v: the notices are %q", dim, c, notices)
			}
			// The value is as written, but rounding below the axis does not add a turn.
			at := formula.Points{X: [3][]float64{{1, 0, -1, 1}, {0, 1, -1, -1e-17}, {0, 0, 0, 0}}}
			for _, condition := range p.Conditions {
				if condition.Kind != Dirichlet || c.value != "theta" || !c.proved {
					continue
				}
				got := make([]float64, 4)
				condition.Value.Eval(got, &at)
				for i, want := range []float64{0, math.Pi / 2, 1.25 * math.Pi, 0} {
					if math.Abs(got[i]-want) > 1e-15 {
						t.Errorf("%dD: theta is %g at point %d, not %g", dim, got[i], i, want)
					}
				}
			}
		}
	}
}

func TestAStraightFacetOfACurvedCellMayNotLieInACutThatStays(t *testing.T) {
	for value, proved := range map[string]bool{"theta + x": true, "atan2(y, x) + x": true, "theta^1.5 + x": false} {
		for dim := 2; dim <= 3; dim++ {
			entries := []Boundary{fixed(value).where("abs(y) < 1e-9"), loaded("0")}
			p, _, notices := bind(t, Definition{Boundaries: entries}, ringSector(dim, 0, 1))
			if _, found := p.DirichletJump(); found == proved {
				t.Errorf("%dD, %s: want a proof: %v; the notices are %q", dim, value, proved, notices)
			}
		}
	}
}

// Rounding leaves the side at the angle 2π just below the cut, and the other Dirichlet facets keep far from it.
func TestTheLowerLipOfTheCutKeepsItsWholeTurn(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		entries := []Boundary{fixed("theta").where("abs(y) < 1e-9"), loaded("0")}
		p, _, _ := bind(t, Definition{Boundaries: entries}, ringSector(dim, math.Pi, 2*math.Pi))
		onLip, got := formula.Points{X: [3][]float64{{1}, {math.Sin(2 * math.Pi)}, {0}}}, []float64{0}
		for _, condition := range p.Conditions {
			if condition.Kind == Dirichlet {
				condition.Value.Eval(got, &onLip)
			}
		}
		if math.Abs(got[0]-2*math.Pi) > 1e-14 {
			t.Errorf("%dD: theta is %g on the lip, not a whole turn", dim, got[0])
		}
	}
}
