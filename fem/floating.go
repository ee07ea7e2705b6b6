package fem

import (
	"math"
	"slices"

	"github.com/certifem/certifem/problem"
)

// Floating describes the connected parts of a domain that have neither a Dirichlet facet nor a reaction.
// There the solution is known only up to a constant, and exists only if the loads add up to zero.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
type Floating struct {
	Parts  []FloatingPart
	partOf []int32   // by node, or -1
	masses []float64 // by node
}

// FloatingPart is one such part.
type FloatingPart struct {
	Node                    int // the one with the largest diagonal entry
	Volume, Load, Magnitude float64
}

// FindFloating returns the floating parts of a system that s has assembled, or nil if there are none.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (s *Solution) FindFloating(y *System) *Floating {
	if len(s.Boundary().Neumann) == 0 {
		return nil
	}
	root := components(len(y.End), func(join func(i, j int32)) {
		for i := range y.End {
			for _, j := range y.Cols[y.Start[i]:y.End[i]] {
				join(int32(i), j)
			}
		}
	})
	anchored := make([]bool, len(root))
	for i, r := range root {
		anchored[r] = anchored[r] || y.Fixed[i] || y.Sums[i] != 0
	}
	f := &Floating{partOf: root}
	for i, r := range root {
		switch {
		case anchored[r]:
			f.partOf[i] = -1
		case int(r) == i:
			f.partOf[i], f.Parts = int32(len(f.Parts)), append(f.Parts, FloatingPart{Node: i})
		default:
			f.partOf[i] = f.partOf[r]
		}
	}
	if f.Parts == nil {
		return nil
	}
	f.masses = s.Element.space().masses(s)
	f.each(func(i int, part *FloatingPart) {
		part.Volume, part.Load, part.Magnitude = part.Volume+f.masses[i], part.Load+y.RHS[i], part.Magnitude+math.Abs(y.RHS[i])
		if y.Diagonal(i) > y.Diagonal(part.Node) {
			part.Node = i
		}
	})
	return f
}

// MayFloat reports whether FindFloating can find anything on this mesh or a refinement of it.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
func (s *Solution) MayFloat() bool {
	m := s.Mesh
	if len(s.Boundary().Neumann) == 0 {
		return false
	}
	root := components(m.NumVertices(), func(join func(i, j int32)) {
		for c := range m.NumCells() {
			for _, v := range m.Cell(c)[1:] {
				join(m.Cell(c)[0], v)
			}
		}
	})
	anchored := make([]bool, len(root))
	for _, side := range s.Boundary().Dirichlet {
		anchored[root[m.Cell(side.Cell())[0]]] = true
	}
	for _, side := range s.Boundary().Neumann {
		if h := s.Condition(side.Cell(), side.Index()).Robin; h != nil && isPositive(h) {
			anchored[root[m.Cell(side.Cell())[0]]] = true
		}
	}
	for c := range m.NumCells() {
		if isPositive(s.Material(c).Reaction) {
			anchored[root[m.Cell(c)[0]]] = true
		}
	}
	return slices.ContainsFunc(root, func(r int32) bool { return !anchored[r] })
}

func isPositive(f *problem.Field) bool {
	value, constant := f.Constant()
	return constant && value > 0
}

// components names, for each of n nodes, the first node that is connected to it by the links that walk makes.
func components(n int, walk func(join func(i, j int32))) []int32 {
	root := make([]int32, n)
	find := func(i int32) int32 {
		for ; root[i] != i; i = root[i] {
			root[i] = root[root[i]]
		}
		return i
	}
	for i := range root {
		root[i] = int32(i)
	}
	walk(func(i, j int32) {
		p, q := find(i), find(j)
		root[max(p, q)] = min(p, q)
	})
	for i, r := range root {
		root[i] = root[r]
	}
	return root
}

func (f *Floating) each(visit func(i int, part *FloatingPart)) {
	for i, part := range f.partOf {
		if part >= 0 {
			visit(i, &f.Parts[part])
		}
	}
}

// PartOf returns the index of the part that holds the node, or -1.
func (f *Floating) PartOf(node int) int { return int(f.partOf[node]) }

// Tether is the stiffness, beside the diagonal entry, of the spring that holds a floating part at one node.
// With balanced loads it carries no force. It is weak so that coarse levels can represent its effect.
//
// Deprecated: It only exposes internals. adapt.Run takes care of this.
const Tether = 0.05

// Anchor makes the system definite. What quadrature has left of the loads' sum goes into the source as a constant.
func (f *Floating) Anchor(y *System, u []float64) {
	offsets := make([]float64, len(f.Parts))
	for k, part := range f.Parts {
		y.Sums[part.Node] += Tether * y.Diagonal(part.Node)
		offsets[k] = u[part.Node]
	}
	f.each(func(i int, part *FloatingPart) {
		y.RHS[i] -= part.Load * f.masses[i] / part.Volume
		u[i] -= offsets[f.partOf[i]]
	})
}

// Centre gives u the mean zero on each part.
func (f *Floating) Centre(u []float64) {
	means := make([]float64, len(f.Parts))
	f.each(func(i int, part *FloatingPart) { means[f.partOf[i]] += f.masses[i] * u[i] / part.Volume })
	f.each(func(i int, _ *FloatingPart) { u[i] -= means[f.partOf[i]] })
}
