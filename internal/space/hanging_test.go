package space_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// valueAt returns that of a function in an affine box, and whether the box holds the point.
func valueAt(v space.Function, m *mesh.Mesh, c int, point fem.Vector) (value float64, inside bool) {
	f := m.CellMap(c)
	inverse := geometry.Map{Edges: geometry.Invert(f.Edges, m.Dim())}
	at := inverse.At(fem.Difference(point, f.Origin))
	if slices.Min(at[:]) < -1e-9 || slices.Max(at[:]) > 1+1e-9 {
		return 0, false
	}
	for k, shape := range v.Element.Cell().Tabulate(2, []element.Point{at}).Times(v.Element.Values).Data {
		value += shape * v.At(c, k)
	}
	return value, true
}

func TestAnyAdmittedVectorIsContinuousAndVanishesOnDirichletFacets(t *testing.T) {
	// The Dirichlet part ends within a side, so that some fine cells have a facet on it beside coarse ones that have none.
	def := problem.Definition{Boundaries: []problem.Boundary{
		{Where: femtest.F("x < 0.5"), Kind: problem.Dirichlet, Value: femtest.F("0")}, {Kind: problem.Neumann, Value: femtest.F("0")},
	}}
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 12 {
		dim := 2 + trial%2
		p, m := femtest.Bind(t, def, meshtest.Boxes(rng, dim, 8-2*dim, 0))
		m = meshtest.Subdivide(t, rng, meshtest.Subdivide(t, rng, m, 0.4, 1), 0.1, 4-dim)
		s := fem.NewSolution(nil, p, m, fem.Q1, nil)
		sp := space.Of(s, element.Lagrange(m.Shape, 2))
		v := sp.Function(sp.Vector())
		for i := range sp.Size {
			v.Values[i] = 1 + rng.Float64()
		}
		sp.Admit(v.Values)

		for _, i := range sp.Unknowns(s.Boundary().Dirichlet) {
			if v.Values[i] != 0 {
				t.Fatalf("trial %d: the value %g is left on a Dirichlet facet", trial, v.Values[i])
			}
		}
		if m.Hanging != nil && !slices.ContainsFunc(sp.Unknowns(space.Seams(s)), func(i int32) bool { return v.Values[i] != 0 }) {
			t.Errorf("trial %d: nothing is left on the split facets", trial)
		}
		for c := range m.NumCells() {
			f := m.CellMap(c)
			for k, node := range v.Element.Nodes() {
				for other := range m.NumCells() {
					if there, inside := valueAt(v, m, other, f.At(node)); inside && math.Abs(there-v.At(c, k)) > 1e-12 {
						t.Fatalf("trial %d: at %v cell %d has %g, and cell %d has %g", trial, f.At(node), c, v.At(c, k), other, there)
					}
				}
			}
		}
	}
}
