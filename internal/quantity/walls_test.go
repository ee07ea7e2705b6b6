package quantity_test

import (
	"math"
	"strings"
	"testing"

	"github.com/certifem/certifem/adapt"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

func pointOf(t *testing.T, d mesh.Description, at []float64, boundaries ...problem.Boundary) adapt.Interval {
	t.Helper()
	insulated := []problem.Boundary{{Kind: problem.Neumann, Value: pt.F("0")}}
	c := pt.Bind(t, problem.Definition{Boundaries: append(insulated, boundaries...)}, d)
	c.Quantities = []problem.Quantity{{Name: "u", Kind: problem.Point, At: at}}
	return pt.Uniform(t, c, 2).Quantities[0]
}

// The data are 1 almost everywhere on the wall, and so u is 1.
func TestAPointOnDirichletDataTakesTheirLimitAlongTheWall(t *testing.T) {
	for _, test := range []struct {
		data  string
		at    []float64
		width float64
	}{
		{"y == 0.3 ? 5 : 1", []float64{0, 0.3}, 10},
		{"sign(y - 0.3)^2", []float64{0, 0.3}, 10},
		{"x > 0 ? 5 : 1", []float64{1e-17, 0.3}, 1e-12},
		{"y > 1 ? 5 : 1", []float64{0, math.Nextafter(1, 2)}, 10},
		{"1 + sqrt(x)", []float64{1e-15, 0.3}, 1e-12},
		{"1 + sqrt(x)", []float64{-1e-16, 0.3}, 1e-12},
		{"y < 0.3 ? 1 : 1 + x", []float64{0, 0.3}, 1e-12},
	} {
		got := pointOf(t, cube(mesh.Triangle, 2), test.at, problem.Boundary{Tags: west, Kind: problem.Dirichlet, Value: pt.F(test.data)})
		if !(got.Lower <= 1 && 1 <= got.Upper && got.Upper-got.Lower < test.width) {
			t.Errorf("%s at %g: got %+v, want 1", test.data, test.at, got)
		}
	}
}

func TestAPointAtThePoleOfAnAngleTakesTheLimitAlongTheWall(t *testing.T) {
	d := cube(mesh.Triangle, 2)
	for k := 1; k < len(d.Coords); k += 2 {
		d.Coords[k] -= 0.3
	}
	for _, data := range []string{"sin(theta)^2", "sin(atan2(y, x))^2", "1 - 0^(y*y)"} {
		got := pointOf(t, d, []float64{0, 0}, problem.Boundary{Tags: west, Kind: problem.Dirichlet, Value: pt.F(data)})
		if !(got.Lower <= 1 && 1 <= got.Upper) {
			t.Errorf("%s: got %+v, want 1", data, got)
		}
	}
}

// slit is the square |x| + |y| < 1, cut along the positive x axis.
func slit() mesh.Description {
	return mesh.Description{
		Shape: mesh.Triangle, Coords: []float64{0, 0, 1, 0, 0, 1, -1, 0, 0, -1, 1, 0}, Cells: []int32{0, 1, 2, 0, 2, 3, 0, 3, 4, 0, 4, 5},
		Facets: []mesh.FacetGroup{{Tags: []mesh.Tag{{Name: "upper"}}, Vertices: []int32{0, 1}}, {Tags: []mesh.Tag{{Name: "lower"}}, Vertices: []int32{0, 5}}},
	}
}

func bank(name, data string) problem.Boundary {
	return problem.Boundary{Tags: []mesh.Tag{{Name: name}}, Kind: problem.Dirichlet, Value: pt.F(data)}
}

// The mean value formula would give the mean of the sides, which is the value of neither.
func TestAPointWithAValueForEachSideHasNoInterval(t *testing.T) {
	rim := problem.Boundary{Where: pt.F("x <= 0 && abs(x) + abs(y) > 0.999"), Kind: problem.Dirichlet, Value: pt.F("y")}
	touching := slit()
	touching.Cells, touching.Facets = []int32{0, 2, 3, 0, 4, 5}, nil
	for name, got := range map[string]adapt.Interval{
		"an insulated slit":  pointOf(t, slit(), []float64{0.5, 0}, rim),
		"just above it":      pointOf(t, slit(), []float64{0.5, 1e-15}, rim),
		"one Dirichlet bank": pointOf(t, slit(), []float64{0.5, 0}, rim, bank("lower", "0")),
		"parts that touch":   pointOf(t, touching, []float64{0, 0}, rim),
	} {
		if !math.IsNaN(got.Lower) || !strings.Contains(got.NoBound, "each side") {
			t.Errorf("%s: got %+v", name, got)
		}
	}
	if got := pointOf(t, slit(), []float64{0, 0}, rim); !(got.Lower <= 0 && 0 <= got.Upper && got.Upper < 0.01) {
		t.Errorf("at the tip u is 0 by symmetry: got %+v", got)
	}
}

func TestAPointOnADirichletSlitHoldsTheValuesOfBothBanks(t *testing.T) {
	at := []float64{0.5, 0}
	if got := pointOf(t, slit(), at, bank("upper", "x"), bank("lower", "-x")); !(got.Lower <= -0.5 && 0.5 <= got.Upper) {
		t.Errorf("got %+v, want ±0.5", got)
	}
	if got := pointOf(t, slit(), at, bank("upper", "x"), bank("lower", "x")); !(got.Lower <= 0.5 && 0.5 <= got.Upper && got.Upper-got.Lower < 1e-12) {
		t.Errorf("got %+v, want 0.5", got)
	}
}

// The data vanish on the wall, and so does u, but they are steep across it. The point is beside it by rounding.
func TestAPointBesideASlantedDirichletWallTakesTheDataOnIt(t *testing.T) {
	d := mesh.Description{
		Shape: mesh.Triangle, Coords: []float64{0, 0, 1, 0, 0, 1}, Cells: []int32{0, 1, 2},
		Facets: []mesh.FacetGroup{{Tags: []mesh.Tag{{Name: "wall"}}, Vertices: []int32{1, 2}}},
	}
	for _, at := range [][]float64{{0.333333333333333, 0.666666666666666}, {0.33333333333333, 0.66666666666666}} {
		if got := pointOf(t, d, at, bank("wall", "1e6*(1 - x - y)")); !(got.Lower <= 0 && 0 <= got.Upper) {
			t.Errorf("at %v: got %+v, want 0", at, got)
		}
	}
}

// Two parts touch along y = 0. The point lies in the one where u is 1, so near the other that rounding might put it there.
func TestAPointNearASlitNeverTakesTheOtherBankAlone(t *testing.T) {
	for _, cells := range [][]int32{{0, 1, 2, 3, 5, 4}, {0, 1, 2, 4, 3, 5}, {1, 2, 0, 3, 5, 4}, {0, 1, 2, 5, 4, 3}, {2, 0, 1, 5, 4, 3}} {
		for _, up := range []float64{1, -1} {
			d := mesh.Description{
				Shape: mesh.Triangle, Coords: []float64{0, 0, 1, 0, 0, up, 0, 0, 1, 0, 0, -up}, Cells: cells,
				Facets: []mesh.FacetGroup{{Tags: []mesh.Tag{{Name: "far"}}, Vertices: []int32{1, 2}}, {Tags: []mesh.Tag{{Name: "other"}}, Vertices: []int32{3, 4}}},
			}
			if got := pointOf(t, d, []float64{0.25, up * 4.5e-15}, bank("far", "1"), bank("other", "-1")); got.Upper < 1 || got.Lower > 1 {
				t.Errorf("cells %v: got %+v, want 1 or no interval", cells, got)
			}
		}
	}
}
