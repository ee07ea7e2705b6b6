package estimators

import (
	"context"

	"github.com/certifem/certifem/estimators/internal/flux"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/problem"
)

// The two estimators here compare the flux with a Raviart-Thomas field q of lowest order that has q·n = P₀g on Neumann
// facets, as in Carstensen and Bartels, Math. Comp. 71 (2002), 945–969: η_K = ‖A^(-1/2)(q − A∇u_h)‖_K. They give no guarantee.

// avgRT gives q the mean of the two fluxes through each inner facet.
var avgRT = &Estimator{
	ID: "avg-rt", Labels: []string{"RT"}, Summary: "the flux against its average on facets",
	Elements: p1Only, Reach: AcrossFacets, Bytes: [2]int{60, 80},
	Indicators: func(_ context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		form, gaps := flux.LowestForm(s.Mesh.Shape), facetGaps(s)
		lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
			energy := &c.Take(1)[0]
			form.Energy(c, energy, gaps(c), flux.MetricOf(c, b), nil)
			copy(eta2[b.Lo:], energy[:b.N])
		})
		return Sums{}, nil
	},
}

// minRT takes the nearest q.
var minRT = &Estimator{
	ID: "min-rt", Labels: []string{"MRT"}, Summary: "the flux against the nearest lowest-order Raviart-Thomas field",
	Elements: p1Only, Bytes: [2]int{200, 290},
	Indicators: func(ctx context.Context, eta2 []float64, s *fem.Solution) (Sums, error) {
		form, gapsOf, across, facets := flux.LowestForm(s.Mesh.Shape), facetGaps(s), s.Neighbours(), s.Facets()
		space, gaps, metric := lanes.NewSpace(s, form.N, facets.Len), lanes.Borrow(s, s.Owned, form.N), lanes.Borrow(s, s.Owned, len(fem.MetricAxes(s.Mesh.Dim())))
		defer space.Return()
		defer gaps.Return(s)
		defer metric.Return(s)
		lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
			gaps.Put(b, 0, gapsOf(c)...)
			metric.Put(b, 0, flux.MetricOf(c, b)...)
			for cell := b.Lo; cell < b.Lo+b.N; cell++ {
				for i, facet := range facets.OfCell[cell*form.N:][:form.N] {
					space.Tie(cell, i, int(facet), uint32(across.Across(cell, i).Cell()-cell)>>31)
				}
			}
		})
		for _, side := range s.Boundary().Neumann {
			space.Fix(side.Cell(), side.Index())
		}
		form.Nearest(ctx, eta2, space, gaps, metric, nil)
		return Sums{}, context.Cause(ctx)
	},
}

// facetGaps returns a function that gives the outflows of A∇u_h − q for the q of avg-rt.
func facetGaps(s *fem.Solution) func(*lanes.Chunk) []fem.Row {
	n, out, across, residuals := s.Mesh.Dim()+1, s.Outflows(), s.Neighbours(), s.LinearResiduals()
	return func(c *lanes.Chunk) []fem.Row {
		gaps := c.Take(n)
		for i := range gaps {
			for l := range c.N {
				cell := c.Lo + l
				other := across.Across(cell, i)
				if gaps[i][l] = (out[n*cell+i] + out[n*other.Cell()+other.Index()]) / 2; other.Cell() != cell {
					continue
				}
				if gaps[i][l] = 0; s.Condition(cell, i).Kind == problem.Neumann {
					j := residuals.Jump(cell, i)
					gaps[i][l] = -(j[0] + j[1] + j[2]) / float64(n-1)
				}
			}
		}
		return gaps
	}
}
