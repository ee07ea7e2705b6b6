package mesh

import (
	"github.com/certifem/certifem/internal/border"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// pairFacets is matchInStars for a mesh in which no facet has more than two cells, and needs no stars. Most facets meet
// their other side among the recent ones of their block. The rest go to the owner of their lowest vertex.
func (m *Mesh) pairFacets(team *par.Team, across []Side) {
	blocks, facets := m.Blocks(team), m.Shape.Facets()
	post, local := border.NewPost(team, blocks), par.NewLocal[pairer](team)
	defer post.Free()
	team.Each(blocks.Len(), func(worker, block int) {
		lo, hi := blocks.Items(block)
		p := local.Of(worker)
		p.pairRecent(m, across, lo, hi)
		notes := post.Draft(worker, (hi-lo)*facets)[:0]
		for c := lo; c < hi; c++ {
			for i, other := range across[c*facets:][:facets] {
				if other == SideOf(c, i) {
					notes = append(notes, border.NoteOf(m.nameOf(other).lowest(), uint32(other)))
				}
			}
		}
		post.Send(worker, block, notes)
	})
	team.Each(blocks.Len(), func(worker, block int) {
		local.Of(worker).pairAll(m, across, post.Receive(worker, block), post.Count(block))
	})
}

// facetName is the same for both sides of a facet, and tells it from all others. Its high half is the lowest vertex, and
// its low half the highest, or on a quadrilateral the opposite one. A triangle needs the sum of its vertices too.
type facetName struct {
	ends uint64
	sum  int32
}

func (n facetName) lowest() int32 { return int32(n.ends >> 32) }

// hash has the given number of bits.
func (n facetName) hash(bits uint) uint64 {
	return (n.ends ^ uint64(uint32(n.sum))<<17) * 0x9E3779B97F4A7C15 >> ((64 - bits) & 63)
}

func orderedPair(a, b int32) uint64 { return uint64(uint32(min(a, b)))<<32 | uint64(uint32(max(a, b))) }

func edgeName(a, b int32) facetName { return facetName{ends: orderedPair(a, b)} }

func triangleName(a, b, c int32) facetName {
	return facetName{uint64(uint32(min(a, b, c)))<<32 | uint64(uint32(max(a, b, c))), a + b + c}
}

// quadrilateralName takes the corners in the order of Shape.FacetCorners.
func quadrilateralName(a, b, c, d int32) facetName {
	return facetName{ends: min(orderedPair(a, d), orderedPair(b, c))}
}

func (m *Mesh) nameOf(side Side) facetName {
	cell, at := m.Cell(side.Cell()), m.Shape.FacetCorners(side.Index())
	switch len(at) {
	case 2:
		return edgeName(cell[at[0]], cell[at[1]])
	case 3:
		return triangleName(cell[at[0]], cell[at[1]], cell[at[2]])
	}
	return quadrilateralName(cell[at[0]], cell[at[1]], cell[at[2]], cell[at[3]])
}

type namedSide struct {
	ends uint64 // 0 in a free entry
	sum  int32
	side Side
}

const recentBits = 12

// pairer is one worker's scratch.
type pairer struct {
	recent [1 << recentBits]namedSide // a later facet with the same hash takes an earlier one's place
	table  []namedSide
}

// meet returns the facet's other side if that is recent, and else the side itself. It needs no branch.
func (p *pairer) meet(name facetName, side Side) Side {
	entry, other := &p.recent[name.hash(recentBits)], side
	if held := entry.side; entry.ends^name.ends|uint64(uint32(entry.sum^name.sum)) == 0 {
		other = held
	}
	*entry = namedSide{name.ends, name.sum, side}
	return other
}

func (p *pairer) pairRecent(m *Mesh, across []Side, lo, hi int) {
	clear(p.recent[:])
	corners, facets := m.Shape.Corners(), m.Shape.Facets()
	var names [6]facetName
	for c := lo; c < hi; c++ {
		switch v := m.Cells[c*corners:][:corners]; m.Shape {
		case Triangle:
			names[0], names[1], names[2] = edgeName(v[1], v[2]), edgeName(v[0], v[2]), edgeName(v[0], v[1])
		case Tetrahedron:
			names[0], names[1] = triangleName(v[1], v[2], v[3]), triangleName(v[0], v[2], v[3])
			names[2], names[3] = triangleName(v[0], v[1], v[3]), triangleName(v[0], v[1], v[2])
		case Quadrilateral:
			names[0], names[1], names[2], names[3] = edgeName(v[0], v[2]), edgeName(v[1], v[3]), edgeName(v[0], v[1]), edgeName(v[2], v[3])
		case Hexahedron:
			names[0], names[1] = quadrilateralName(v[0], v[2], v[4], v[6]), quadrilateralName(v[1], v[3], v[5], v[7])
			names[2], names[3] = quadrilateralName(v[0], v[1], v[4], v[5]), quadrilateralName(v[2], v[3], v[6], v[7])
			names[4], names[5] = quadrilateralName(v[0], v[1], v[2], v[3]), quadrilateralName(v[4], v[5], v[6], v[7])
		}
		for i, name := range names[:facets] {
			side := SideOf(c, i)
			other := p.meet(name, side)
			across[c*facets+i] = other
			across[other.Cell()*facets+other.Index()] = side
		}
	}
}

// pairAll pairs the sides in the parcels, of which there are count, in a table that forgets none.
func (p *pairer) pairAll(m *Mesh, across []Side, parcels []border.Parcel, count int) {
	bits, facets := uint(1), m.Shape.Facets()
	for 1<<bits < 2*count {
		bits++
	}
	p.table = mem.Resize(p.table, 1<<bits)
	clear(p.table)
	for _, parcel := range parcels {
		for _, note := range parcel.Notes {
			side := Side(note.Value())
			name := m.nameOf(side)
			h := name.hash(bits)
			for p.table[h].ends != 0 && (p.table[h].ends != name.ends || p.table[h].sum != name.sum) {
				h = (h + 1) & (1<<bits - 1)
			}
			if other := p.table[h].side; p.table[h].ends != 0 {
				across[side.Cell()*facets+side.Index()], across[other.Cell()*facets+other.Index()] = other, side
			} else {
				p.table[h] = namedSide{name.ends, name.sum, side}
			}
		}
	}
}
