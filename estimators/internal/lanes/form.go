package lanes

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
)

// Form is the quadratic form mean(v·Gv) + m·mean(w²) on the reference cell, for a vector field v and a function w
// that are linear in N coefficients. Each cell has its own metric G, by fem.MetricAxes, and number m.
type Form struct {
	N   int
	dim int
	// forward gives v in an orthonormal basis of the scalar functions that it needs, function by function.
	forward, backward []float64
	mass, diagonal    []float64
}

// NewForm tabulates a form by a rule that integrates it exactly. value, which gives w, may be nil.
func NewForm(dim, n int, rule *fem.Rule, field func(k, q int) fem.Vector, value func(k, q int) float64) *Form {
	points := len(rule.Weights)
	samples := mat.NewDense(points, dim*n, Build(points, dim*n, func(q, j int) float64 {
		return math.Sqrt(rule.Weights[q]) * field(j%n, q)[j/n]
	}))
	var svd mat.SVD
	var basis mat.Dense
	svd.Factorize(samples, mat.SVDThinV)
	svd.VTo(&basis)
	sizes, f := svd.Values(nil), &Form{N: n, dim: dim}
	f.forward = Build(svd.Rank(1e-10)*dim, n, func(i, k int) float64 { return sizes[i/dim] * basis.At(i%dim*n+k, i/dim) })
	f.backward = Transposed(f.forward, n)
	if value != nil {
		f.mass = Build(n, n, func(i, j int) (sum float64) {
			for q, weight := range rule.Weights {
				sum += weight * value(i, q) * value(j, q)
			}
			return sum
		})
	}
	for k := range n {
		f.diagonal = append(f.diagonal, f.Entry(k, k)...)
	}
	return f
}

// Entry returns the weights that make entry (i, j) of the matrix of mean(v·Gv) from the metric.
func (f *Form) Entry(i, j int) []float64 {
	weights := make([]float64, len(fem.MetricAxes(f.dim)))
	for rest := f.forward; len(rest) > 0; rest = rest[f.dim*f.N:] {
		for e, axes := range fem.MetricAxes(f.dim) {
			if weights[e] += rest[axes[0]*f.N+i] * rest[axes[1]*f.N+j]; axes[0] != axes[1] {
				weights[e] += rest[axes[1]*f.N+i] * rest[axes[0]*f.N+j]
			}
		}
	}
	return weights
}

// Times returns the metric times each vector of d rows.
func (c *Chunk) Times(metric, vectors []Row) []Row {
	dim := 2 + len(metric)/6
	full, product := c.Take(dim*dim), c.Take(len(vectors))
	for e, axes := range fem.MetricAxes(dim) {
		if full[axes[0]*dim+axes[1]] = metric[e]; e >= dim {
			full[axes[1]*dim+axes[0]] = metric[e]
		}
	}
	for first := 0; first < len(vectors); first += dim {
		for a := range dim {
			kernels.Dot(&product[first+a], full[a*dim:][:dim], vectors[first:])
		}
	}
	return product
}

// Apply sets dst to the form's matrix times x. m may be nil.
func (f *Form) Apply(c *Chunk, dst, x, metric []Row, m *Row) {
	kernels.Mix(dst[:f.N], f.backward, c.Times(metric, c.Mix(f.forward, x[:f.N])))
	if m != nil {
		for k, weighted := 0, c.Mix(f.mass, x[:f.N]); k < f.N; k++ {
			Scale(weighted[k:k+1], m)
			kernels.Add(&dst[k], &dst[k], &weighted[k])
		}
	}
}

var zeros Row

// Energy sets dst to the value of the form. m may be nil.
func (f *Form) Energy(c *Chunk, dst *Row, x, metric []Row, m *Row) {
	v := c.Mix(f.forward, x[:f.N])
	if kernels.Dot(dst, v, c.Times(metric, v)); m != nil {
		square := c.Take(1)
		kernels.Dot(&square[0], x[:f.N], c.Mix(f.mass, x[:f.N]))
		Scale(square, m)
		kernels.Add(dst, dst, &square[0])
	}
	kernels.Max(dst, &zeros, dst) // keeps NaN
}

// Diagonal returns that of the form's matrix. m may be nil.
func (f *Form) Diagonal(c *Chunk, metric []Row, m *Row) []Row {
	diagonal := c.Mix(f.diagonal, metric)
	for k := 0; m != nil && k < f.N; k++ {
		for l, value := range m {
			diagonal[k][l] += f.mass[k*f.N+k] * value
		}
	}
	return diagonal
}
