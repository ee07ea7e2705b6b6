package coefficient

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/kernels"
)

// Norms evaluates quadratic forms that bound the norms of polynomials from above, on the chunks of a loop.
//
// Where the map is not affine, an integrand is a sum of squares P over V. Some polynomial L has 1/V ≤ L ≤ κ/V: the
// chord of 1/V, or on a distorted box an interpolant. So a rule Q with positive weights that is exact for P·L gives
// mean(P/V) ≤ Q(P·L) ≤ κ·Q(P/V), and likewise Q(P/V) ≤ κ·mean(P/V).
type Norms struct {
	*Cells
	batches par.Local[normsBatch]
}

type normsBatch struct {
	fem.Batch
	stack lanes.Chunk
}

// Norms must not be called from inside a parallel loop.
func (k *Cells) Norms() Norms { return Norms{k, fem.Scratch[normsBatch](k.s)} }

// Flux returns a symmetric bilinear form at two fields, whose value at a and a is at least mean(a·B⁻¹a). The intervals of
// quantities rest on its being one form for all fields of a degree.
func (n Norms) Flux(c *lanes.Chunk, a, b []Row) *Row {
	var product *Row
	if frozen := n.frozen.Rows(c.Lo); frozen != nil {
		product = n.integrate(c, a, b, 1, func(stack *lanes.Chunk, at *fem.Batch) []Row { return resistance(stack, at, frozen[len(frozen)/2:]) })
		kernels.Mul(product, product, &n.varying.Rows(c.Lo)[volumeRatio])
	} else {
		product = c.Dot(a, c.Times(n.Resistance.Rows(c.Lo), b))
	}
	if !n.Uniform() {
		kernels.Div(product, product, &n.varying.Rows(c.Lo)[leastA])
	}
	return product
}

// Gradient returns a bound of mean(g·Bg), for the gradient g of a polynomial.
func (n Norms) Gradient(c *lanes.Chunk, g []Row) *Row {
	var product *Row
	if frozen := n.frozen.Rows(c.Lo); frozen != nil {
		cofactors := 1
		if !n.Cell.Box {
			cofactors = n.Cell.Dim - 1
		}
		product = n.integrate(c, g, g, cofactors, func(stack *lanes.Chunk, at *fem.Batch) []Row { return conductance(stack, at, frozen[:len(frozen)/2]) })
		kernels.Mul(product, product, &n.varying.Rows(c.Lo)[extentRatio])
	} else {
		product = c.Dot(g, c.Times(n.Conductance.Rows(c.Lo), g))
	}
	if !n.Uniform() {
		kernels.Mul(product, product, &n.varying.Rows(c.Lo)[largestA])
	}
	return product
}

// integrate returns Q(a·Gb) for the metric G at each point. Mapping a field raises its degree by the given number.
func (n Norms) integrate(c *lanes.Chunk, a, b []Row, raised int, metric func(*lanes.Chunk, *fem.Batch) []Row) *Row {
	w, dim := n.batches.Of(c.Worker), n.Cell.Dim
	w.Load(n.s.Mesh, c.Lo, c.N)
	if !n.Cell.Box && !w.Bent() {
		raised = 0
	}
	reciprocal := w.VolumeDegree()
	if n.anyDistorted(c.Lo, c.N) {
		reciprocal = reciprocalDegree
	}
	rule := n.Cell.Rule(n.Cell.DegreeOf(len(a)/dim) + n.Cell.DegreeOf(len(b)/dim) + 2*raised + reciprocal)
	first := Components(c, n.Cell, rule, a)
	second := first
	if &a[0] != &b[0] {
		second = Components(c, n.Cell, rule, b)
	}
	products, vectors := c.Take(len(rule.Weights)), c.Take(2*dim)
	for q := range products {
		w.MoveTo(rule, q)
		for i := range dim {
			vectors[i], vectors[dim+i] = first[i][q], second[i][q]
		}
		kernels.Symmetric(vectors[dim:], metric(w.stack.Fresh(), &w.Batch), vectors[dim:])
		kernels.Dot(&products[q], vectors[:dim], vectors[dim:])
	}
	return &c.Mix(rule.Weights, products)[0]
}

// Components returns each component of a field at the points of a rule.
func Components(c *lanes.Chunk, cell element.Cell, rule *fem.Rule, field []Row) (samples [3][]Row) {
	modes := c.Take(len(field) / cell.Dim)
	for a := range cell.Dim {
		for m := range modes {
			modes[m] = field[m*cell.Dim+a]
		}
		samples[a] = c.Product(cell.Quadrature(len(modes), rule).Sample, modes)
	}
	return samples
}

// Energy returns a bound of |||v|||² on each cell, with its Robin facets, for the nodal values of v in an element.
func (n Norms) Energy(c *lanes.Chunk, e *element.Element, nodal []Row) *Row {
	energy := n.Gradient(c, space.Gradient(c, e, nodal))
	if n.HasReaction() {
		modes := space.Modes(c, e, nodal)
		kernels.AddScaled(lanes.One(energy), lanes.One(c.Dot(modes, modes)), &n.Reactions(c)[1])
	}
	var values, trace [64]float64
	for at, end := space.Within(c, n.Natural); at < end; at++ {
		if h := n.Facets[at].Largest; h != 0 {
			l, table := n.Natural[at].Cell()-c.Lo, e.Traces[n.Natural[at].Index()]
			space.ModesOn(trace[:table.Rows], table, lanes.Lane(values[:0], nodal, l))
			for _, mode := range trace[:table.Rows] {
				energy[l] += h * mode * mode
			}
		}
	}
	kernels.Max(energy, &zero, energy) // This keeps NaN.
	return energy
}
