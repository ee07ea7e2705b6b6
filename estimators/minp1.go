package estimators

import (
	"context"

	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
)

// minP1 is the best that averaging can do: η = min ‖A^(-1/2)(q − A∇u_h)‖ over the continuous linear fields q, as in
// Carstensen, Math. Comp. 73 (2004), 1153–1165. Neumann vertices keep the normal components of avg-area. It gives no guarantee.
var minP1 = &Estimator{
	ID: "min-p1", Labels: []string{"MP1"}, Summary: "the flux against the nearest continuous linear field",
	Elements: p1Only, Bytes: [2]int{165, 245},
	Indicators: func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		dim, q := s.Mesh.Dim(), average(s, true, byVolume)
		defer q.free()
		q.fitNeumann()
		form := linearFields(dim)
		space, gaps, metric := lanes.NewSpace(s, form.N, dim*s.Mesh.NumVertices()), lanes.Borrow(s, s.Owned, form.N), lanes.Borrow(s, s.Owned, len(fem.MetricAxes(dim)))
		defer space.Return()
		defer gaps.Return(s)
		defer metric.Return(s)
		lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
			gaps.Put(b, 0, q.gaps(c, b)...)
			metric.Put(b, 0, q.metric(c, b)...)
			for k, v := range b.Cells {
				for a := range dim {
					space.Tie(b.Lo+k/b.Corners, k%b.Corners*dim+a, dim*int(v)+a, 0)
				}
			}
		})
		form.Nearest(ctx, eta2, space, gaps, metric, func(z, r []float64) {
			for _, held := range q.held {
				var pull fem.Vector
				copy(pull[:dim], r[dim*held.vertex:])
				direction, weight := z[dim*held.vertex:][:dim], 0.0
				for a, value := range direction {
					if pull[a] != 0 {
						weight = max(weight, value/pull[a])
					}
				}
				for a := range direction {
					direction[a] = weight * fem.Dot(&held.free[a], &pull)
				}
			}
		})
		return Sums{}, context.Cause(ctx)
	},
}
