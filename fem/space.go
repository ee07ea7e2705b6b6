package fem

import "github.com/certifem/certifem/mesh"

// space is what an element must provide.
type space interface {
	// nodes is the length of U.
	nodes(s *Solution) int
	// unknowns counts the nodes that Assemble will not fix.
	unknowns(s *Solution) int
	// assemble sets U at the fixed nodes and returns the eliminated system.
	assemble(s *Solution) (*System, error)
	// complete sets those nodes of U that follow from the others.
	complete(s *Solution)
	// masses returns the integral of each node's basis function, in an array from Borrow.
	masses(s *Solution) []float64
	energy(s *Solution) float64
	vertexValues(s *Solution) []float64
	meanFlux(s *Solution) []float64
	// start returns U from the values at the vertices, whose array it takes over.
	start(s *Solution, vertexValues []float64) []float64
}

func (e Element) space() space { return spaces[e] }

var spaces = [...]space{P1: p1Space{}, CR: crSpace{}, Q1: q1Space{}}

// Start sets U to the continuous function with the given values at the vertices, whose array it takes over,
// or with nil to zero.
func (s *Solution) Start(vertexValues []float64) {
	if vertexValues == nil {
		s.U = Borrow[float64](s, s.Element.space().nodes(s))
	} else {
		s.U = s.Element.space().start(s, vertexValues)
	}
}

// Unknowns counts the free unknowns, without assembling.
func (s *Solution) Unknowns() int { return s.Element.space().unknowns(s) }

// Assemble gives U its Dirichlet values and returns the system for the other nodes.
// Once that is solved into U, Complete must follow.
func (s *Solution) Assemble() (*System, error) {
	system, err := s.Element.space().assemble(s)
	if err == nil {
		err = s.Problem.Err()
	}
	return system, err
}

// AddLoad adds (f, φ_v) + (g, φ_v) to load[v], for the shape functions of a conforming element.
func (s *Solution) AddLoad(load []float64) {
	if s.Element == Q1 {
		q1Space{}.addLoad(s, load)
	} else {
		p1Space{}.addLoad(s, load)
	}
	s.addNeumann(load)
}

// Complete sets the nodes that are neither unknowns nor Dirichlet nodes, such as hanging ones.
func (s *Solution) Complete() { s.Element.space().complete(s) }

// Energy is the squared energy norm of the solution on the owned cells.
func (s *Solution) Energy() float64 { return s.Element.space().energy(s) }

// VertexValues returns the solution at the vertices, averaged where it is discontinuous. The array is read
// only, and lasts until Forget.
func (s *Solution) VertexValues() []float64 { return s.Element.space().vertexValues(s) }

// MeanFlux holds d numbers for each cell: the mean of A∇u_h. The array is read only, and lasts until Forget.
func (s *Solution) MeanFlux() []float64 { return s.Element.space().meanFlux(s) }

// lineage is that of a mesh's vertices.
func lineage(m *mesh.Mesh) Lineage { return Lineage{m.Parents, len(m.Parents) / m.NumVertices()} }
