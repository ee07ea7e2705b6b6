package multigrid

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Spectrum is that of M⁻¹A, for a smoother M.
type Spectrum struct {
	Team *par.Team
	// Weights is the inverse of A's diagonal, and 0 at fixed unknowns. Its length is a multiple of kernels.SliceRows.
	Weights []float64
	// Apply sets y = Ax, and Smooth y = M⁻¹x.
	Apply, Smooth func(y, x []float64)
}

// Top estimates the largest eigenvalue from above, by some steps of Lanczos' method from a fixed noise. Eight find it
// to a few percent. If the method breaks down, the answer is the fallback.
func (s Spectrum) Top(most int, fallback float64) float64 {
	n, ops := len(s.Weights), kernels.For[float64]()
	x, r, p, q := mem.Zeros[float64](s.Team, n), mem.Zeros[float64](s.Team, n), mem.Zeros[float64](s.Team, n), mem.Zeros[float64](s.Team, n)
	defer mem.Free(x, r, p, q)
	dot := func(u, v []float64) float64 {
		return s.Team.Sum(n, par.Grain, func(_, lo, hi int) float64 { return ops.Dot(u[lo:hi], v[lo:hi]) })
	}
	s.Team.For(n, par.Grain, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			if s.Weights[i] > 0 {
				r[i] = noise(i) / math.Sqrt(s.Weights[i])
			}
		}
	})
	t, steps := mat.NewSymDense(most, nil), 0
	rho, alpha := math.Inf(1), 1.0
	for ; steps < most; steps++ {
		s.Smooth(q, r)
		next := dot(r, q)
		beta := next / rho
		if !(next > 0) || steps > 0 && beta < 1e-20 {
			break
		}
		s.Team.For(n, par.Grain, func(_, lo, hi int) { ops.Turn(p[lo:hi], q[lo:hi], beta) })
		s.Apply(q, p)
		before := alpha
		rho, alpha = next, next/dot(p, q)
		t.SetSym(steps, steps, 1/alpha+beta/before)
		if steps > 0 {
			t.SetSym(steps-1, steps, math.Sqrt(beta)/before)
		}
		s.Team.For(n, par.Grain, func(_, lo, hi int) { ops.Advance(x[lo:hi], r[lo:hi], p[lo:hi], q[lo:hi], alpha) })
	}
	var eigen mat.EigenSym
	if sum := mat.Sum(t); steps == 0 || math.IsNaN(sum-sum) || !eigen.Factorize(t, false) {
		return fallback
	}
	return 1.1 * eigen.Values(nil)[most-1]
}

// noise returns a number between −1 and 1 that has no pattern in i.
func noise(i int) float64 {
	bits := uint64(i+1) * 0x9E3779B97F4A7C15
	bits = (bits ^ bits>>29) * 0xBF58476D1CE4E5B9
	return float64(int64(bits^bits>>32)) / (1 << 63)
}
