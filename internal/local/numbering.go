package local

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/patch"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem"
)

// numbering orders the unknowns of a star. A front sweeps over its cells from facet to facet, and an unknown is
// numbered when the front leaves it, which keeps the matrix's outline narrow.
type numbering struct {
	parts  []part
	ofCell []int32 // each cell's parts: its facets at the centre, then its edges there if they have unknowns
	keys   patch.Numbering
	queue  []int32
	queued []bool
}

// part is a facet or an edge at the centre of the star.
type part struct {
	cells       [2]int32 // the first and the last that has it
	waiting     int32    // its cells that the front has not reached
	size, start int32    // of its unknowns
	fixed       bool
}

// number appends the place of each unknown of each cell from lo to hi, or -1, and returns the number of unknowns too.
func (n *numbering) number(places []int32, w *starWork, lo, hi int, floats bool) ([]int32, int) {
	perCell := n.findParts(w, lo, hi)
	count, anchored := n.sweep(w.Mesh.Dim(), hi-lo, perCell)
	if floats && !anchored {
		count--
	}
	for _, k := range n.ofCell {
		p := &n.parts[k]
		for place := p.start; place < p.start+p.size; place++ {
			if p.fixed || place == count {
				places = append(places, -1)
			} else {
				places = append(places, place)
			}
		}
	}
	return places, int(count)
}

func (n *numbering) findParts(w *starWork, lo, hi int) (perCell int) {
	m, conditions := w.Mesh, w.Solution.Problem.Conditions
	n.keys.Reset(2 * m.Dim() * (hi - lo))
	n.parts, n.ofCell = n.parts[:0], n.ofCell[:0]
	for c := range hi - lo {
		v := m.Cell(lo + c)
		var fixed [4]bool
		for i, label := range m.Labels[(lo+c)*len(v):][:len(v)] {
			fixed[i] = label != mesh.Inner && conditions[label].Kind == problem.Dirichlet
		}
		if len(v) == 3 {
			n.add(c, v[2], v[2], w.PerFacet, fixed[1])
			n.add(c, v[1], v[1], w.PerFacet, fixed[2])
			continue
		}
		n.add(c, v[2], v[3], w.PerFacet, fixed[1])
		n.add(c, v[1], v[3], w.PerFacet, fixed[2])
		n.add(c, v[1], v[2], w.PerFacet, fixed[3])
		for i := 1; i <= 3 && w.PerEdge > 0; i++ {
			n.add(c, v[i], v[i], w.PerEdge, fixed[1+i%3] || fixed[1+(i+1)%3])
		}
	}
	return len(n.ofCell) / (hi - lo)
}

// add notes that the cell has the part that leads from the centre to the vertices a and b.
func (n *numbering) add(cell int, a, b int32, size int, fixed bool) {
	k := n.keys.Of(uint64(a)<<32 | uint64(b))
	if int(k) == len(n.parts) {
		n.parts = append(n.parts, part{cells: [2]int32{int32(cell)}, size: int32(size)})
	}
	p := &n.parts[k]
	p.cells[1], p.waiting, p.fixed = int32(cell), p.waiting+1, p.fixed || fixed
	n.ofCell = append(n.ofCell, k)
}

// sweep gives the parts their starts.
func (n *numbering) sweep(dim, cells, perCell int) (count int32, anchored bool) {
	n.queue, n.queued = n.queue[:0], mem.Resize(n.queued, cells)
	clear(n.queued)
	reach := func(c int32) {
		if !n.queued[c] {
			n.queued[c], n.queue = true, append(n.queue, c)
		}
	}
	for next, seed := 0, int32(0); next < cells; next++ {
		for ; next == len(n.queue); seed++ {
			reach(seed)
		}
		for i, k := range n.ofCell[int(n.queue[next])*perCell:][:perCell] {
			p := &n.parts[k]
			if i < dim {
				reach(p.cells[0] + p.cells[1] - n.queue[next])
			}
			if p.waiting--; p.fixed {
				anchored = true
			} else if p.waiting == 0 {
				p.start, count = count, count+p.size
			}
		}
	}
	return count, anchored
}
