package element

import (
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/mesh"
)

// Correction spans the fields that may be added to a Flux. Those without divergence are
//
//   - a circulation round each vertex in 2D, or each edge in 3D: the curls of the hats, or of Nédélec's edge functions;
//   - on each facet the traces with mean zero, scaled so that their block of the regular cell's mass matrix is the identity;
//   - the bubbles.
//
// On a face these traces have one degree of freedom too many, which keeps them symmetric in the corners.
type Correction struct {
	*Element
	// ToFlux leads to the degrees of freedom of the Flux.
	ToFlux Matrix
	// Outflow is the degree of freedom of each facet's outflow, and those from FirstMode on are the modes of the
	// divergence. A Correction without divergence has neither.
	Outflow   []int
	FirstMode int
	// DivergenceDiagonal holds the mean squares of the divergences, as a column.
	DivergenceDiagonal Matrix
}

// Corrections says which fields a Correction has beside the traces with mean zero and the bubbles.
type Corrections struct {
	Circulations, Divergence bool
	// Lowest leaves out those traces and bubbles.
	Lowest bool
}

type correctionKey struct {
	*Flux
	Corrections
}

var corrections Memo[correctionKey, *Correction]

// Correction returns the element with the chosen fields.
func (f *Flux) Correction(with Corrections) *Correction {
	return corrections.Of(correctionKey{f, with}, func() *Correction {
		b := correctionBuilder{flux: f, Correction: Correction{Element: &Element{Shape: f.Shape, Degree: f.Degree}}}
		if with.Circulations {
			b.addCirculations()
		}
		for i := range f.Shape.Facets() {
			if !with.Lowest {
				b.addTraces(i)
			}
			if with.Divergence {
				b.Outflow = append(b.Outflow, b.N())
				b.add(Dof{Kind: Facet, Entity: i, Outward: true}, b.outflow(i, 1))
			}
		}
		if !with.Lowest {
			b.addInterior(f.FirstBubble, f.N())
		}
		b.FirstMode = b.N()
		if with.Divergence {
			b.addInterior(f.FirstMode, f.FirstBubble)
		}

		c := &b.Correction
		c.ToFlux = Matrix{c.N(), f.N(), b.columns}.T().cleaned()
		c.Field = f.Field.Times(c.ToFlux)
		if with.Divergence {
			c.Divergence = f.Divergence.Times(c.ToFlux)
		}
		for _, trace := range f.Traces {
			c.Traces = append(c.Traces, trace.Times(c.ToFlux))
		}
		c.finish()
		if with.Divergence {
			squares := c.DivergenceT.Times(c.Divergence)
			c.DivergenceDiagonal = Build(c.N(), 1, func(k, _ int) float64 { return squares.At(k, k) })
		}
		return c
	})
}

type correctionBuilder struct {
	Correction
	flux    *Flux
	columns []float64
}

func (b *correctionBuilder) add(dof Dof, field []float64) {
	b.Dofs = append(b.Dofs, dof)
	b.columns = append(b.columns, field...)
}

// outflow returns the flux of lowest order that leaves through one facet.
func (b *correctionBuilder) outflow(facet int, amount float64) []float64 {
	field := make([]float64, b.flux.N())
	for k := range b.flux.PerFacet {
		field[facet*b.flux.PerFacet+k] = amount * b.flux.Frame.At(k, 0)
	}
	return field
}

func (b *correctionBuilder) addInterior(from, to int) {
	for k := from; k < to; k++ {
		field := make([]float64, b.flux.N())
		field[k] = 1
		b.add(Dof{Kind: Interior}, field)
	}
}

func (b *correctionBuilder) addCirculations() {
	cell, kind := b.Cell(), Kind(b.Shape.Dim()-2)
	for entity, corners := range kind.Entities(b.Shape) {
		facets := facetsAt(b.Shape, corners)
		axis := Point{2: 1}
		if kind == Edge {
			axis = fem.Difference(cell.Corner(corners[1]), cell.Corner(corners[0]))
		}
		if turn := fem.Cross(cell.Normal(facets[0]), cell.Normal(facets[1])); fem.Dot(&axis, &turn) < 0 {
			slices.Reverse(facets)
		}
		field := b.outflow(facets[0], 1)
		for k, inflow := range b.outflow(facets[1], -1) {
			field[k] += inflow
		}
		b.add(Dof{Kind: kind, Entity: entity, Odd: kind == Edge, Handed: true}, field)
	}
}

// facetsAt lists the facets that hold all the given corners.
func facetsAt(shape mesh.Shape, corners []int) (facets []int) {
	for i := range shape.Facets() {
		lacks := func(corner int) bool { return !slices.Contains(shape.FacetCorners(i), corner) }
		if !slices.ContainsFunc(corners, lacks) {
			facets = append(facets, i)
		}
	}
	return facets
}

func (b *correctionBuilder) addTraces(facet int) {
	f := b.flux
	n, first := f.PerFacet, facet*f.PerFacet
	meanFree := f.Frame.Block(0, 1, n, n-1)
	block := meanFree.T().Times(f.regularMass.Block(first, first, n, n)).Times(meanFree)
	traces := meanFree.Times(block.inverseRoot()).Times(meanFree.T())
	for k, dof := range f.Dofs[first:][:n] {
		if k == 0 && f.Shape.Dim() == 2 {
			continue
		}
		field := make([]float64, f.N())
		copy(field[first:], traces.Row(k))
		b.add(dof, field)
	}
}
