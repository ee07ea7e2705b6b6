package fem

import (
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
)

// This file holds the parts of a P1 solution's residual that most estimators need. All arrays are read only.

var outflows = Derive(func(s *Solution) []float64 {
	n, local := s.Mesh.Dim()+1, Scratch[p1Scratch](s)
	out := keepUnset(s, len(s.Mesh.Cells))
	s.EachBatch(s.Mesh.NumCells(), func(worker int, b *Batch) {
		w := local.Of(worker)
		k, u, dst := &w.matrices.Pairs, &w.values, out[n*b.Lo:]
		kernels.Stiffness(k, &b.Simplices, b.MeanDiffusion(DataDegree), b.Dim)
		b.Gather(u[:], s.U)
		// The flux through facet i is -d times row i of the stiffness matrix times u.
		for l := range b.N {
			r := dst[n*l:][:n]
			l &= laneMask
			if len(r) == 3 {
				f12, f02, f01 := 2*k[0][l]*(u[1][l]-u[2][l]), 2*k[1][l]*(u[0][l]-u[2][l]), 2*k[2][l]*(u[0][l]-u[1][l])
				r[0], r[1], r[2] = f01+f02, f12-f01, -f02-f12
				continue
			}
			f01, f02, f03 := 3*k[0][l]*(u[0][l]-u[1][l]), 3*k[1][l]*(u[0][l]-u[2][l]), 3*k[2][l]*(u[0][l]-u[3][l])
			f12, f13, f23 := 3*k[3][l]*(u[1][l]-u[2][l]), 3*k[4][l]*(u[1][l]-u[3][l]), 3*k[5][l]*(u[2][l]-u[3][l])
			r[0], r[1], r[2], r[3] = f01+f02+f03, f12+f13-f01, f23-f02-f12, -f03-f13-f23
		}
	})
	return out
})

// Outflows holds, for each facet of each cell, the outward flux ∫ σ·n of the cell's mean σ of A∇u_h.
func (s *Solution) Outflows() []float64 { return outflows.Of(s) }

var jumps = Derive(func(s *Solution) []float64 {
	out, across, dim := s.Outflows(), s.Neighbours(), s.Mesh.Dim()
	n, jumps := dim+1, Keep[float64](s, len(out))
	s.Team.For(s.Mesh.NumCells(), CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			for i := range n {
				if other := across.Across(c, i); other.Cell() != c {
					jumps[n*c+i] = out[n*c+i] + out[n*other.Cell()+other.Index()]
				}
			}
		}
	})
	loads := s.NeumannLoads()
	for k, side := range s.Boundary().Neumann {
		at := n*side.Cell() + side.Index()
		jumps[at] = out[at]
		for _, load := range loads[dim*k:][:dim] {
			jumps[at] -= load
		}
	}
	return jumps
})

// Jumps holds J for each facet of each cell: the sum of its two Outflows, on a Neumann facet the outflow less
// ∫ g, and on a Dirichlet facet 0.
func (s *Solution) Jumps() []float64 { return jumps.Of(s) }

var cellLoads = Derive(func(s *Solution) []float64 {
	n, local := s.Mesh.Dim()+1, Scratch[p1Scratch](s)
	loads := Keep[float64](s, len(s.Mesh.Cells))
	s.EachBatch(s.Mesh.NumCells(), func(worker int, b *Batch) {
		w, dst := local.Of(worker), loads[n*b.Lo:]
		b.FieldMoments(w.load[:], b.Material.Source)
		if c := b.Material.Reaction; !IsZero(c) {
			b.Gather(w.values[:], s.U)
			b.subtractReaction(&w.load, c, &w.values)
		}
		for i := range n {
			for l, moment := range w.load[i][:b.N] {
				dst[n*l+i] = moment * b.Volume[l&laneMask]
			}
		}
	})
	return loads
})

// subtractReaction takes the moments of c·u from those in dst, by the rule of the mass matrix.
func (b *Batch) subtractReaction(dst *[4]Row, c *problem.Field, u *[4]Row) {
	rule := b.RuleFor(c, 2)
	samples := b.Sample(c, rule)
	for q := range samples {
		kernels.Mix(b.corners[:1], rule.Point(q), u[:b.Dim+1])
		for l, value := range &b.corners[0] {
			samples[q][l] *= value
		}
	}
	b.Moments(b.corners[:], rule, samples)
	for i := range b.Dim + 1 {
		for l, moment := range &b.corners[i] {
			dst[i][l] -= moment
		}
	}
}

// CellLoads holds ∫ (f − c·u_h) λ_i for each corner i of each cell, by the quadrature of the assembly. So at a
// free vertex of an exact solve, CellLoads + NeumannLoads + Outflows/d add up to zero over the star.
func (s *Solution) CellLoads() []float64 { return cellLoads.Of(s) }
