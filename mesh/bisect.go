package mesh

import (
	"sync/atomic"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// Bisect cuts each marked simplex the given number of times, and others as conformity demands.
//
// The rule is Maubach's: a simplex of generation g is cut between its corners 0 and d - g mod d. New orders
// the corners of all tetrahedra by one ranking of the vertices, which is a generalised colouring in the
// sense of Diening, Gehring and Storn, and red refinement keeps neighbours' orders in agreement. So the
// closure ends on any mesh, and the descendants of a cell fall into finitely many shapes. A stretched mesh
// is also cut on wherever a cell would be left flat.
func (m *Mesh) Bisect(team *par.Team, marked []bool, times int) (Refinement, error) {
	return m.bisect(team, marked, times, false)
}

// RefineRGB cuts each marked triangle into four similar ones, and others as conformity demands: green by bisection
// of the refinement edge, blue by that of one more edge, or red too. The children of a red cell have their
// refinement edges parallel to its own, so all descendants are similar to some that Bisect can make.
func (m *Mesh) RefineRGB(team *par.Team, marked []bool) (Refinement, error) {
	return m.bisect(team, marked, 2, true)
}

func (m *Mesh) bisect(team *par.Team, marked []bool, times int, red bool) (Refinement, error) {
	counts := team.Offsets(len(marked), par.Grain, func(_, lo, hi int) (n int) {
		for _, mark := range marked[lo:hi] {
			n += one(mark)
		}
		return n
	})
	if counts[len(counts)-1] > m.Shape.MaxCells()>>times {
		return Refinement{}, ErrTooLarge
	}
	room := counts[len(counts)-1]<<times + m.NumVertices() + 2*numbersInBatch*team.Size()
	for ; m.NumVertices()+room < 1<<31; room *= 2 {
		b := &bisection{
			coarse: m, marked: marked, times: times, red: red,
			links:  mem.Unset[int32](team, linkSize*(m.NumVertices()+room)),
			leaves: mem.Zeros[int32](team, m.NumCells()),
		}
		team.For(m.NumVertices(), par.Grain, func(_, lo, hi int) { clear(b.links[linkSize*lo : linkSize*hi]) })
		if b.close(team) {
			defer mem.Free(b.links, b.leaves)
			return b.build(team)
		}
		mem.Free(b.links, b.leaves)
	}
	return Refinement{}, ErrTooLarge
}

// bisection first finds the edges to be halved, then writes the cells. The midpoint of an edge hangs in
// a list at the edge's higher end. Only its head ever changes, by one atomic step.
type bisection struct {
	coarse *Mesh
	marked []bool
	times  int
	red    bool    // triangles with three halved edges are cut into similar ones
	links  []int32 // linkSize for each vertex, old or provisional
	leaves []int32 // for each coarse cell, the cells that it becomes; 0 until it is first visited

	issued atomic.Int64 // provisional numbers handed out
	full   atomic.Bool  // links has run out
}

// The fields of a vertex in bisection.links.
const (
	linkLow   = iota     // the ends of the edge that it halves
	linkHigh             //
	linkHead             // the latest midpoint in its list; 0, which no midpoint has, ends a list
	linkNext             // the next midpoint in the list that it is part of
	linkSize             //
	linkStamp = linkNext // of an old vertex: when an edge near it was last halved
)

// numbersInBatch is how many provisional numbers a worker takes at a time.
const numbersInBatch = 256

// simplex holds four corners in registers; a triangle leaves d unused.
type simplex struct{ a, b, c, d int32 }

func (m *Mesh) simplex(c int) (s simplex, tag int) {
	generation := 0
	if m.Generation != nil {
		generation = int(m.Generation[c])
	}
	if m.Shape == Triangle {
		cell := m.Cells[3*c : 3*c+3]
		return simplex{cell[0], cell[1], cell[2], 0}, 2 - generation&1
	}
	cell := m.Cells[4*c : 4*c+4]
	return simplex{cell[0], cell[1], cell[2], cell[3]}, 3 - generation%3
}

// at returns the corner that the refinement edge joins to corner 0.
func (s simplex) at(tag int) int32 {
	switch tag {
	case 1:
		return s.b
	case 2:
		return s.c
	}
	return s.d
}

// halves returns the children that the midpoint z makes.
func (s simplex) halves(tag int, z int32) (first, second simplex) {
	switch tag {
	case 1:
		return simplex{s.a, z, s.c, s.d}, simplex{s.b, z, s.c, s.d}
	case 2:
		return simplex{s.a, s.b, z, s.d}, simplex{s.b, s.c, z, s.d}
	}
	return simplex{s.a, s.b, s.c, z}, simplex{s.b, s.c, s.d, z}
}

func nextTag(tag, dim int) int {
	if tag == 1 {
		return dim
	}
	return tag - 1
}

// midpoint returns the vertex that halves the edge from p to q, or 0.
func midpoint(links []int32, p, q int32) int32 {
	low := min(p, q)
	z := atomic.LoadInt32(&links[linkSize*int(max(p, q))+linkHead])
	for z != 0 && links[linkSize*int(z)+linkLow] != low {
		z = links[linkSize*int(z)+linkNext]
	}
	return z
}

// build writes the leaves of every coarse cell in its place.
func (b *bisection) build(team *par.Team) (Refinement, error) {
	m := b.coarse
	offsets := team.Offsets(m.NumCells(), cellGrain, func(_, lo, hi int) (n int) {
		for _, leaves := range b.leaves[lo:hi] {
			n += max(1, int(leaves))
		}
		return n
	})
	n := offsets[len(offsets)-1]
	if n > m.Shape.MaxCells() {
		return Refinement{}, ErrTooLarge
	}
	fine, corners := m.withCells(team, n), m.Shape.Corners()
	fine.Generation = mem.Unset[uint16](team, n)
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		w := leafWriter{links: b.links, fine: fine, dim: m.Dim(), next: offsets[lo/cellGrain]}
		for c := lo; c < hi; c++ {
			var labels uint64
			for i, label := range m.Labels[c*corners : (c+1)*corners] {
				labels |= uint64(label) << (labelBits * i & 63)
			}
			var generation uint16
			if m.Generation != nil {
				generation = m.Generation[c]
			}
			s, tag := m.simplex(c)
			w.region = m.Region[c]
			if b.leaves[c] <= 1 {
				w.leaf(s, labels, generation)
			} else if b.red && b.leaves[c] == 4 {
				w.quarter(s, tag, labels, generation)
			} else {
				w.descend(s, tag, labels, generation)
			}
		}
	})
	old := m.NumVertices()
	return (&midpoints{m, b.links[linkSize*old : linkSize*(old+int(b.issued.Load()))], linkSize}).finish(team, fine), nil
}

// labelBits is the width of a Label; those of a simplex travel in one word.
const labelBits = 16

type leafWriter struct {
	links  []int32
	fine   *Mesh
	dim    int
	region int32
	next   int
}

func (w *leafWriter) descend(s simplex, tag int, labels uint64, generation uint16) {
	z := midpoint(w.links, s.a, s.at(tag))
	if z == 0 {
		w.leaf(s, labels, generation)
		return
	}
	// The facet between the children is inner. The second child's corners up to the tag have moved down by
	// one, and its facet opposite z is the parent's facet 0.
	const label = 1<<labelBits - 1
	shift := uint(labelBits*tag) & 63
	below := uint64(1)<<shift - 1
	first, second := s.halves(tag, z)
	w.descend(first, nextTag(tag, w.dim), labels&^label, generation+1)
	w.descend(second, nextTag(tag, w.dim), labels&below>>labelBits|labels&label<<shift|labels&^(below|label<<shift), generation+1)
}

func (w *leafWriter) quarter(s simplex, tag int, labels uint64, generation uint16) {
	const label = 1<<labelBits - 1
	la, lb, lc := labels&label, labels>>labelBits&label, labels>>(2*labelBits)&label
	if tag == 1 {
		s.b, s.c, lb, lc = s.c, s.b, lc, lb
	}
	ab, ac, bc := midpoint(w.links, s.a, s.b), midpoint(w.links, s.a, s.c), midpoint(w.links, s.b, s.c)
	lb, lc, generation = lb<<labelBits, lc<<(2*labelBits), (generation+2)&^1
	w.leaf(simplex{s.a, ab, ac, 0}, lb|lc, generation)
	w.leaf(simplex{ab, s.b, bc, 0}, la|lc, generation)
	w.leaf(simplex{ab, ac, bc, 0}, 0, generation)
	w.leaf(simplex{ac, bc, s.c, 0}, la|lb, generation)
}

func (w *leafWriter) leaf(s simplex, labels uint64, generation uint16) {
	c, m := w.next, w.fine
	w.next++
	m.Region[c], m.Generation[c] = w.region, generation
	if w.dim == 2 {
		cell, l := m.Cells[3*c:3*c+3], m.Labels[3*c:3*c+3]
		cell[0], cell[1], cell[2] = s.a, s.b, s.c
		l[0], l[1], l[2] = Label(labels), Label(labels>>labelBits), Label(labels>>(2*labelBits))
		return
	}
	cell, l := m.Cells[4*c:4*c+4], m.Labels[4*c:4*c+4]
	cell[0], cell[1], cell[2], cell[3] = s.a, s.b, s.c, s.d
	l[0], l[1], l[2], l[3] = Label(labels), Label(labels>>labelBits), Label(labels>>(2*labelBits)), Label(labels>>(3*labelBits))
}
