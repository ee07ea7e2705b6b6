package space

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// entityDofs describes the degrees of freedom on one vertex, edge or facet of the reference cell, or inside it.
type entityDofs struct {
	kind            element.Kind
	entity, first   int
	corners         []int // none if their order does not matter
	outward, handed bool
	// offsets gives the place of each degree of freedom among those of the entity, with its sign, for each order of
	// the corners' vertices.
	offsets [][mostOrders]uint16
}

// mostOrders is that of a face with four corners, and so six pairs of them.
const mostOrders = 1 << 6

var entitiesByElement element.Memo[*element.Element, []entityDofs]

func entitiesOf(e *element.Element) []entityDofs {
	return entitiesByElement.Of(e, func() (list []entityDofs) {
		for first := 0; first < e.N(); {
			head, end := e.Dofs[first], first
			for end < e.N() && e.Dofs[end].Kind == head.Kind && e.Dofs[end].Entity == head.Entity {
				end++
			}
			d := entityDofs{kind: head.Kind, entity: head.Entity, first: first, outward: head.Outward, handed: head.Handed}
			if head.Kind != element.Interior && (end-first > 1 || head.Odd) {
				d.corners = head.Kind.Entities(e.Shape)[head.Entity]
			}
			d.offsets = make([][mostOrders]uint16, end-first)
			for order := range 1 << (len(d.corners) * (len(d.corners) - 1) / 2) {
				for j, offset := range offsetsIn(order, d.corners, e.Dofs[first:end]) {
					d.offsets[j][order] = offset
				}
			}
			list, first = append(list, d), end
		}
		return list
	})
}

// orders gives zeros, for the cells from lo on, a bit for each pair of the entity's corners. It is set where their
// vertices descend.
func (d *entityDofs) orders(dst []uint8, m *mesh.Mesh, lo int) {
	stride := m.Shape.Corners()
	cells := m.Cells[lo*stride:]
	for j, later := range d.corners {
		for _, earlier := range d.corners[:j] {
			for c, bits := range dst {
				dst[c] = bits<<1 | uint8(uint32(cells[c*stride+later]-cells[c*stride+earlier])>>31)
			}
		}
	}
}

// offsetsIn sorts the nodes by their weights on the ascending vertices, on which all cells agree.
func offsetsIn(order int, corners []int, dofs []element.Dof) []uint16 {
	ranks, bit := make([]int, len(corners)), len(corners)*(len(corners)-1)/2
	for j := range corners {
		for i := range j {
			bit--
			ranks[i] += order >> bit & 1
			ranks[j] += 1 - order>>bit&1
		}
	}
	keys, sorted := make([]int, len(dofs)), make([]int, len(dofs))
	for k, dof := range dofs {
		sorted[k] = k
		for j, corner := range corners {
			keys[k] += int(dof.Node[corner]) << (4 * ranks[j])
		}
	}
	slices.SortStableFunc(sorted, func(a, b int) int { return keys[a] - keys[b] })
	offsets := make([]uint16, len(dofs))
	for place, k := range sorted {
		offsets[k] = uint16(place)
		if dofs[k].Odd && order == 1 {
			offsets[k] |= kernels.NegativePlace
		}
	}
	return offsets
}

var mirrored = fem.Derive(func(s *fem.Solution) []uint8 {
	m, flags := s.Mesh, fem.Keep[uint8](s, s.Mesh.NumCells())
	third := 3
	if !m.Shape.Simplex() {
		third = 4
	}
	s.Team.For(len(flags), fem.CellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			flags[c] = uint8(math.Float64bits(determinant(m, m.Cell(c), third)) >> 63)
		}
	})
	return flags
})

// Mirrored holds 1 for each cell whose map turns the orientation, and 0 for the others.
func Mirrored(s *fem.Solution) []uint8 { return mirrored.Of(s.Primal()) }

// determinant is that of the edges from a cell's first corner to the next two and, in 3D, to the third.
func determinant(m *mesh.Mesh, cell []int32, third int) float64 {
	if m.Dim() == 2 {
		o, a, b := m.Coords[2*int(cell[0]):][:2], m.Coords[2*int(cell[1]):][:2], m.Coords[2*int(cell[2]):][:2]
		return (a[0]-o[0])*(b[1]-o[1]) - (a[1]-o[1])*(b[0]-o[0])
	}
	o, a, b, c := m.Coords[3*int(cell[0]):][:3], m.Coords[3*int(cell[1]):][:3], m.Coords[3*int(cell[2]):][:3], m.Coords[3*int(cell[third]):][:3]
	ax, ay, az := a[0]-o[0], a[1]-o[1], a[2]-o[2]
	bx, by, bz := b[0]-o[0], b[1]-o[1], b[2]-o[2]
	return (ay*bz-az*by)*(c[0]-o[0]) + (az*bx-ax*bz)*(c[1]-o[1]) + (ax*by-ay*bx)*(c[2]-o[2])
}
