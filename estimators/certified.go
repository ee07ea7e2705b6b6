package estimators

import (
	"context"
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/flux"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// certified puts the energy error between two bounds. The upper one is that of Prager and Synge,
//
//	|||u − u_h|||² ≤ Σ_K (‖A^(-1/2)(σ − A∇u_h)‖_K + data_K)² + |||w|||²,
//
// for a flux σ that is equilibrated on stars, drained of what an inexact solve leaves, and corrected by curls as in
// Carstensen and Merdon, Numer. Math. 123 (2013), 425–459. w mends the boundary values, and for CR the jumps. The
// lower bound is R(v)/|||v||| for a quadratic v, for CR with what curls detect of the nonconformity.
//
// Guarantee: both hold for any u_h and the whole problem class, on simplices and affine boxes; see docs/guarantee.md.
var certified = guaranteed(Estimator{
	ID: CertifiedID, Summary: "guaranteed upper and lower bounds, from a corrected equilibrated flux",
	Elements: []fem.Element{fem.P1, fem.CR, fem.Q1}, Reach: AcrossVertices,
	bytesByElement:   &[3][2]int{fem.P1: {320, 770}, fem.CR: {420, 740}, fem.Q1: {470, 1550}},
	PrefersWholeMesh: anisotropic, Indicators: certify,
	Combine: func(t *Totals) Result {
		bounds := boundsOf(t)
		if t.Sums[flux.Spare] != 0 {
			bounds = flux.Bounds{Upper: math.NaN(), Lower: math.NaN(), Missing: flux.Distorted}
		}
		result := Bare(bounds.Upper)
		result.Bound, result.Lower, result.NoBound = bounds.Upper, bounds.Lower, bounds.Missing
		return result
	},
})

// manySteps of the correction show that the lower bound too needs more than its first few.
const manySteps = 12

func certify(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
	if !s.Tile && !s.Mesh.Affine() {
		_, err := see.Indicators(ctx, eta2, s) // so that it can still steer
		return Sums{flux.Spare: 1}, err
	}
	f := flux.Best(ctx, s)
	defer f.Return()
	f.Drain()
	lower2 := f.Lower(ctx, 0)
	if steps := f.Correct(ctx, lower2); steps > manySteps {
		lower2 = max(lower2, f.Lower(ctx, steps))
	}
	t := f.Bound(eta2)
	if t[flux.Lower2] = lower2; s.Element == fem.CR {
		t[flux.Rotation2], t[flux.Conformity2] = f.Rotation(ctx), addNonconformity(ctx, eta2, s, 2, true)
		return Sums(t), context.Cause(ctx)
	}
	if flux.HasCurvedDirichlet(s.Problem) {
		for c, w := 0, flux.ExtensionOf(s, false); c < len(eta2); c++ {
			eta2[c] += square(w.Of(c))
		}
	}
	return conforming(ctx, t, s)
}

// anisotropic reports whether a constant A is so far from isotropy that corrections must reach across tiles.
func anisotropic(p *problem.Problem, _ *mesh.Mesh) bool {
	return slices.ContainsFunc(p.Materials, func(m *problem.Material) bool {
		a, _ := m.Diffusion.Constant()
		least, largest := a.Eigenvalues(p.Dim)
		return largest > 20*least
	})
}
