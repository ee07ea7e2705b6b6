package quantity

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// functional is J, the value that Q would have if both functions were exact:
//
//	J = ∫ (f*·ũ + f·z̃ − A∇ũ·∇z̃ − c·ũ·z̃) + ∫_B (g*·ũ + g·z̃ − h·(ũ − b)(z̃ − b*)) + C
//	    − ∫_D ((σ·n)(b* − z̃) + (σ*·n)(b − ũ)).
//
// For a quantity that averages, f*, g* and C weigh u less the offset.
type functional struct {
	*integrator
	q            *Quantity
	primal, dual *side
	offset       float64
	readers      [2]*space.Reader
}

func (j *functional) evaluate() sum {
	j.readers = [2]*space.Reader{j.primal.U.Read(), j.dual.U.Read()}
	clear(j.radii)
	total := j.overCells(j.s.Problem, j.primalTerms)
	total.add(j.overCells(j.q.dual, j.dualSource))
	total.add(j.overFacets(func(w *work, facet mesh.Side, label int, part *enclose.Part) sum {
		terms := j.facetTerms(w, facet, label, part)
		if j.q.labels[label] {
			terms.magnitude += j.weightMagnitude(w, facet, part)
		}
		return terms
	}))
	return total
}

// weighed returns ∫ f·p on a batch, for the polynomials with the given modes.
func (j *functional) weighed(w *work, c *lanes.Chunk, b *fem.Batch, f *problem.Field, modes []lanes.Row) (total sum) {
	if value, constant := f.Constant(); constant && (b.Affine || value == 0) {
		for l, norm2 := range c.Dot(modes, modes)[:b.N] {
			total.add(j.moved(b.Lo+l, sum{value: value * b.Volume[l] * modes[0][l], magnitude: math.Abs(value) * b.Volume[l] * math.Sqrt(norm2)}))
		}
		return total
	}
	p := &w.functions[0]
	p.SetRows(j.Cell, modes)
	return j.onBatch(w, c, b, func(w *enclose.Worker) enclose.Function { return w.Weigh(w.Density(w.Field(f)), p, j.degree) }, w.functions[:1])
}

// dualSource is ∫ f*·ũ, with the part of C that a point has.
func (j *functional) dualSource(w *work, c *lanes.Chunk, b *fem.Batch) sum {
	if fem.IsZero(b.Material.Source) {
		return sum{}
	}
	modes := space.Modes(c, j.primal.U.Element, j.readers[0].Rows(c))
	for l := range b.N {
		modes[0][l] -= j.offset
		if j.q.sourceShares != nil {
			modes[0][l] += j.q.sourceShares[j.s.Mesh.Region[b.Lo+l]]
		}
	}
	if j.q.bumpBase == nil {
		return j.weighed(w, c, b, b.Material.Source, modes)
	}
	p := &w.functions[0]
	p.SetRows(j.Cell, modes)
	integrand := func(w *enclose.Worker) enclose.Function {
		return w.Density(w.Mul(j.q.source(w, b.Material.Source), w.Polynomial(p)))
	}
	return j.q.forSource(j.integrator, j.primal.U.Element.Degree).onBatch(w, c, b, integrand, w.functions[:1])
}

// primalTerms is ∫ f·z̃ − A∇ũ·∇z̃ − c·ũ·z̃.
func (j *functional) primalTerms(w *work, c *lanes.Chunk, b *fem.Batch) sum {
	e, nodal := j.primal.U.Element, [2][]lanes.Row{j.readers[0].Rows(c), j.readers[1].Rows(c)}
	total := j.diffusion(w, c, b, space.Gradient(c, e, nodal[0]), space.Gradient(c, e, nodal[1]))
	if fem.IsZero(b.Material.Source) && fem.IsZero(b.Material.Reaction) {
		return total
	}
	z := space.Modes(c, e, nodal[1])
	total.add(j.weighed(w, c, b, b.Material.Source, z))
	if fem.IsZero(b.Material.Reaction) {
		return total
	}
	u := space.Modes(c, e, nodal[0])
	if reaction, constant := b.Material.Reaction.Constant(); constant && b.Affine {
		for l, product := range c.Dot(u, z)[:b.N] {
			total.addExact(-reaction * b.Volume[l] * product)
		}
		return total
	}
	p := &w.functions
	p[0].SetRows(j.Cell, u)
	p[1].SetRows(j.Cell, z)
	total.subtract(j.onBatch(w, c, b, func(w *enclose.Worker) enclose.Function {
		return w.Density(w.Mul(w.Field(b.Material.Reaction), w.Mul(w.Polynomial(&p[0]), w.Polynomial(&p[1]))))
	}, p[:]))
	return total
}

// diffusion is −∫ A∇ũ·∇z̃, from the modes of the gradients on the reference cell.
func (j *functional) diffusion(w *work, c *lanes.Chunk, b *fem.Batch, u, z []lanes.Row) (total sum) {
	metric := c.Take(j.Conductance.Width)
	j.Conductance.Get(metric, b, 0)
	pushed := c.Times(metric, u)
	product, first, second := c.Dot(z, pushed), c.Dot(u, pushed), c.Dot(z, c.Times(metric, z))
	share, size := check.RoundingShare(j.primal.U.Element), &c.Take(1)[0]
	for l := range b.N {
		size[l] = math.Sqrt(math.Abs(first[l] * second[l]))
		total.magnitude += (share + *j.Rounding.At(b.Lo+l, 0)) / sumRounding * size[l]
	}
	if b.Uniform() {
		total.value = -c.Total(product)
		return total
	}
	if _, constant := b.Material.Diffusion.Constant(); constant {
		value, radius := j.Pairing(c, b, u, z, size, j.aim/float64(j.s.Owned))
		total.value, total.radius = -c.Total(value), c.Total(radius)
		return total
	}
	for which, gradient := range [2][]lanes.Row{u, z} {
		for a := range b.Dim {
			component := c.Take(len(gradient) / b.Dim)
			for m := range component {
				component[m] = gradient[m*b.Dim+a]
			}
			w.slopes[which][a].SetRows(j.Cell, component)
		}
	}
	slopes := &w.slopes
	for l := range b.N {
		for k := range 2 * b.Dim {
			slopes[k%2][k/2].Select(l)
		}
		total.subtract(j.onCell(w, b.Lo+l, func(w *enclose.Worker) enclose.Function {
			return w.Diffusion(b.Material.Diffusion, &slopes[0], &slopes[1])
		}))
	}
	return total
}

func (j *functional) facetTerms(w *work, facet mesh.Side, label int, part *enclose.Part) sum {
	own, starred := &j.s.Problem.Conditions[label], &j.q.dual.Conditions[label]
	if own.Kind == problem.Dirichlet {
		return j.dirichletTerms(w, facet, label, part)
	}
	if own.Robin == nil && fem.IsZero(own.Value) && fem.IsZero(starred.Value) {
		return sum{}
	}
	j.primal.traces(w, 0, facet)
	j.dual.traces(w, 1, facet)
	functions, fluxes := &w.functions, &w.fluxes
	total := j.onFacet(w, part, func(w *enclose.Worker) enclose.Function {
		u, z := w.Polynomial(&functions[0]), w.Polynomial(&functions[1])
		terms := w.Mul(w.Field(starred.Value), w.Sub(u, w.Constant(j.offset)))
		if j.q.Kind == problem.Flux && j.q.labels[label] {
			terms = w.Sub(terms, w.Mul(w.Field(own.Value), w.Formula(j.q.weight)))
		}
		terms = w.Add(terms, w.Mul(w.Field(own.Value), z))
		if own.Robin != nil {
			terms = w.Sub(terms, w.Mul(w.Field(own.Robin), w.Mul(w.Sub(u, w.Field(own.Ambient)), w.Sub(z, w.Field(starred.Ambient)))))
		}
		return w.Density(terms)
	})
	if j.q.Kind == problem.Flux && j.q.labels[label] {
		total.magnitude += j.dataMagnitude(w, part, own.Value)
	}
	// The differences that h multiplies are rounded like the functions themselves.
	total.magnitude += functions[0].Size()*fluxes[1].Size() + functions[1].Size()*fluxes[0].Size()
	return total
}

func (j *functional) dirichletTerms(w *work, facet mesh.Side, label int, part *enclose.Part) (total sum) {
	data := [2]*problem.Field{j.s.Problem.Conditions[label].Value, j.q.dual.Conditions[label].Value}
	if j.q.labels[label] && j.q.Kind != problem.Flux {
		total = j.onFacet(w, part, func(w *enclose.Worker) enclose.Function {
			return w.Density(w.Mul(w.Formula(j.q.weight), w.Sub(w.Field(data[0]), w.Constant(j.offset))))
		})
		total.magnitude += j.dataMagnitude(w, part, data[0])
	}
	if fem.IsZero(data[0]) && fem.IsZero(data[1]) {
		return total
	}
	j.primal.traces(w, 0, facet)
	j.dual.traces(w, 1, facet)
	functions, fluxes := &w.functions, &w.fluxes
	for which := range 2 {
		gap := func(w *enclose.Worker) enclose.Function {
			return w.Sub(w.Field(data[which]), w.Polynomial(&functions[which]))
		}
		total.subtract(j.onFacet(w, part, func(w *enclose.Worker) enclose.Function { return w.Mul(gap(w), w.Polynomial(&fluxes[1-which])) }))
		total.magnitude += functions[which].Size() * fluxes[1-which].Size()
	}
	return total
}

// largestGap bounds the mean of |b − ũ| over any Dirichlet facet, for one side.
func (in *integrator) largestGap(p *side) float64 {
	s, works := in.s, in.works()
	sides := s.Boundary().Dirichlet
	return s.Team.Max(len(sides), 32, func(worker, lo, hi int) (largest float64) {
		w := works.Of(worker)
		for _, facet := range sides[lo:hi] {
			p.traces(w, 0, facet)
			data, part := p.Solution.Condition(facet.Cell(), facet.Index()).Value, in.Part(facet.Cell(), enclose.FacetPart(s.Mesh, facet))
			d := w.Deviate(&part, in.degree, func(w *enclose.Worker) enclose.Function { return w.Field(data) }, &w.functions[0], enclose.Remainder{}, 8)
			largest = max(largest, math.Abs(d.Mean)+d.Norm)
		}
		return largest
	})
}
