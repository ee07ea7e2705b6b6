package coefficient_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/problem"
)

// cutTetrahedra returns a solution on quarters of tetrahedra, whose vertices are then shaken by a share of the spacing.
func cutTetrahedra(t *testing.T, rng *rand.Rand, shake float64) (*fem.Solution, problem.Symmetric) {
	t.Helper()
	d := meshtest.CutIntoBoxes(meshtest.Cube(rng, 3, 2, 0.15))
	for i := range d.Coords {
		d.Coords[i] += shake * (rng.Float64() - 0.5) / 2
	}
	p, m := femtest.Bind(t, problem.Definition{Diffusion: femtest.Tensor(3)}, d)
	a, _ := p.Materials[0].Diffusion.Constant()
	return fem.NewSolution(nil, p, m, fem.Q1, nil), a
}

// resistanceAt returns B⁻¹ at a point of a cell.
func resistanceAt(f *geometry.Map, a problem.Symmetric, at fem.Vector) (w problem.Symmetric) {
	columns, inverse := f.Jacobian(at), a.Inverse(3)
	for e, ij := range [6][2]int{{0, 0}, {1, 1}, {2, 2}, {0, 1}, {0, 2}, {1, 2}} {
		w[e] = inverse.Dot(columns[ij[0]], columns[ij[1]]) / math.Abs(geometry.Determinant(columns, 3))
	}
	return w
}

// eigenvaluesBeside returns the extreme ones of b⁻¹a.
func eigenvaluesBeside(a, b *problem.Symmetric) (least, largest float64) {
	dense := func(m *problem.Symmetric) *mat.Dense {
		return mat.NewDense(3, 3, []float64{m[0], m[3], m[4], m[3], m[1], m[5], m[4], m[5], m[2]})
	}
	var quotient mat.Dense
	var eigen mat.Eigen
	if quotient.Solve(dense(b), dense(a)) != nil || !eigen.Factorize(&quotient, mat.EigenNone) {
		return math.NaN(), math.NaN()
	}
	least = math.Inf(1)
	for _, value := range eigen.Values(nil) {
		least, largest = min(least, real(value)), max(largest, real(value))
	}
	return least, largest
}

func TestNormsOnDistortedHexahedraEncloseThoseOfAFineRule(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, shake := range []float64{0, 0.03} {
		s, a := cutTetrahedra(t, rng, shake)
		k := coefficient.Of(s)
		norms, rule := k.Norms(), k.Cell.Rule(23)
		points := k.Cell.Points(rule)
		lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
			field := c.Take(3 * k.Cell.Modes(2))
			for i := range fem.Flat(field) {
				fem.Flat(field)[i] = rng.NormFloat64()
			}
			flux, gradient, samples := norms.Flux(c, field, field), norms.Gradient(c, field), coefficient.Components(c, k.Cell, rule, field)
			for l := range c.N {
				var want [2]float64
				f := s.Mesh.CellMap(c.Lo + l)
				for q, weight := range rule.Weights {
					w, v := resistanceAt(&f, a, points[q]), fem.Vector{samples[0][q][l], samples[1][q][l], samples[2][q][l]}
					b := w.Inverse(3)
					want[0] += weight * w.Dot(v, v)
					want[1] += weight * b.Dot(v, v)
				}
				for i, got := range []float64{flux[l], gradient[l]} {
					if !(want[i] <= got) || shake == 0 && got > 1.1*want[i] {
						t.Errorf("cell %d: the squared norm %g is bounded by %g", c.Lo+l, want[i], got)
					}
				}
			}
		})
	}
}

func TestTheConstantsOfADistortedHexahedronAreNearThoseOfSamples(t *testing.T) {
	const steps = 7
	rng := rand.New(rand.NewPCG(2, 2))
	for _, shake := range []float64{0, 0.03} {
		s, a := cutTetrahedra(t, rng, shake)
		for c := range s.Owned {
			var want [3]float64 // the largest eigenvalues of B⁻¹, of B⁻¹ beside W, and of B beside S
			f, k := s.Mesh.CellMap(c), coefficient.Of(s)
			centre := resistanceAt(&f, a, fem.Vector{0.5, 0.5, 0.5})
			for i := range steps * steps * steps {
				at := fem.Vector{float64(i%steps) / (steps - 1), float64(i/steps%steps) / (steps - 1), float64(i/steps/steps) / (steps - 1)}
				w := resistanceAt(&f, a, at)
				_, largest := w.Eigenvalues(3)
				low, high := eigenvaluesBeside(&w, &centre)
				want = [3]float64{max(want[0], largest), max(want[1], high), max(want[2], 1/low)}
			}
			// The bound by the mean and the variance of three eigenvalues may be too large by 4/3.
			for i, got := range []float64{k.Breadth2(c), 1 / k.Least(c), k.Largest(c)} {
				if !(want[i] <= got*(1+1e-12)) || shake == 0 && got > 4*want[i]/3 {
					t.Errorf("cell %d: eigenvalue %d reaches %g, and its bound is %g", c, i, want[i], got)
				}
			}
		}
	}
}
