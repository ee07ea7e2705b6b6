// Package space numbers the unknowns of an element on a mesh, and applies operators and loads to them cell by cell.
//
// A vector holds the unknowns of the vertices first, then those of the edges, the facets and the cells, each in the
// mesh's own order. Cells that share an unknown read the same number, so every vector is a continuous function, or a
// field with a continuous normal component, by construction. Hanging vertices are the exception: the entities on
// the two sides of a split facet have unknowns of their own.
package space

import (
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// Row holds one number for each cell of a chunk.
type Row = lanes.Row

// Space is the numbering of an element's unknowns on the owned cells of a mesh.
type Space struct {
	Element *element.Element
	// Size is the number of unknowns, and Len that of a vector, which is padded for the kernels.
	Size, Len int

	s          *fem.Solution
	blockCells int
	layouts    []layout
	ghostLen   int
	// places gives each coefficient of each cell its place and sign in the private vector of its block, as a
	// lanes.Table would. That vector has room for localLen numbers, the last of which serves the spare lanes.
	places   []uint16
	localLen int
}

// layout says where the unknowns of one kind of entity lie.
type layout struct {
	*partition
	kind            element.Kind
	per             int // unknowns of an entity
	base, ghostBase int
}

// localSize is the number of entries of a block's private vector.
func (l *layout) localSize(block int) int {
	return l.per * (int(l.window[block]) + len(l.ghostsOf(block)))
}

var spaces lasting[*element.Element, *Space]

// Of returns the space of an element.
func Of(s *fem.Solution, e *element.Element) *Space {
	return spaces.of(s, e, func(s *fem.Solution) *Space {
		// Windows may waste half of what the cells use, and all must fit places of 15 bits.
		sp := &Space{Element: e, s: s, blockCells: lanes.Grain(s)}
		for 3*e.N()*sp.blockCells/2 >= kernels.NegativePlace {
			sp.blockCells /= 2
		}
		sp.arrange()
		sp.tie()
		return sp
	})
}

func (sp *Space) blocks() int { return par.Chunks(sp.s.Owned, sp.blockCells) }

func (sp *Space) arrange() {
	for _, d := range entitiesOf(sp.Element) {
		if d.entity == 0 {
			l := layout{partitionOf(sp.s, d.kind, sp.blockCells), d.kind, len(d.offsets), sp.Size, sp.ghostLen}
			sp.layouts = append(sp.layouts, l)
			sp.Size += l.per * l.count()
			sp.ghostLen += l.per * len(l.ghosts)
		}
	}
	sp.Len = par.Chunks(sp.Size, kernels.SliceRows) * kernels.SliceRows
	for block := range sp.blocks() {
		size := 1
		for k := range sp.layouts {
			size += sp.layouts[k].localSize(block)
		}
		sp.localLen = max(sp.localLen, size)
	}
}

func (sp *Space) placeOf(c, k int) int {
	return c&^(lanes.Count-1)*len(sp.Element.Dofs) + k*lanes.Count + c&(lanes.Count-1)
}

// Index returns the unknown that is coefficient k of cell c, and the sign that the cell gives it.
func (sp *Space) Index(c, k int) (index int, sign float64) {
	signed, block := sp.places[sp.placeOf(c, k)], c/sp.blockCells
	place := int(signed &^ kernels.NegativePlace)
	sign = float64(1 - 2*int(signed/kernels.NegativePlace))
	l := &sp.layouts[0]
	for next := 1; place >= l.localSize(block); next++ {
		place -= l.localSize(block)
		l = &sp.layouts[next]
	}
	if window := int(l.window[block]) * l.per; place >= window {
		place -= window
		return l.base + l.per*int(l.ghostsOf(block)[place/l.per]) + place%l.per, sign
	}
	return l.base + l.per*int(l.first[block]) + place, sign
}

// Vector returns zeros from fem.Borrow.
func (sp *Space) Vector() []float64 { return fem.Borrow[float64](sp.s, sp.Len) }

// Unknowns returns those on which the traces on some facets depend. Some may be listed twice.
func (sp *Space) Unknowns(sides []mesh.Side) []int32 {
	if len(sides) == 0 {
		return nil
	}
	each := len(sp.Element.OnFacet[0])
	indices := make([]int32, each*len(sides))
	sp.s.Team.For(len(sides), 256, func(_, lo, hi int) {
		for at := lo; at < hi; at++ {
			for j, k := range sp.Element.OnFacet[sides[at].Index()] {
				index, _ := sp.Index(sides[at].Cell(), k)
				indices[at*each+j] = int32(index)
			}
		}
	})
	return indices
}

// Clear sets some entries of a vector to zero.
func Clear(x []float64, indices []int32) {
	for _, i := range indices {
		x[i] = 0
	}
}

// Team is that of the space's solution.
func (sp *Space) Team() *par.Team { return sp.s.Team }

// Sibling returns the space of another element on the same cells.
func (sp *Space) Sibling(e *element.Element) *Space { return Of(sp.s, e) }
