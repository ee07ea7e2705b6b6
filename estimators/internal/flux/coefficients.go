package flux

import (
	"math"
	"slices"

	"github.com/certifem/certifem/estimators/internal/enclose"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/problem"
)

// Coefficients holds each cell's geometry with its mean Ā of A, and bounds of A and c.
type Coefficients struct {
	*reference
	Metric lanes.Table // W, with Ā
	Volume lanes.Table

	size2    lanes.Table // ĥ², the squared diameter in the metric W
	stretch  lanes.Table // the least and the largest A/Ā; empty if A is constant
	reaction lanes.Table // the least and the largest |K|·c; empty if there is none
	mirrored []uint8     // 1 where det J < 0
	class    []uint8     // grows with the size of A; nil if that is the same everywhere
}

// CoefficientsOf returns those of the solution's cells.
func CoefficientsOf(s *fem.Solution) *Coefficients { return coefficients.Of(s) }

// HasReaction reports whether c is anywhere other than the constant 0.
func HasReaction(p *problem.Problem) bool {
	return slices.ContainsFunc(p.Materials, func(m *problem.Material) bool { return !fem.IsZero(m.Reaction) })
}

var coefficients = fem.Derive(func(s *fem.Solution) *Coefficients {
	r, n, p := referenceOf(s.Mesh.Shape), s.Mesh.NumCells(), s.Problem
	k := &Coefficients{
		reference: r, Metric: lanes.Keep(s, n, r.metric), Volume: lanes.Keep(s, n, 1), size2: lanes.Keep(s, n, 1), mirrored: fem.Keep[uint8](s, n),
	}
	if !fem.ConstantDiffusion(p) {
		k.stretch = lanes.Keep(s, n, 2)
	}
	if HasReaction(p) {
		k.reaction = lanes.Keep(s, n, 2)
	}
	if !k.stretch.Empty() || slices.ContainsFunc(p.Materials, func(m *problem.Material) bool { return m.Diffusion != p.Materials[0].Diffusion }) {
		k.class = fem.Keep[uint8](s, n)
	}
	workers := fem.Scratch[enclose.Worker](s)
	lanes.EachBatch(s, n, func(c *lanes.Chunk, b *fem.Batch) {
		k.measure(c, b)
		if !k.reaction.Empty() {
			k.boundReaction(s, workers.Of(c.Worker), c, b)
		}
		if !k.stretch.Empty() {
			k.boundDiffusion(s, workers.Of(c.Worker), c, b)
		}
	})
	return k
})

// Resistance returns the inverse of the mean of A on a batch, by fem.MetricAxes.
func Resistance(c *lanes.Chunk, b *fem.Batch) []Row {
	axes := fem.MetricAxes(b.Dim)
	rows := c.Take(len(axes))
	if a, constant := b.Material.Diffusion.Constant(); constant {
		inverse := a.Inverse(b.Dim)
		for e, ij := range axes {
			rows[e] = fem.Filled(inverse[enclose.EntryOf(ij[0], ij[1])])
		}
		return rows
	}
	for l, mean := 0, b.MeanDiffusion(fem.DataDegree); l < lanes.Count; l++ {
		a := fem.TensorAt(mean, l)
		inverse := a.Inverse(b.Dim)
		for e, ij := range axes {
			rows[e][l] = inverse[enclose.EntryOf(ij[0], ij[1])]
		}
	}
	return rows
}

// MetricOf returns W for a batch.
func MetricOf(c *lanes.Chunk, b *fem.Batch) []Row {
	d, axes := b.Dim, fem.MetricAxes(b.Dim)
	edges, metric := c.Take(d*d), c.Take(len(axes))
	for i := range d {
		copy(edges[i*d:], b.Edge[i][:d])
	}
	pulled := c.Times(Resistance(c, b), edges)
	for e, ij := range axes {
		kernels.Dot(&metric[e], edges[ij[0]*d:][:d], pulled[ij[1]*d:])
		kernels.Div(&metric[e], &metric[e], &b.Volume)
	}
	return metric
}

func (k *Coefficients) measure(c *lanes.Chunk, b *fem.Batch) {
	metric := MetricOf(c, b)
	lengths := c.Mix(k.diameters, metric)
	for i := range lengths[1:] {
		kernels.Max(&lengths[0], &lengths[0], &lengths[i+1])
	}
	k.Metric.Put(b, 0, metric...)
	k.size2.Put(b, 0, lengths[:1]...)
	copy(k.Volume.From(b.Lo), b.Volume[:b.N])
	// The last row of the inverse Jacobian is a cofactor over the determinant.
	e, g, mirrored := &b.Edge, &b.Grad[b.Dim], k.mirrored[b.Lo:][:b.N]
	for l := range mirrored {
		l &= lanes.Count - 1
		sign := e[0][0][l]*g[1][l] - e[0][1][l]*g[0][l]
		if b.Dim == 3 {
			sign = g[0][l]*(e[0][1][l]*e[1][2][l]-e[0][2][l]*e[1][1][l]) + g[1][l]*(e[0][2][l]*e[1][0][l]-e[0][0][l]*e[1][2][l]) +
				g[2][l]*(e[0][0][l]*e[1][1][l]-e[0][1][l]*e[1][0][l])
		}
		mirrored[l] = uint8(math.Float64bits(sign) >> 63)
	}
	if k.class != nil {
		for l, a := 0, b.MeanDiffusion(1); l < b.N; l++ {
			k.class[b.Lo+l] = uint8(min(classes-1, max(0, (math.Ilogb(a[0][l]+a[1][l]+a[2][l])+3*classes/2)/3)))
		}
	}
}

// classes of A, each a factor 8 above the one before, cover all that units of measurement bring.
const classes = 128

func (k *Coefficients) boundReaction(s *fem.Solution, w *enclose.Worker, c *lanes.Chunk, b *fem.Batch) {
	field, ends := b.Material.Reaction, c.Take(2)
	centres := &b.Sample(field, fem.CellRule(b.Shape, 1))[0]
	if ends[0], ends[1] = *centres, *centres; field.Formula().Degree() != 0 {
		w.SurroundCells(s.Mesh, b.Cells)
		majorant := w.Of(field.Formula())
		for l, centre := range centres[:b.N] {
			r := enclose.Around(&majorant, centre)
			if !(r.Hi <= 1.5*r.Lo) && r.Hi != 0 && b.Affine {
				part := enclose.PartOf(s.Mesh, b.Lo+l, nil)
				r = w.Values(&part, field.Formula())
			}
			ends[0][l], ends[1][l] = max(0, r.Lo), r.Hi
		}
	}
	lanes.Scale(ends, &b.Volume)
	k.reaction.Put(b, 0, ends...)
}

func (k *Coefficients) boundDiffusion(s *fem.Solution, w *enclose.Worker, c *lanes.Chunk, b *fem.Batch) {
	tensor, ends := b.Material.Diffusion, c.Take(2)
	ends[0], ends[1] = one, one
	if _, constant := tensor.Constant(); !constant && b.Affine {
		var majorants enclose.TensorMajorants
		w.SurroundCells(s.Mesh, b.Cells)
		w.OfTensor(&majorants, tensor, b.Dim)
		means := (*[6]Row)(c.Take(6))
		*means = *b.MeanDiffusion(fem.DataDegree)
		for l, centres := 0, b.MeanDiffusion(1); l < b.N; l++ {
			mean, centre := fem.TensorAt(means, l), fem.TensorAt(centres, l)
			r := majorants.Beside(&mean, &centre)
			if !(r.Lo > 0.9 && r.Hi < 2) {
				part := enclose.PartOf(s.Mesh, b.Lo+l, nil)
				r = w.Stretch(&part, tensor, &mean, 16+16*pieceBudget(s)/s.Owned)
			}
			ends[0][l], ends[1][l] = max(0, r.Lo), r.Hi
		}
	}
	k.stretch.Put(b, 0, ends...)
}

var one, minusOne = fem.Filled(1), fem.Filled(-1)

// strongReaction is the ĉĥ² from which a cell's reaction can take up what its flux does not balance. It is no
// round number, lest the cells of a regular mesh lie on the threshold.
const strongReaction = 0.01 * math.Phi

// dominance is ĉĥ², which compares reaction with diffusion.
func (k *Coefficients) dominance(c int) float64 { return k.reaction.Or(c, 0, 0) * *k.size2.At(c, 0) }

func (k *Coefficients) strong(c int) bool {
	return !k.reaction.Empty() && k.dominance(c) >= strongReaction
}

// poincare is the m with ‖v − mean v‖ ≤ m·|||v||| on a cell, for the given ĥ² and ĉ.
func poincare(size2, reaction float64) float64 {
	if reaction*size2 > math.Pi*math.Pi {
		return 1 / math.Sqrt(reaction)
	}
	return math.Sqrt(size2) / math.Pi
}

// weights returns the constants of the inequalities for v − mean v on cell c and on one of its facets, if A ≥ stretch·Ā.
func (k *Coefficients) weights(c int, stretch float64) (inside, rim float64) {
	size2 := *k.size2.At(c, 0) / stretch
	inside = poincare(size2, k.reaction.Or(c, 0, 0))
	return inside, math.Sqrt(inside * (inside + k.reach*math.Sqrt(size2)))
}

// upperMetric returns the table of an S that is at least that of A.
func (k *Coefficients) upperMetric(s *fem.Solution) lanes.Table {
	table := lanes.Borrow(s, s.Owned, k.metric)
	lanes.EachBatch(s, s.Owned, func(c *lanes.Chunk, b *fem.Batch) {
		metric := c.Take(k.metric)
		if b.Metric(metric, b.MeanDiffusion(fem.DataDegree)); !k.stretch.Empty() {
			most := c.Take(1)
			k.stretch.Get(most, b, 1)
			lanes.Scale(metric, &most[0])
		}
		table.Put(b, 0, metric...)
	})
	return table
}

// upperReaction is nil if there is none.
func (k *Coefficients) upperReaction(c *lanes.Chunk) *Row {
	if k.reaction.Empty() {
		return nil
	}
	return &k.reaction.Rows(c.Lo)[1]
}
