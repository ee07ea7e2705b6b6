package fem

import (
	"math"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// AveragingWeights sets dst to the weight that each cell has where the values of a CR solution are averaged: the root
// of the largest eigenvalue of A at the centroid.
func (b *Batch) AveragingWeights(dst *Row) {
	if a, constant := b.Material.Diffusion.Constant(); constant {
		_, largest := a.Eigenvalues(b.Dim)
		fill(dst[:], math.Sqrt(largest))
		return
	}
	a := b.MeanDiffusion(1)
	for l := range b.N {
		tensor := TensorAt(a, l)
		_, largest := tensor.Eigenvalues(b.Dim)
		dst[l] = math.Sqrt(largest)
	}
}

// crVertexValues is a weighted mean of the values from the cells round each vertex, or u_D on the Dirichlet boundary.
var crVertexValues = Derive(func(s *Solution) []float64 {
	type scratch struct {
		values [4]Row
		weight Row
	}
	u, local := s.Linear(), Scratch[scratch](s)
	means, weights := Keep[float64](s, s.Mesh.NumVertices()), Borrow[float64](s, s.Mesh.NumVertices())
	defer Return(s, weights)
	s.EachColouredBatch(func(worker int, b *Batch) {
		w, n := local.Of(worker), b.Dim+1
		u.Corners(&w.values, b)
		b.AveragingWeights(&w.weight)
		for l, weight := range w.weight[:b.N] {
			for i, v := range b.Cells[n*l:][:n] {
				means[v] += weight * w.values[i&3][l]
				weights[v] += weight
			}
		}
	})
	s.Team.For(len(means), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			means[v] /= weights[v]
		}
	})
	mem.Free(s.fixVertices(means))
	return means
})
