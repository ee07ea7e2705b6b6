// Package flux builds equilibrated fluxes of first order from problems on the stars of vertices: those that the comparison
// estimators measure, and those from which the search starts on tiles and on boxes.
//
// All is said on the reference cell, as in package coefficient. Λ is the span of the corners' shape functions. The
// discrete flux is replaced by q in Λᵈ, and f − c·u_h by its projection onto Λ. An equilibrated flux is q + t, where t is a
// Raviart-Thomas field of first order: it is given by its traces, at the corners of each facet, and by the modes of its
// divergence, the part in Λ that has mean zero.
package flux

import (
	"math"
	"slices"
	"sync"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/mesh"
)

// Row holds one number for each cell of a chunk.
type Row = lanes.Row

// reference holds the tables of one shape, in the layout of kernels.Mix.
type reference struct {
	shape                                          mesh.Shape
	cell                                           element.Cell
	dim, corners, facets, perFacet, traces, metric int

	places []fem.Vector // of the corners
	rule   *fem.Rule    // exact for the square of a flux

	mass, massInverse, facetMass, facetMassInverse []float64
	mean, modes                                    []float64 // of a function in Λ; the modes are orthonormal
	gradient                                       []float64 // of a function in Λ, at the corners
	toTraces, divergence                           []float64 // of a field in Λᵈ
	outflows, spreading, moments                   []float64 // traces to facets, and back; traces to their moments

	field   *lanes.Form               // on traces, then modes
	lowest  *lanes.Form               // on outflows
	sampled func(k, q int) fem.Vector // the field of a trace or a mode, at a point of the rule

	// From the metric, the lower triangles of the matrix of lowest, and of that of field among the modes.
	lowestEntries, modeEntries func() []float64
}

var references [mesh.Hexahedron + 1]struct {
	once sync.Once
	reference
}

func referenceOf(shape mesh.Shape) *reference {
	entry := &references[shape]
	entry.once.Do(func() {
		r := &entry.reference
		r.describe(shape)
		r.tabulateFunctions()
		r.tabulateFields()
		r.lowestEntries = sync.OnceValue(func() []float64 { return lowerTriangle(r.lowest, sequence(0, r.facets)) })
		r.modeEntries = sync.OnceValue(func() []float64 { return lowerTriangle(r.field, sequence(r.traces, r.field.N)) })
	})
	return &entry.reference
}

func (r *reference) describe(shape mesh.Shape) {
	r.shape, r.dim, r.corners, r.facets, r.perFacet = shape, shape.Dim(), shape.Corners(), shape.Facets(), len(shape.FacetCorners(0))
	r.traces, r.metric, r.rule = r.facets*r.perFacet, len(fem.MetricAxes(r.dim)), fem.CellRule(shape, 4)
	r.cell = element.CellOf(shape)
	for j := range r.corners {
		r.places = append(r.places, r.cell.Corner(j))
	}
}

// cornerOf is the corner of the cell at which a trace is taken.
func (r *reference) cornerOf(trace int) int {
	return r.shape.FacetCorners(trace / r.perFacet)[trace%r.perFacet]
}

func truth(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

// whole rounds a table that is known to hold whole numbers, so that constants stay exact.
func whole(m element.Matrix) []float64 {
	return lanes.Build(m.Rows, m.Cols, func(i, j int) float64 { return math.Round(m.At(i, j)) })
}

// massOf returns the means of the products of the shape functions of a cell's corners, and that matrix's inverse.
func massOf(cell element.Cell) (mass, inverse []float64) {
	values := cell.AtCorners(1)
	modes := values.Inverse()
	return modes.T().Times(modes).Data, whole(values.Times(values.T()))
}

func (r *reference) tabulateFunctions() {
	n, d, each := r.corners, r.dim, r.perFacet
	hats := element.Lagrange(r.shape, 1)
	r.mass, r.massInverse = massOf(r.cell)
	r.facetMass, r.facetMassInverse = massOf(r.cell.Facet())
	r.mean = slices.Repeat([]float64{1 / float64(n)}, n)
	r.modes = hats.Values.Block(1, 0, n-1, n).Data

	r.gradient = whole(r.cell.FieldAt(hats.Field, r.places))
	r.toTraces = lanes.Build(r.traces, n*d, func(k, i int) float64 { return truth(r.cornerOf(k) == i/d) * r.cell.Normal(k / each)[i%d] })
	r.divergence = lanes.Build(n, n*d, func(j, i int) float64 { return r.gradient[(j*d+i%d)*n+i/d] })
	r.outflows = lanes.Build(r.facets, r.traces, func(i, k int) float64 { return truth(k/each == i) / float64(each) })
	r.spreading = lanes.Build(r.traces, r.facets, func(k, i int) float64 { return truth(k/each == i) })
	r.moments = lanes.Build(r.traces, r.traces, func(k, l int) float64 { return truth(k/each == l/each) * r.facetMass[k%each*each+l%each] })
}

// tabulateFields finds, for each trace and each mode, the least Raviart-Thomas field that has that one alone.
func (r *reference) tabulateFields() {
	fields := element.RaviartThomas(r.shape, 1)
	var conditions element.Matrix
	for _, trace := range fields.Traces {
		conditions = element.Stack(conditions, r.cell.Facet().AtCorners(1).Times(trace))
	}
	conditions = element.Stack(conditions, fields.Divergence.Block(1, 0, r.corners-1, fields.N()))
	directions := fields.FieldT.Times(fields.Field).Inverse().Times(conditions.T())
	least := directions.Times(conditions.Times(directions).Inverse())
	n, values := least.Cols, r.cell.FieldAt(fields.Field.Times(least), r.cell.Points(r.rule))
	r.sampled = func(k, q int) (v fem.Vector) {
		for a := range r.dim {
			v[a] = values.At(q*r.dim+a, k)
		}
		return v
	}
	r.field, r.lowest = lanes.NewForm(r.dim, n, r.rule, r.sampled), r.restrict(r.spreading)
}

// restrict returns the form of the fields without modes whose traces a table gives.
func (r *reference) restrict(toTraces []float64) *lanes.Form {
	n := len(toTraces) / r.traces
	return lanes.NewForm(r.dim, n, r.rule, func(k, q int) (v fem.Vector) {
		for trace := range r.traces {
			v = fem.Combine([]fem.Vector{v, r.sampled(trace, q)}, []float64{1, toTraces[trace*n+k]})
		}
		return v
	})
}

func square(x float64) float64 { return x * x }

var one, minusOne = fem.Filled(1), fem.Filled(-1)

func bit(holds bool) uint32 {
	if holds {
		return 1
	}
	return 0
}
