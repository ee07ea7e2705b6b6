package fem

import (
	"math"
	"testing"

	"github.com/certifem/certifem/mesh"
)

func TestRulesAreExactToTheirDegrees(t *testing.T) {
	for shape := mesh.Triangle; shape <= mesh.Hexahedron; shape++ {
		for degree := range 12 {
			rule, d := CellRule(shape, degree), float64(shape.Dim())
			for i := range degree + 1 {
				got, p, q := 0.0, float64(i), float64(degree-i)
				for k, weight := range rule.Weights {
					got += weight * math.Pow(rule.Point(k)[0], p) * math.Pow(rule.Point(k)[1], q)
				}
				// These are Dirichlet's integrals.
				want := math.Gamma(p+1) * math.Gamma(q+1) * math.Gamma(d+1) / math.Gamma(p+q+d+1)
				if !shape.Simplex() {
					want = math.Gamma(p+1) * math.Gamma(q+1) / math.Gamma(p+q+2) / math.Pow(p+q+1, d-1)
				}
				if math.Abs(got-want) > 1e-13*want {
					t.Errorf("%v, degree %d, power %d: got %.16g, want %.16g", shape, degree, i, got, want)
				}
			}
		}
	}
}
