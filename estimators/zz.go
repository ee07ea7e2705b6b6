package estimators

import (
	"context"

	"github.com/certifem/certifem/fem"
)

// zz is the estimator of Zienkiewicz and Zhu, Int. J. Numer. Methods Eng. 24 (1987), 337–357: η_K = ‖A^(1/2)(G − ∇u_h)‖_K, where
// G is linear and at each vertex the mean of ∇u_h over the star. It ignores f, c, g and interfaces, and gives no guarantee.
var zz = &Estimator{
	ID: "zz", Summary: "the gradient against its average",
	Elements: p1Only, Reach: AcrossVertices, Bytes: avgArea.Bytes,
	Indicators: func(_ context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		gradient := average(s, false, byVolume)
		defer gradient.free()
		gradient.distances(eta2)
		return Sums{}, nil
	},
}
