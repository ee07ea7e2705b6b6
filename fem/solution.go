package fem

import (
	"reflect"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// Solution is a discrete solution on a whole mesh, or on one tile of a level that has no stored mesh.
// A tile is an ordinary small mesh: its own cells come first, and a halo of neighbouring cells follows. The
// halo's rim has inner labels but nothing across it, so what is computed in the halo may be incomplete.
//
// One goroutine uses a Solution at a time, and spreads its loops over Team.
type Solution struct {
	Problem *problem.Problem
	Mesh    *mesh.Mesh
	Element Element
	U       []float64 // by node: vertices, or for CR facets
	Goal    *problem.Field
	Team    *par.Team // nil on a tile

	// Degree is that of the Lagrange element that takes the place of P1; 0 means 1. Above 1, U begins with the
	// values at the vertices, and the methods of this package see only those.
	Degree int
	// Target, if not 0, is the bound of the error that would end the run. A search for a bound does what that needs.
	Target float64
	// Cancelled, once it is closed, cuts short the searches that only sharpen what is derived.
	Cancelled <-chan struct{}

	Tile          bool
	Owned         int // the cells that count are those below this number
	OwnedVertices int // the vertices of those cells are those below this number

	primal  *Solution
	arena   mem.Arena
	scratch map[reflect.Type]any // each a par.Local of its key
	ledger  ledger
}

// NewSolution returns the solution with the nodal values u on a whole mesh.
func NewSolution(team *par.Team, p *problem.Problem, m *mesh.Mesh, element Element, u []float64) *Solution {
	return &Solution{Problem: p, Mesh: m, Element: element, U: u, Team: team, Owned: m.NumCells(), OwnedVertices: m.NumVertices()}
}

// WithData returns a solution on the same mesh for other sources and boundary values. The problem must have the
// same A, c and kinds of conditions; what depends on those alone is derived from Primal.
func (s *Solution) WithData(p *problem.Problem) *Solution {
	other := NewSolution(s.Team, p, s.Mesh, s.Element, nil)
	other.Degree, other.Cancelled, other.primal = s.Degree, s.Cancelled, s.Primal()
	if s.scratch == nil {
		s.scratch = map[reflect.Type]any{}
	}
	other.scratch = s.scratch
	return other
}

// Primal returns the solution whose WithData made this one, or else this one.
func (s *Solution) Primal() *Solution {
	if s.primal != nil {
		return s.primal
	}
	return s
}

// Forget drops all that was derived from the solution. A tile keeps the memory for its successor.
func (s *Solution) Forget() {
	if s.ledger.reset(); s.Tile {
		s.arena.Reset()
	} else {
		s.arena.Free()
	}
}

// Keep returns n zeros that last until Forget: room for what is Derived.
func Keep[T mem.Number](s *Solution, n int) []T {
	if s.Tile {
		return mem.Take[T](&s.arena, n)
	}
	return mem.TakeWhole[T](s.Team, &s.arena, n)
}

// keepUnset is Keep for an array that will be written whole, and may hold anything.
func keepUnset(s *Solution, n int) []float64 {
	if s.Tile {
		return mem.TakeUnset[float64](&s.arena, n)
	}
	array := mem.Unset[float64](s.Team, n)
	mem.Adopt(&s.arena, array)
	return array
}

// Borrow returns n zeros for a while; Return ends them.
func Borrow[T mem.Number](s *Solution, n int) []T {
	if s.Tile {
		return Keep[T](s, n)
	}
	return mem.Zeros[T](s.Team, n)
}

// BorrowUnset is Borrow for an array that will be written whole, and may hold anything.
func BorrowUnset[T mem.Number](s *Solution, n int) []T {
	if s.Tile {
		return mem.TakeUnset[T](&s.arena, n)
	}
	return mem.Unset[T](s.Team, n)
}

// Adopt lets an array from Borrow last until Forget.
func Adopt(s *Solution, array []float64) {
	if !s.Tile {
		mem.Adopt(&s.arena, array)
	}
}

// Return ends arrays from Borrow.
func Return[T mem.Number](s *Solution, arrays ...[]T) {
	if !s.Tile {
		mem.Free(arrays...)
	}
}

// Scratch returns one T for each worker, which keeps its content from call to call and from tile to tile.
func Scratch[T any](s *Solution) par.Local[T] {
	key := reflect.TypeFor[T]()
	local, ok := s.scratch[key].(par.Local[T])
	if !ok {
		if s.scratch == nil {
			s.scratch = map[reflect.Type]any{}
		}
		local = par.NewLocal[T](s.Team)
		s.scratch[key] = local
	}
	return local
}

// CellGrain is the length of a range of cells that one task treats.
const CellGrain = 2048

// EachBatch calls body, in parallel, on the batches of the first n cells.
func (s *Solution) EachBatch(n int, body func(worker int, b *Batch)) {
	batches := Scratch[Batch](s)
	s.Team.For(n, CellGrain, func(worker, lo, hi int) {
		batches.Of(worker).Each(s.Problem, s.Mesh, lo, hi, func(b *Batch) { body(worker, b) })
	})
}

// SumBatches adds up what body returns for the batches of the first n cells, in a fixed order.
func (s *Solution) SumBatches(n int, body func(worker int, b *Batch) float64) float64 {
	batches := Scratch[Batch](s)
	return s.Team.Sum(n, CellGrain, func(worker, lo, hi int) (sum float64) {
		batches.Of(worker).Each(s.Problem, s.Mesh, lo, hi, func(b *Batch) { sum += body(worker, b) })
		return sum
	})
}

// EachColouredBatch calls body on the batches of all cells. Batches that run at the same time share no
// vertex, so body may add to anything that belongs to its cells' vertices, edges or facets.
func (s *Solution) EachColouredBatch(body func(worker int, b *Batch)) {
	batches := Scratch[Batch](s)
	s.Mesh.Constraints(s.Team).Resolved.EachBlock(s.Team, func(worker, lo, hi int) {
		batches.Of(worker).Each(s.Problem, s.Mesh, lo, hi, func(b *Batch) { body(worker, b) })
	})
}

// Material returns the data of cell c.
func (s *Solution) Material(c int) *problem.Material { return s.Problem.Materials[s.Mesh.Region[c]] }

// Condition returns what holds on facet i of cell c.
func (s *Solution) Condition(c, i int) *problem.Condition {
	return &s.Problem.Conditions[s.Mesh.Labels[c*s.Mesh.Shape.Facets()+i]]
}

// The mesh's topology, at the expense of whoever asks for it.
var (
	stars      = Derive(func(s *Solution) mesh.Stars { return s.Mesh.Stars(s.Team) })
	neighbours = Derive(func(s *Solution) mesh.Neighbours { return s.Mesh.Neighbours(s.Team) })
	edges      = Derive(func(s *Solution) mesh.Edges { s.Stars(); return s.Mesh.Edges(s.Team) })
	facets     = Derive(func(s *Solution) mesh.Facets { s.Neighbours(); return s.Mesh.Facets(s.Team) })
	nodes      = Derive(func(s *Solution) mesh.Nodes { s.Stars(); return s.Mesh.Nodes(s.Team) })
)

// Stars returns the cells round each vertex.
func (s *Solution) Stars() mesh.Stars {
	stars.Of(s)
	return s.Mesh.Stars(s.Team) // The assembly of another solution on this mesh may have freed those.
}

// Neighbours returns the cells across each facet.
func (s *Solution) Neighbours() mesh.Neighbours { return neighbours.Of(s) }

// Edges returns the mesh's edges.
func (s *Solution) Edges() mesh.Edges { return edges.Of(s) }

// Facets returns the numbers of the mesh's facets.
func (s *Solution) Facets() mesh.Facets { return facets.Of(s) }

// Nodes returns those of a mesh of boxes.
func (s *Solution) Nodes() mesh.Nodes { return nodes.Of(s) }

// FreeTopology is Forget, and frees what the mesh has derived too, as far as U does not need it.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (s *Solution) FreeTopology() {
	if s.Forget(); s.Element != CR {
		s.Mesh.FreeFacets()
	}
	s.Mesh.FreeTopology()
}
