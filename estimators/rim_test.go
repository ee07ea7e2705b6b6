package estimators_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/estimators"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/flux"
	"github.com/certifem/certifem/internal/lanes"
	pt "github.com/certifem/certifem/internal/problemtest"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// facetFlows adds up the outflows of the least flux over the tetrahedra of all tiles, on one thread.
type facetFlows struct {
	facets      map[[3]int32]facetFlow // by the sum of the corners
	correction2 float64
}

type facetFlow struct {
	cells          int
	sum, diffusion float64 // the larger of the two
}

func (f *facetFlows) add(ctx context.Context, _ []float64, s *fem.Solution) (estimators.Sums, error) {
	least := flux.Least(ctx, s)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		traces, own := least.Total(c), least.T.Rows(c.Lo)
		for k := range 4 * c.N {
			l, i := k/4, k%4
			a, _ := s.Material(c.Lo + l).Diffusion.Constant()
			diffusion, _ := a.Eigenvalues(3)
			var key [3]int32
			for _, corner := range s.Mesh.Shape.FacetCorners(i) {
				for axis, x := range s.Mesh.Point(s.Mesh.Cell(c.Lo + l)[corner]) {
					key[axis] += int32(math.Round(1e5 * x))
				}
			}
			old := f.facets[key]
			f.facets[key] = facetFlow{old.cells + 1, old.sum + traces[3*i][l] + traces[3*i+1][l] + traces[3*i+2][l], max(old.diffusion, diffusion)}
			outflow := own[3*i][l] + own[3*i+1][l] + own[3*i+2][l]
			f.correction2 += outflow * outflow / diffusion
		}
	})
	return estimators.Sums{}, nil
}

// jumps returns the norm of those between cells over that of the correction.
func (f *facetFlows) jumps() float64 {
	sum := 0.0
	for _, facet := range f.facets {
		if facet.cells == 2 {
			sum += facet.sum * facet.sum / facet.diffusion
		}
	}
	return math.Sqrt(sum / f.correction2)
}

func TestTilesPayForWhatContrastMakesOfRoundingAtTheirRims(t *testing.T) {
	def := problem.Definition{
		Source:  pt.F("1"),
		Regions: []problem.Region{{Where: pt.F("x > 0.5"), Diffusion: problem.Isotropic(pt.F("1e15")), Source: pt.F("3e7")}},
	}
	c := pt.Bind(t, def, pt.Mesh(rand.New(rand.NewPCG(1, 2)), mesh.Tetrahedron, 2))
	c.Threads, c.Estimators = 1, pt.Use("braess")
	stored := pt.Uniform(t, c, 4)

	tiled, flows := *c.Estimators[0], facetFlows{facets: map[[3]int32]facetFlow{}}
	tiled.PrefersWholeMesh = nil
	c.Estimators = []*estimators.Estimator{&tiled, {ID: "flows", Elements: []fem.Element{fem.P1}, Reach: estimators.AcrossVertices, Indicators: flows.add}}
	f := pt.Uniform(t, c, 4)
	if !f.MeshFree || !(f.Estimates[0].Bound >= (1+flows.jumps())*stored.Estimates[0].Bound) {
		t.Errorf("the flux jumps by %g of its size; the bound is %g on tiles and %g stored", flows.jumps(), f.Estimates[0].Bound, stored.Estimates[0].Bound)
	}
	if stored.MeshFree {
		t.Error("the level is not stored, although tiles widen its bound")
	}
}
