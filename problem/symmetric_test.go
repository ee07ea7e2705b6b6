package problem

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/spatial/r3"
)

// Matrices are made from their eigenvalues, some of them equal, tiny or negative.
func TestSymmetricMatchesItsSpectrum(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for trial := range 4000 {
		dim, scale := 2+trial%2, math.Pow(10, float64(rng.IntN(60)-30))
		axis := r3.Vec{Z: 1}
		if dim == 3 {
			axis = r3.Vec{X: rng.NormFloat64(), Y: rng.NormFloat64(), Z: rng.NormFloat64()}
		}
		turn := r3.NewRotation(7*rng.Float64(), axis)
		var a Symmetric
		least, largest, det := math.Inf(1), math.Inf(-1), 1.0
		for _, e := range []r3.Vec{{X: 1}, {Y: 1}, {Z: 1}}[:dim] {
			lambda, v := scale*[]float64{1, 1, 1 + 1e-9, 3, 1e-8, 1e-4, -1e-6}[rng.IntN(7)], turn.Rotate(e)
			for k, product := range [6]float64{v.X * v.X, v.Y * v.Y, v.Z * v.Z, v.X * v.Y, v.X * v.Z, v.Y * v.Z} {
				a[k] += lambda * product
			}
			least, largest, det = min(least, lambda), max(largest, lambda), det*lambda
		}
		tolerance := 1e-14 * max(largest, -least)
		if low, high := a.Eigenvalues(dim); !near(low, least, tolerance) || !near(high, largest, tolerance) || a.definite(dim) != (least > 0) {
			t.Fatalf("%v: eigenvalues %v to %v, definite %v; want %v to %v", a, low, high, a.definite(dim), least, largest)
		}
		if least < 0 {
			continue
		}
		v, inverse := [3]float64{1, -2, float64(dim - 2)}, a.Inverse(dim)
		if gap := length(minus(a.Apply(inverse.Apply(v)), v)); gap > tolerance/least || !near(a.Det(dim)/det, 1, tolerance/least) {
			t.Fatalf("%v: the inverse is off by %v; determinant %v, want %v", a, gap, a.Det(dim), det)
		}
		if w := [3]float64{3, 1, 2}; !near(a.Dot(v, w), dot(v, a.Apply(w)), 10*tolerance) {
			t.Fatalf("%v: Dot and Apply disagree", a)
		}
	}
}
