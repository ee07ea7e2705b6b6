package fem

import (
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
	"github.com/certifem/certifem/problem/formula"
)

// Boundary lists the facets that carry a condition, in ascending order.
type Boundary struct{ Dirichlet, Neumann []mesh.Side }

var boundary = Derive(func(s *Solution) Boundary {
	m, facets := s.Mesh, s.Mesh.Shape.Facets()
	found := make([][problem.Neumann + 1][]mesh.Side, par.Chunks(len(m.Labels), 8*par.Grain))
	s.Team.For(len(m.Labels), 8*par.Grain, func(_, lo, hi int) {
		lists := &found[lo/(8*par.Grain)]
		for k, label := range m.Labels[lo:hi] {
			if label == mesh.Inner {
				continue
			}
			if kind := s.Problem.Conditions[label].Kind; kind != problem.Interior {
				lists[kind] = append(lists[kind], mesh.SideOf((lo+k)/facets, (lo+k)%facets))
			}
		}
	})
	join := func(kind problem.Kind) []mesh.Side {
		n := 0
		for k := range found {
			n += len(found[k][kind])
		}
		sides := Keep[mesh.Side](s, n)[:0]
		for k := range found {
			sides = append(sides, found[k][kind]...)
		}
		return slices.Clip(sides)
	}
	return Boundary{join(problem.Dirichlet), join(problem.Neumann)}
})

// Boundary returns the facets with a condition.
func (s *Solution) Boundary() Boundary { return boundary.Of(s.Primal()) }

var dirichletLabels = Derive(func(s *Solution) []mesh.Label {
	m, conditions := s.Mesh, s.Problem.Conditions
	labels := Keep[mesh.Label](s, m.NumVertices())
	for _, side := range s.Boundary().Dirichlet {
		cell, label := m.Cell(side.Cell()), m.Labels[side.Cell()*m.Shape.Facets()+side.Index()]
		for _, j := range m.Shape.FacetCorners(side.Index()) {
			if held := &labels[cell[j]]; *held == mesh.Inner || outranks(conditions, label, *held) {
				*held = label
			}
		}
	}
	return labels
})

// outranks reports whether the Dirichlet condition of label a holds where its facets meet those of b.
func outranks(conditions []problem.Condition, a, b mesh.Label) bool {
	return conditions[a].Rank > conditions[b].Rank || conditions[a].Rank == conditions[b].Rank && a > b
}

// DirichletLabels gives each vertex on a Dirichlet facet the label whose condition holds there, and the
// others mesh.Inner.
func (s *Solution) DirichletLabels() []mesh.Label { return dirichletLabels.Of(s) }

var dirichletEdgeLabels = Derive(func(s *Solution) []mesh.Label {
	m, edges, pairs := s.Mesh, s.Edges(), s.Mesh.Shape.EdgeCorners()
	labels := Keep[mesh.Label](s, edges.Len())
	for _, side := range s.Boundary().Dirichlet {
		corners, label := m.Shape.FacetCorners(side.Index()), m.Labels[side.Cell()*m.Shape.Facets()+side.Index()]
		for k, pair := range pairs {
			held := &labels[edges.OfCell[side.Cell()*len(pairs)+k]]
			if slices.Contains(corners, pair[0]) && slices.Contains(corners, pair[1]) && (*held == mesh.Inner || outranks(s.Problem.Conditions, label, *held)) {
				*held = label
			}
		}
	}
	return labels
})

// DirichletEdgeLabels is DirichletLabels for the Edges.
func (s *Solution) DirichletEdgeLabels() []mesh.Label { return dirichletEdgeLabels.Of(s) }

// fixVertices sets u at the Dirichlet vertices, and marks them.
func (s *Solution) fixVertices(u []float64) (fixed []bool) {
	type scratch struct {
		vertices []int
		values   []float64
		at       formula.Points
	}
	labels, local := s.DirichletLabels(), Scratch[scratch](s)
	places := s.BoundaryPlaces()
	fixed = mem.Zeros[bool](s.Team, len(labels))
	s.Team.For(len(labels), par.Grain, func(worker, lo, hi int) {
		w, current := local.Of(worker), mesh.Inner
		flush := func() {
			if len(w.vertices) == 0 {
				return
			}
			w.values = mem.Resize(w.values, len(w.vertices))
			s.Problem.Conditions[current].Value.Eval(w.values, &w.at)
			for k, v := range w.vertices {
				u[v], fixed[v] = w.values[k], true
			}
			w.vertices, w.at.X = w.vertices[:0], [3][]float64{w.at.X[0][:0], w.at.X[1][:0], w.at.X[2][:0]}
		}
		for v := lo; v < hi; v++ {
			if labels[v] == mesh.Inner {
				continue
			}
			if labels[v] != current {
				flush()
			}
			current, w.vertices = labels[v], append(w.vertices, v)
			for a, x := range places.Of(int32(v)) {
				w.at.X[a] = append(w.at.X[a], x)
			}
		}
		flush()
	})
	return fixed
}

var dirichletValues = Derive(func(s *Solution) []float64 {
	values := Keep[float64](s, s.Mesh.NumVertices())
	mem.Free(s.fixVertices(values))
	s.Constrain(values)
	return values
})

// DirichletValues holds, at the vertices on Dirichlet facets, those of the continuous interpolant of u_D.
func (s *Solution) DirichletValues() []float64 { return dirichletValues.Of(s) }

// IsZero reports whether f is the constant 0.
func IsZero(f *problem.Field) bool {
	value, ok := f.Constant()
	return ok && value == 0
}

// Places gives the true places of the vertices on Dirichlet facets, which curved cells move.
type Places struct {
	mesh  *mesh.Mesh
	moved map[int32]Vector
}

// Of returns the place of vertex v.
func (p Places) Of(v int32) Vector {
	if p.moved != nil {
		if at, found := p.moved[v]; found {
			return at
		}
	}
	return p.mesh.Point(v)
}

var boundaryPlaces = Derive(func(s *Solution) Places {
	m := s.Mesh
	if !m.Curved() {
		return Places{mesh: m}
	}
	moved := map[int32]Vector{}
	for _, side := range s.Boundary().Dirichlet {
		if curve := m.Curve(side.Cell()); curve != nil {
			for _, v := range m.Cell(side.Cell()) {
				moved[v] = curve.At(m.Point(v))
			}
		}
	}
	return Places{m, moved}
})

// BoundaryPlaces returns where the Dirichlet data are taken.
func (s *Solution) BoundaryPlaces() Places { return boundaryPlaces.Of(s.Primal()) }
