package residual

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
)

// exactSource reports whether f − c·u is a polynomial of u's degree on an affine cell.
func (r *Residual) exactSource(m *problem.Material) bool {
	return uint(m.Source.Formula().Degree()) <= uint(r.U.Element.Degree) && m.Reaction.Formula().Degree() == 0
}

// sourceModes is the number of modes that the source keeps. Where reaction dominates, the next degree holds a part of
// the error itself.
func (r *Residual) sourceModes(exact bool) int {
	s, degree := r.Solution, r.U.Element.Degree
	varies := func(m *problem.Material) bool { return m.Source.Formula().Degree() != 0 }
	switch {
	case exact && !r.HasReaction() && !slices.ContainsFunc(s.Problem.Materials, varies):
		return 1
	case exact || !r.HasReaction():
		return r.Cell.Modes(degree)
	}
	dominance := s.Team.Max(s.Owned, fem.CellGrain, func(_, lo, hi int) (largest float64) {
		for c := lo; c < hi; c++ {
			largest = max(largest, r.Dominance(c))
		}
		return largest
	})
	if dominance > 1 {
		degree++
	}
	return r.Cell.Modes(degree)
}

func (r *Residual) projectSource() {
	s := r.Solution
	exact := r.AllAffine() && !slices.ContainsFunc(s.Problem.Materials, func(m *problem.Material) bool { return !r.exactSource(m) })
	r.source = lanes.Keep(s, s.Owned, r.sourceModes(exact))
	if !exact {
		r.sourceDeviation = lanes.Keep(s, s.Owned, deviationColumns)
	}
	if r.source.Width == 1 {
		s.Team.For(s.Owned, fem.CellGrain, func(_, lo, hi int) {
			for c := lo; c < hi; c++ {
				f, _ := s.Material(c).Source.Constant()
				*r.source.At(c, 0) = f * *r.Volume.At(c, 0)
			}
		})
		return
	}
	d := r.sourceDatum()
	d.each(func(w *work, c *lanes.Chunk, b *fem.Batch) {
		if !d.deviates(b) {
			r.source.Put(b, 0, r.polynomialSource(c, b, w.u.Rows(c))...)
			return
		}
		d.prepare(w, c, b)
		if b.Affine && b.Material.Source.Formula().Forks() {
			// Such a source, as a point's bump, is often 0 on most batches.
			if bound := w.Bound(s.Mesh, b, 0, b.N, w.components[0].integrand); bound.Vanishes() {
				r.source.Put(b, 0, c.Zeros(r.source.Width)...)
				r.sourceDeviation.Put(b, sampled, c.Zeros(1)...)
				return
			}
		}
		q := r.Cell.Quadrature(r.source.Width, enclose.Rule(r.Cell, d.degree(b)))
		samples := w.Sample(b, q.Rule, w.components[0].integrand)
		modes := c.Product(q.Project, samples)
		r.source.Put(b, 0, modes...)
		r.sourceDeviation.Put(b, sampled, rootMeanSquare(c, q.Rule, c.Difference(samples, c.Product(q.Sample, modes)))...)
	})
	if !exact {
		d.enclose()
	}
}

func (r *Residual) polynomialSource(c *lanes.Chunk, b *fem.Batch, nodal []Row) []Row {
	degree := b.Material.Source.Formula().Degree()
	q := r.Cell.Quadrature(r.Cell.Modes(degree), r.Cell.Rule(2*degree))
	modes := c.Copy(r.source.Width, c.Product(q.Project, b.Sample(b.Material.Source, q.Rule)))
	if reaction, _ := b.Material.Reaction.Constant(); reaction != 0 {
		factor, u := fem.Filled(-reaction), space.Modes(c, r.U.Element, nodal)
		kernels.AddScaled(modes[:len(u)], u, &factor)
	}
	lanes.Scale(modes, &b.Volume)
	return modes
}

// rootMeanSquare returns that of samples, which it uses up.
func rootMeanSquare(c *lanes.Chunk, rule *fem.Rule, samples []Row) []Row {
	for q := range samples {
		kernels.Mul(&samples[q], &samples[q], &samples[q])
	}
	mean := c.Mix(rule.Weights, samples)
	kernels.Sqrt(&mean[0], &mean[0])
	return mean
}

func (r *Residual) sourceDatum() *datum {
	return &datum{
		Residual: r, table: r.sourceDeviation, shifted: r.source,
		deviates: func(b *fem.Batch) bool { return !b.Affine || !r.exactSource(b.Material) },
		degree: func(b *fem.Batch) int {
			return r.ruleDegree(b, varies(b.Material.Source) || varies(b.Material.Reaction))
		},
		weight: func(c int) float64 {
			poincare, _ := r.NominalInequalities(c)
			return poincare
		},
		prepare: func(w *work, c *lanes.Chunk, b *fem.Batch) {
			material, u, projection := b.Material, &w.polynomials[0], c.Take(r.source.Width)
			r.source.Get(projection, b, 0)
			w.use(1, 0)
			if !fem.IsZero(material.Reaction) {
				w.use(1, 1)
				u.SetRows(r.Cell, space.Modes(c, r.U.Element, w.u.Rows(c)))
			}
			w.components[0].less.SetRows(r.Cell, projection)
			w.components[0].weights = fem.Filled(1)
			w.components[0].integrand = func(w *enclose.Worker) enclose.Function {
				f := w.Field(material.Source)
				if !fem.IsZero(material.Reaction) {
					f = w.Sub(f, w.Mul(w.Field(material.Reaction), w.Polynomial(u)))
				}
				return w.Density(f)
			}
		},
	}
}
