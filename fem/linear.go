package fem

import (
	"slices"

	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// LinearResiduals describes q, the projection of A∇u_h onto linear fields on each cell, for a P1 solution.
// With it, residuals need neither derivatives of A nor its values on facets. The arrays are read only, and nil if
// every A is constant: then q is MeanFlux, and Outflows says everything.
type LinearResiduals struct {
	Flux       []float64 // d numbers for each corner of each cell
	Divergence []float64 // for each cell

	s       *Solution
	out     []float64
	across  mesh.Neighbours
	neumann []mesh.Side
	loads   []float64
	normal  []float64 // |F| q·n at the corners of each facet of each cell, in the order of Shape.FacetCorners
}

// LinearResiduals returns the projected flux.
func (s *Solution) LinearResiduals() LinearResiduals { return linearResiduals.Of(s) }

var linearResiduals = Derive(func(s *Solution) LinearResiduals {
	r := LinearResiduals{s: s, out: s.Outflows(), across: s.Neighbours()}
	if slices.ContainsFunc(s.Problem.Conditions, func(c problem.Condition) bool { return c.Kind == problem.Neumann }) {
		r.neumann, r.loads = s.Boundary().Neumann, s.NeumannLoads()
	}
	if ConstantDiffusion(s.Problem) {
		return r
	}
	dim, cells := s.Mesh.Dim(), s.Mesh.NumCells()
	r.Flux, r.normal, r.Divergence = Keep[float64](s, cells*(dim+1)*dim), Keep[float64](s, cells*(dim+1)*dim), Keep[float64](s, cells)
	local := Scratch[linearScratch](s)
	s.EachBatch(cells, func(worker int, b *Batch) { r.project(b, local.Of(worker)) })
	return r
})

// ConstantDiffusion reports whether A is constant in every region.
func ConstantDiffusion(p *problem.Problem) bool {
	return !slices.ContainsFunc(p.Materials, func(m *problem.Material) bool {
		_, constant := m.Diffusion.Constant()
		return !constant
	})
}

type linearScratch struct {
	values  [4]Row
	grad    [3]Row
	moments [6][4]Row
}

func (r *LinearResiduals) project(b *Batch, w *linearScratch) {
	dim, n, rule := b.Dim, b.Dim+1, SimplexRule(b.Dim, DataDegree)
	b.Gather(w.values[:], r.s.U)
	b.Gradient(&w.grad, &w.values)
	for k, samples := range b.SampleDiffusion(rule) {
		b.Moments(w.moments[k][:], rule, samples)
	}
	for l := range b.N {
		var q [4]Vector
		var mean Vector
		for i := range n {
			m := &w.moments
			a := problem.Symmetric{m[0][i][l], m[1][i][l], m[2][i][l], m[3][i][l], m[4][i][l], m[5][i][l]}
			q[i] = a.Apply(Vector{w.grad[0][l], w.grad[1][l], w.grad[2][l]})
			mean = Vector{mean[0] + q[i][0], mean[1] + q[i][1], mean[2] + q[i][2]}
		}
		c := b.Lo + l
		for i := range n {
			for a := range dim {
				q[i][a] = FromMoment(n, q[i][a], mean[a])
				r.Flux[(c*n+i)*dim+a] = q[i][a]
				r.Divergence[c] += q[i][a] * b.Grad[i][a][l]
			}
		}
		for i := range n {
			for k, j := range simplexOf(dim).FacetCorners(i) {
				for a := range dim {
					r.normal[(c*n+i)*dim+k] -= float64(dim) * b.Volume[l] * b.Grad[i][a][l] * q[j][a]
				}
			}
		}
	}
}

// FromMoment is the value, at one of the n corners of a simplex, of the linear function that has the given mean
// when multiplied by that corner's barycentric coordinate, and the given mean by itself.
func FromMoment(n int, moment, mean float64) float64 {
	return float64(n) * (float64(n+1)*moment - mean)
}

// Jump returns |F|·j at the corners of facet i of cell c, in the order of Shape.FacetCorners. j is minus the sum
// of the outward components of q on an inner facet, P₁g − q·n on a Neumann facet, and else 0.
func (r *LinearResiduals) Jump(c, i int) (j [3]float64) {
	m, other := r.s.Mesh, r.across.Across(c, i)
	dim := m.Dim()
	outward := func(c, i, k int) float64 {
		if r.normal == nil {
			return r.out[c*(dim+1)+i]
		}
		return r.normal[(c*(dim+1)+i)*dim+k]
	}
	if other.Cell() == c {
		if at, found := slices.BinarySearch(r.neumann, other); found {
			loads, total := r.loads[dim*at:][:dim], 0.0
			for _, load := range loads {
				total += load
			}
			for k, load := range loads {
				j[k] = FromMoment(dim, load, total) - outward(c, i, k)
			}
		}
		return j
	}
	here, there := m.Cell(c), m.Cell(other.Cell())
	for k, corner := range m.Shape.FacetCorners(i) {
		for otherK, otherCorner := range m.Shape.FacetCorners(other.Index()) {
			if here[corner] == there[otherCorner] {
				j[k] = -outward(c, i, k) - outward(other.Cell(), other.Index(), otherK)
			}
		}
	}
	return j
}

// SquaredJump is |F|·‖j‖²_F.
func (r *LinearResiduals) SquaredJump(c, i int) float64 {
	j, dim := r.Jump(c, i), r.s.Mesh.Dim()
	return (Dot(&j, &j) + square(j[0]+j[1]+j[2])) / float64(dim*(dim+1))
}

// MeanOutflow returns, for an inner facet, the integrals of the mean of both cells' q·n against the barycentric
// coordinates of its corners, with n pointing out of cell c. On the boundary they are 0.
func (r *LinearResiduals) MeanOutflow(c, i int) (moments [3]float64) {
	other, dim := r.across.Across(c, i), r.s.Mesh.Dim()
	if other.Cell() == c {
		return moments
	} else if r.normal == nil {
		share := (r.out[c*(dim+1)+i] - r.out[other.Cell()*(dim+1)+other.Index()]) / float64(2*dim)
		return [3]float64{share, share, share}
	}
	values := r.Jump(c, i)
	for k, own := range r.normal[(c*(dim+1)+i)*dim:][:dim] {
		values[k] = own + values[k]/2
	}
	for k := range dim {
		moments[k] = (values[k] + values[0] + values[1] + values[2]) / float64(dim*(dim+1))
	}
	return moments
}
