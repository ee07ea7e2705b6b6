package space

import (
	"slices"

	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
	"github.com/certifem/certifem/mesh"
)

// tie fills the places of a space whose layouts are arranged.
func (sp *Space) tie() {
	s, n, entities := sp.s, sp.Element.N(), entitiesOf(sp.Element)
	t := tier{Space: sp}
	if slices.ContainsFunc(entities, func(d entityDofs) bool { return d.outward }) {
		t.across = s.Neighbours()
	}
	if slices.ContainsFunc(entities, func(d entityDofs) bool { return d.handed }) {
		t.mirrored = Mirrored(s)
	}
	sp.places = allocate[uint16](s, par.Chunks(s.Owned, lanes.Count)*lanes.Count*n)
	for k, last := 0, sp.places[len(sp.places)-lanes.Count*n:]; k < len(last); k++ {
		last[k] = uint16(sp.localLen - 1)
	}
	s.Team.For(s.Owned, sp.blockCells, func(_, lo, hi int) {
		start := 0
		for k := range sp.layouts {
			l := &sp.layouts[k]
			for e := range entities {
				for first := lo; entities[e].kind == l.kind && first < hi; first += lanes.Count {
					t.tieChunk(l, &entities[e], start, first, min(lanes.Count, hi-first))
				}
			}
			start += l.localSize(lo / sp.blockCells)
		}
	})
}

// tier holds what decides the signs.
type tier struct {
	*Space
	across   mesh.Neighbours
	mirrored []uint8
}

// tieChunk sets the places of one entity's degrees of freedom in the n cells from lo on. The layout begins at start in
// their block's private vector. Each question has a loop of its own, so that no loop has a branch.
func (t *tier) tieChunk(l *layout, d *entityDofs, start, lo, n int) {
	var room [lanes.Count]uint16
	bases, per := room[:n], l.per
	if l.places == nil {
		for c, first := 0, lo%t.blockCells; c < n; c++ {
			bases[c] = uint16(start + (first+c)*per)
		}
	} else {
		places, stride := l.places[lo*l.perCell+d.entity:], l.perCell
		for c := range bases {
			bases[c] = uint16(start + int(places[c*stride])*per)
		}
	}
	// The sign is the top bit, so adding two of them cancels them.
	switch {
	case d.outward:
		for c, across, facet := 0, t.across, d.entity; c < n; c++ {
			bases[c] += uint16(uint32(across.Across(lo+c, facet).Cell()-lo-c)>>31) * kernels.NegativePlace
		}
	case d.handed:
		for c, mirrored := range t.mirrored[lo:][:n] {
			bases[c] += uint16(mirrored) * kernels.NegativePlace
		}
	}
	var orders [lanes.Count]uint8
	d.orders(orders[:n], t.s.Mesh, lo)
	for j := range d.offsets {
		dst, offsets := t.places[t.placeOf(lo, d.first+j):][:n], &d.offsets[j]
		for c, base := range bases {
			dst[c] = base + offsets[orders[c%lanes.Count]%mostOrders]
		}
	}
}
