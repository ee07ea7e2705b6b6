package estimators

import (
	"context"
	"errors"
	"math"

	"github.com/certifem/certifem/estimators/internal/flux"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// The two estimators here reconstruct a flux and a potential from a Crouzeix-Raviart solution, as in Ern and Vohralík,
// SIAM J. Numer. Anal. 53 (2015), 1058–1081. With the continuous average s_h of u_h,
//
//	η_K² = (‖A^(-1/2) P₀f (x − x_K)/d‖_K + h_K ‖f − P₀f‖_K / (π √λ_K))² + |||u_h − s_h|||²_K.
//
// Guarantee: the bound adds the terms for the boundary data and drains what an inexact solve leaves.

// crFlux averages to degree 1, and crFluxP2 to degree 2.
var (
	crFlux   = reconstruction("cr-flux", "flux and linear potential from a Crouzeix-Raviart solution", 1)
	crFluxP2 = reconstruction("cr-flux-p2", "flux and quadratic potential from a Crouzeix-Raviart solution", 2)
)

func reconstruction(id, summary string, degree int) *Estimator {
	return guaranteed(Estimator{
		ID: id, Summary: summary, Elements: []fem.Element{fem.CR}, Bytes: [2]int{150 + 95*degree, 350 + 100*degree},
		Check: func(p *problem.Problem, _ *mesh.Mesh) error {
			if flux.HasReaction(p) || !fem.ConstantDiffusion(p) {
				return errors.New("it needs a diffusion that is constant in each region, and no reaction; certified has neither limit")
			}
			return nil
		},
		Indicators: func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
			r, osc, weights := flux.ResidualOf(s), flux.OscillationOf(s), centroidData.Of(s)
			t, form := drained(r.Nonconforming(), s), flux.LowestForm(s.Mesh.Shape)
			lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
				// Each facet takes an equal share of the source.
				source, energy := c.Take(b.Corners), &c.Take(1)[0]
				r.Inside.Get(source, b, 0)
				form.Energy(c, energy, c.Mix(equalShares[b.Dim-2], source), flux.MetricOf(c, b), nil)
				for l, h2 := range b.SquaredDiameters()[:b.N] {
					eta2[b.Lo+l] = square(math.Sqrt(energy[l]) + osc.Of(b.Lo+l)*math.Sqrt(h2/(b.Volume[l]*weights.of(b.Lo+l).least))/math.Pi)
				}
			})
			t[flux.Conformity2] = addNonconformity(ctx, eta2, s, degree, false)
			return Sums(t), context.Cause(ctx)
		},
	})
}

var equalShares = [2][]float64{
	lanes.Build(3, 3, func(_, _ int) float64 { return 1.0 / 9 }), lanes.Build(4, 4, func(_, _ int) float64 { return 1.0 / 16 }),
}

// addNonconformity adds that of flux.Nonconformity to eta2, and returns its square with the Dirichlet term.
func addNonconformity(ctx context.Context, eta2 []float64, s *fem.Solution, degree int, improve bool) float64 {
	gaps2, boundary := fem.Borrow[float64](s, s.Owned), flux.ExtensionOf(s, degree == 2)
	defer fem.Return(s, gaps2)
	flux.Nonconformity(ctx, gaps2, s, degree, improve)
	return s.Team.Sum(len(eta2), fem.CellGrain, func(_, lo, hi int) (sum float64) {
		for c := lo; c < hi; c++ {
			eta2[c], sum = eta2[c]+gaps2[c], sum+square(math.Sqrt(gaps2[c])+boundary.Of(c))
		}
		return sum
	})
}
