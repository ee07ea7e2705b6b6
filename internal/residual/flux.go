package residual

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
)

// Where B varies, the flux is ω·q. ω is the weight of axisymmetry or else 1, and q the projection of B∇u/ω, of a degree
// that makes the product one above u's. So the flux vanishes on the axis. With g = (V/ω)·J⁻ᵀ∇u, which is a polynomial,
//
//	‖B∇u − ω·q‖² = mean(ω²·t·A⁻¹t/V),   t = A·g − J·q.
//
// Only A keeps t from being a polynomial.

func (r *Residual) projectFlux() {
	if r.Uniform() {
		return
	}
	s, varies := r.Solution, make([]bool, par.Chunks(r.Solution.Owned, lanes.Count))
	for c := range s.Owned {
		if _, constant := s.Material(c).Diffusion.Constant(); !constant || !r.Affine(c) {
			varies[c/lanes.Count] = true
		}
	}
	r.flux = lanes.KeepWhere(s, varies, r.Cell.Dim*r.Cell.Modes(r.U.Element.Degree+1))
	r.fluxDeviation = lanes.Keep(s, s.Owned, deviationColumns)
	d := r.fluxDatum()
	d.each(func(w *work, c *lanes.Chunk, b *fem.Batch) {
		switch rows := r.flux.Rows(b.Lo); {
		case rows == nil:
		case b.Uniform():
			metric := c.Take(r.Conductance.Width)
			r.Conductance.Get(metric, b, 0)
			lanes.Put(rows, b, c.Times(metric, space.Gradient(c, r.U.Element, w.u.Rows(c))))
		default:
			f := r.sampleFlux(c, b, w.u.Rows(c))
			lanes.Put(rows, b, f.modes)
			deviation := r.sampledDeviation(c, b, &f)
			r.fluxDeviation.Put(b, sampled, deviation...)
			r.fluxDeviation.Put(b, norm, deviation...)
		}
	})
	if !fem.ConstantDiffusion(s.Problem) {
		d.enclose()
	}
}

// fluxDegree is the ruleDegree of the flux.
func (r *Residual) fluxDegree(b *fem.Batch) int {
	_, constant := b.Material.Diffusion.Constant()
	return r.ruleDegree(b, !constant)
}

// fluxSamples describes the flux on a batch. Its vectors are by axis, then by point of the rule.
type fluxSamples struct {
	rule         *fem.Rule
	modes        []Row
	g, exact, jq [3][]Row // g, A·g and J·q
}

func (r *Residual) sampleFlux(c *lanes.Chunk, b *fem.Batch, nodal []Row) fluxSamples {
	dim, degree := r.Cell.Dim, r.U.Element.Degree+1
	f := fluxSamples{rule: enclose.Rule(r.Cell, r.fluxDegree(b)), modes: c.Take(dim * r.Cell.Modes(degree))}
	points := len(f.rule.Weights)
	gradient := coefficient.Components(c, r.Cell, f.rule, space.Gradient(c, r.U.Element, nodal))
	var q [3][]Row
	for a := range dim {
		f.g[a], f.exact[a], f.jq[a], q[a] = c.Zeros(points), c.Zeros(points), c.Zeros(points), c.Zeros(points)
	}
	weights, extent := r.weights(c, b, f.rule), &c.Take(1)[0]
	b.EachPoint(f.rule, func(point int, tensor *[6]Row) {
		*extent = b.Volume
		if weights != nil {
			kernels.Div(extent, extent, &weights[point])
		}
		for i := range dim {
			for a := range dim {
				kernels.AddDot(&f.g[i][point], b.Grad[a+1][i:i+1], gradient[a][point:])
			}
			kernels.Mul(&f.g[i][point], &f.g[i][point], extent)
		}
		for i := range dim {
			for k := range dim {
				kernels.AddDot(&f.exact[i][point], lanes.One(&tensor[enclose.EntryOf(i, k)]), f.g[k][point:])
			}
			for a := range dim {
				kernels.AddDot(&q[a][point], b.Grad[a+1][i:i+1], f.exact[i][point:])
			}
		}
	})
	whole := r.Cell.Quadrature(r.Cell.Modes(degree), f.rule)
	unweighted := whole
	if weights != nil {
		unweighted = r.Cell.Quadrature(r.Cell.Modes(degree-1-bit(b.Bent())), f.rule)
	}
	for a := range dim {
		modes := c.Product(unweighted.Project, q[a])
		q[a] = c.Product(unweighted.Sample, modes)
		if weights != nil {
			weighted := c.Take(points)
			for point := range weighted {
				kernels.Mul(&weighted[point], &q[a][point], &weights[point])
			}
			modes = c.Product(whole.Project, weighted)
		}
		for m := range modes {
			f.modes[m*dim+a] = modes[m]
		}
	}
	b.EachPlace(f.rule, func(point int) {
		for k := range dim * dim {
			kernels.AddDot(&f.jq[k%dim][point], lanes.One(&b.Edge[k/dim][k%dim]), q[k/dim][point:])
		}
	})
	return f
}

func bit(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// weights returns ω at the points of a rule, or nil if the problem is not axisymmetric.
func (r *Residual) weights(c *lanes.Chunk, b *fem.Batch, rule *fem.Rule) []Row {
	if !r.Solution.Mesh.Axisymmetric() {
		return nil
	}
	weights := c.Take(len(rule.Weights))
	for k, x := range b.Points(rule).X[0] {
		weights[k/lanes.Count][k%lanes.Count] = 2 * math.Pi * x
	}
	return weights
}

// componentWeights returns those with which the root mean squares of t's components bound the deviation.
func (r *Residual) componentWeights(c *lanes.Chunk, b *fem.Batch) []Row {
	_, inverse := coefficient.MeanDiffusion(c, b)
	for l := range b.N {
		for i := range b.Dim {
			inverse[i][l] = math.Sqrt(inverse[i][l] * r.MisfitWeight(b.Lo+l))
		}
	}
	return inverse[:b.Dim]
}

// sampledDeviation is the true one if A is constant, since the rule is then exact.
func (r *Residual) sampledDeviation(c *lanes.Chunk, b *fem.Batch, f *fluxSamples) []Row {
	norms := c.Take(b.Dim)
	for i := range norms {
		norms[i] = rootMeanSquare(c, f.rule, c.Difference(f.exact[i], f.jq[i]))[0]
	}
	return lanes.One(c.Dot(norms, r.componentWeights(c, b)))
}

func (r *Residual) fluxDatum() *datum {
	return &datum{
		Residual: r, table: r.fluxDeviation,
		deviates: func(b *fem.Batch) bool {
			_, constant := b.Material.Diffusion.Constant()
			return !constant
		},
		degree: r.fluxDegree,
		weight: func(int) float64 { return 1 },
		prepare: func(w *work, c *lanes.Chunk, b *fem.Batch) {
			f, tensor, weights := r.sampleFlux(c, b, w.u.Rows(c)), b.Material.Diffusion, r.componentWeights(c, b)
			dim, g := b.Dim, &w.polynomials
			whole := r.Cell.Quadrature(r.Cell.Modes(r.ruleDegree(b, false)), f.rule)
			own := whole
			if b.Affine {
				own = r.Cell.Quadrature(r.U.Element.Field.Rows/dim, f.rule)
			} else if r.Cell.Box { // A cofactor adds to the degree of the gradient only in 3D, and then 1.
				own = r.Cell.Quadrature(r.Cell.Modes(r.U.Element.Degree+dim-2), f.rule)
			}
			w.use(dim, dim)
			for i := range dim {
				g[i].SetRows(r.Cell, c.Product(own.Project, f.g[i]))
				w.components[i].less.SetRows(r.Cell, c.Product(whole.Project, f.jq[i]))
				w.components[i].weights = weights[i]
				w.components[i].integrand = func(w *enclose.Worker) enclose.Function {
					sum := w.Mul(w.Formula(tensor.Entry(i)), w.Polynomial(&g[i]))
					for k := 0; k < dim && !tensor.Isotropic(); k++ {
						if k != i {
							sum = w.Add(sum, w.Mul(w.Formula(tensor.Entry(enclose.EntryOf(i, k))), w.Polynomial(&g[k])))
						}
					}
					return sum
				}
			}
		},
	}
}
