package estimators

import (
	"context"

	"github.com/certifem/certifem/estimators/internal/boxes"
	"github.com/certifem/certifem/fem"
)

// babuskaRheinboldt solves a Dirichlet problem on the support of each hat, after Babuška and Rheinboldt, SIAM J. Numer. Anal.
// 15 (1978), 736–754: a(w_z, v) = R(v) for the functions v of degree 2 that live there. η² = Σ_z R(w_z), Dirichlet
// vertices included, each term shared equally among the cells of its support. It gives no guarantee.
var babuskaRheinboldt = &Estimator{
	ID: "babuska-rheinboldt", Labels: []string{"BR"}, Summary: "quadratic Dirichlet problems on the supports of the hats",
	Elements: q1Only, Reach: AcrossVertices, Bytes: [2]int{200, 520},
	Indicators: func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		r := boxes.Sum(s, boxes.Residuals(s, true))
		defer r.Return()
		energies, resolved := r.SolveStars(ctx), s.Mesh.Constraints(s.Team).Resolved
		defer fem.Return(s, energies)
		stars := resolved.Stars(s.Team)
		s.Team.For(len(eta2), fem.CellGrain, func(_, lo, hi int) {
			for c := lo; c < hi; c++ {
				for _, v := range resolved.Cell(c) {
					eta2[c] += energies[v] / float64(len(stars.Of(int(v))))
				}
			}
		})
		return Sums{}, context.Cause(ctx)
	},
}
