package flux

import (
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// Residual is that of a discrete solution, with the data projected by the quadrature of the assembly.
type Residual struct {
	*Coefficients
	Inside lanes.Table // f − c·u_h + div q, at the corners
	Traces lanes.Table // of q

	s *fem.Solution
}

// ResidualOf returns the solution's.
func ResidualOf(s *fem.Solution) *Residual { return residual.Of(s) }

var residual = fem.Derive(func(s *fem.Solution) *Residual {
	k, n, u := CoefficientsOf(s), s.Mesh.NumCells(), s.Linear()
	r := &Residual{k, lanes.Keep(s, n, k.corners), lanes.Keep(s, n, k.traces), s}
	lanes.EachBatch(s, n, func(c *lanes.Chunk, b *fem.Batch) {
		values := cornerValues(c, b, u)
		inside := k.source(c, b, values)
		q, _ := k.discreteFlux(c, b, values)
		if !b.Uniform() || !b.Shape.Simplex() {
			lanes.Add(inside, c.Mix(k.divergence, q))
		}
		r.Inside.Put(b, 0, inside...)
		r.Traces.Put(b, 0, c.Mix(k.toTraces, q)...)
	})
	return r
})

func cornerValues(c *lanes.Chunk, b *fem.Batch, u fem.Linear) []Row {
	values := c.Take(max(4, b.Corners))
	if b.Shape.Simplex() {
		u.Corners((*[4]Row)(values), b)
	} else {
		b.Gather(values, u.U)
	}
	return values[:b.Corners]
}

// source returns the projection of f − c·u.
func (r *reference) source(c *lanes.Chunk, b *fem.Batch, u []Row) []Row {
	moments := c.Take(r.corners)
	b.FieldMoments(moments, b.Material.Source)
	if reaction := b.Material.Reaction; !fem.IsZero(reaction) {
		rule, taken := b.RuleFor(reaction, 2), c.Take(r.corners)
		b.Moments(taken, rule, timesFunction(c, b.Sample(reaction, rule), rule, u))
		lanes.Sub(moments, moments, taken)
	}
	lanes.Scale(moments, &b.Volume)
	return c.Mix(r.massInverse, moments)
}

func timesFunction(c *lanes.Chunk, samples []Row, rule *fem.Rule, u []Row) []Row {
	products := c.Mix(rule.Points, u)
	for q := range products {
		kernels.Mul(&products[q], &products[q], &samples[q])
	}
	return products
}

// discreteFlux returns q, corner by corner. Where A varies, it returns A∇u at the points of the data rule too, axis by axis.
func (r *reference) discreteFlux(c *lanes.Chunk, b *fem.Batch, u []Row) (q []Row, samples [3][]Row) {
	d, slopes := r.dim, c.Mix(r.gradient, u)
	if _, constant := b.Material.Diffusion.Constant(); constant {
		metric := c.Take(r.metric)
		b.Metric(metric, b.MeanDiffusion(1))
		return c.Times(metric, slopes), samples
	}
	rule := fem.CellRule(r.shape, fem.DataDegree)
	metric, _ := b.SampleMetric(rule)
	for a := range d {
		samples[a] = c.Mix(rule.Points, component(c, slopes, d, a))
	}
	slope := c.Take(d)
	for point := range rule.Weights {
		for a := range d {
			slope[a] = samples[a][point]
		}
		for a, flow := 0, c.Times(metric[point*r.metric:][:r.metric], slope); a < d; a++ {
			samples[a][point] = flow[a]
		}
	}
	q, moments := slopes, c.Take(r.corners)
	for a := range d {
		b.Moments(moments, rule, samples[a])
		for j, values := 0, c.Mix(r.massInverse, moments); j < r.corners; j++ {
			q[j*d+a] = values[j]
		}
	}
	return q, samples
}

// component returns a copy of one axis of vectors.
func component(c *lanes.Chunk, vectors []Row, dim, axis int) []Row {
	rows := c.Take(len(vectors) / dim)
	for j := range rows {
		rows[j] = vectors[j*dim+axis]
	}
	return rows
}

// eachNeumann visits the Neumann facets with the projection of g, as a trace.
func (r *reference) eachNeumann(s *fem.Solution, visit func(worker, k int, side mesh.Side, g *[8]float64)) {
	sides, loads, n := s.Boundary().Neumann, s.NeumannLoads(), r.perFacet
	s.Team.For(len(sides), 64, func(worker, lo, hi int) {
		var g [8]float64
		for k := lo; k < hi; k++ {
			for i := range n {
				g[i] = 0
				for j, load := range loads[k*n:][:n] {
					g[i] += r.facetMassInverse[i*n+j] * load
				}
			}
			visit(worker, k, sides[k], &g)
		}
	})
}

// surplus returns the traces of q, less g on Neumann facets: what must cancel for q to be equilibrated. They are
// multiplied by a table that mixes only the traces of one facet.
func (r *Residual) surplus(transform []float64) lanes.Table {
	s := r.s
	table := lanes.Unset(s, s.Mesh.NumCells(), r.traces)
	lanes.Each(s, s.Mesh.NumCells(), func(c *lanes.Chunk) { kernels.Mix(table.Rows(c.Lo), transform, r.Traces.Rows(c.Lo)) })
	r.eachNeumann(s, func(_, _ int, side mesh.Side, g *[8]float64) {
		first := side.Index() * r.perFacet
		for k := first; k < first+r.perFacet; k++ {
			for j, weight := range transform[k*r.traces+first:][:r.perFacet] {
				*table.At(side.Cell(), k) -= weight * g[j]
			}
		}
	})
	return table
}

// Surplus returns, from lanes.Borrow, the traces of q less g on Neumann facets.
func (r *Residual) Surplus() lanes.Table {
	return r.surplus(lanes.Build(r.traces, r.traces, func(i, j int) float64 { return truth(i == j) }))
}

// Moments returns those of traces against the shape functions of their corners.
func (r *Residual) Moments(c *lanes.Chunk, traces []Row) []Row { return c.Mix(r.moments, traces) }
