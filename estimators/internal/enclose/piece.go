// Package enclose bounds what quadrature misses of a problem's formulas on a cell, a facet or an edge.
//
// On a piece, a formula is a Taylor polynomial of degree k − 1 plus a remainder below entry k of its majorant. A rule with
// positive weights that is exact for the polynomial, or for its square, is so wrong by at most twice that remainder.
// Where a formula is not smooth, half the width of its values takes the remainder's place. Pieces are cut, the worst
// first, until the bounds are tight or a budget is spent; they hold in either case.
package enclose

import (
	"container/heap"
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/mesh"
	"github.com/certifem/certifem/problem/formula"
)

// Part is a cell, a facet or an edge: an affine image of the reference simplex or cube of its dimension.
type Part struct {
	Dim    int
	Box    bool
	Origin fem.Vector
	Edges  [3]fem.Vector
	Normal fem.Vector // of a facet, for Neumann data
}

// PartOf returns the part of cell c with the given corners, or with nil the cell itself.
func PartOf(m *mesh.Mesh, c int, corners []int) Part {
	if corners == nil {
		corners = []int{0, 1, 2, 3, 4, 5, 6, 7}[:m.Shape.Corners()]
	}
	cell := m.Cell(c)
	p := Part{Dim: len(corners) - 1, Box: !m.Shape.Simplex() && len(corners) > 2, Origin: m.Point(cell[corners[0]])}
	if p.Box {
		p.Dim = 1 + len(corners)/4
	}
	for k := range p.Dim {
		end := k + 1
		if p.Box {
			end = 1 << k
		}
		p.Edges[k] = fem.Difference(m.Point(cell[corners[end]]), p.Origin)
	}
	return p
}

func (p *Part) corners() int {
	if p.Box {
		return 1 << p.Dim
	}
	return p.Dim + 1
}

func (p *Part) rule(degree int) *fem.Rule {
	if p.Box {
		return fem.BoxRule(p.Dim, degree)
	}
	return fem.SimplexRule(p.Dim, degree)
}

func (p *Part) step(reference fem.Vector) fem.Vector { return fem.Combine(p.Edges[:], reference[:]) }

// Interpolate returns, at a reference point, the linear or multilinear function with the given values at the corners.
func (p *Part) Interpolate(values *[8]float64, at fem.Vector) float64 {
	v := *values
	if !p.Box {
		return v[0] + at[0]*(v[1]-v[0]) + at[1]*(v[2]-v[0]) + at[2]*(v[3]-v[0])
	}
	for a := p.Dim - 1; a >= 0; a-- {
		for i := range 1 << a {
			v[i] += at[a] * (v[i|1<<a] - v[i])
		}
	}
	return v[0]
}

// A piece is a part of a Part, with what is known on it.
type piece struct {
	corners [8]fem.Vector // in the reference coordinates of the part
	share   float64
	urgency float64 // the pieces are good enough if these add up to at most 1
	figures [8]float64
}

// pieces is a heap, the most urgent first.
type pieces []piece

func (h pieces) Len() int           { return len(h) }
func (h pieces) Less(i, j int) bool { return h[i].urgency > h[j].urgency }
func (h pieces) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (pieces) Push(any)             {} // the heap only grows, by append and Fix
func (pieces) Pop() any             { return nil }

// Worker holds the storage of one worker. The zero Worker is ready.
type Worker struct {
	formula.Majoriser

	part    *Part
	pieces  pieces
	at      formula.Points
	nudged  [32]float64
	offsets [3][8]float64 // of the corners of a piece from the origin, by axis
	values  [6][]float64
}

// cover cuts the part until the urgencies that examine sets are met, or there are as many pieces as the budget allows.
func (w *Worker) cover(part *Part, budget int, examine func(*piece)) []piece {
	whole := piece{share: 1}
	for i := range part.corners() {
		if part.Box {
			whole.corners[i] = fem.Vector{float64(i & 1), float64(i >> 1 & 1), float64(i >> 2)}
		} else if i > 0 {
			whole.corners[i][i-1] = 1
		}
	}
	w.part, w.Normal, w.pieces = part, part.Normal, append(w.pieces[:0], whole)
	for examine(&w.pieces[0]); len(w.pieces) < budget && w.pieces[0].urgency*float64(len(w.pieces)) > 1; {
		if w.tiny(&w.pieces[0]) {
			w.pieces[0].urgency = 0
			heap.Fix(&w.pieces, 0)
			continue
		}
		other := w.halve(&w.pieces[0])
		examine(&w.pieces[0])
		heap.Fix(&w.pieces, 0)
		w.pieces = append(w.pieces, other)
		examine(&w.pieces[len(w.pieces)-1])
		heap.Fix(&w.pieces, len(w.pieces)-1)
	}
	return w.pieces
}

// longest returns the ends of the piece's longest edge, and its squared length.
func (w *Worker) longest(p *piece) (from, to int, length2 float64) {
	for i := range w.part.corners() {
		for j := range i {
			if w.part.Box && (j > 0 || i&(i-1) != 0) {
				continue
			}
			if edge := w.part.step(fem.Difference(p.corners[i], p.corners[j])); fem.Dot(&edge, &edge) > length2 {
				from, to, length2 = j, i, fem.Dot(&edge, &edge)
			}
		}
	}
	return from, to, length2
}

// tiny reports whether a piece is as small as rounding lets its place be known.
func (w *Worker) tiny(p *piece) bool {
	_, _, length2 := w.longest(p)
	part := w.part
	return length2 <= 0x1p-92*(fem.Dot(&part.Origin, &part.Origin)+fem.Dot(&part.Edges[0], &part.Edges[0]))
}

// halve keeps one half of the piece, and returns the other.
func (w *Worker) halve(p *piece) piece {
	from, to, _ := w.longest(p)
	p.share /= 2
	other := *p
	cut := func(i, j int) {
		middle := fem.Combine([]fem.Vector{p.corners[i], p.corners[j]}, []float64{0.5, 0.5})
		p.corners[j], other.corners[i] = middle, middle
	}
	if !w.part.Box {
		cut(from, to)
	}
	for i := 0; w.part.Box && i < w.part.corners(); i++ {
		if i&to == 0 {
			cut(i, i|to)
		}
	}
	return other
}

// surround sets the box round the piece, and the radii that reach its corners from its centre.
func (w *Worker) surround(p *piece) {
	part, n := w.part, w.part.corners()
	for a := range 3 {
		var low, high, sum float64
		for i := range n {
			at := &p.corners[i]
			x := at[0]*part.Edges[0][a] + at[1]*part.Edges[1][a] + at[2]*part.Edges[2][a]
			if w.offsets[a][i], sum = x, sum+x; i == 0 || x < low {
				low = x
			}
			if i == 0 || x > high {
				high = x
			}
		}
		centre := sum / float64(n)
		w.Low[a], w.High[a], w.Radius[a] = part.Origin[a]+low, part.Origin[a]+high, max(centre-low, high-centre)
	}
}

// spread sets dst to a function at the rule's points, from its values at the corners of the piece.
func spread(dst []float64, base float64, values *[8]float64, rule *fem.Rule) {
	for q := range dst {
		sum := 0.0
		for i, shape := range rule.Point(q) {
			sum += shape * values[i&7]
		}
		dst[q] = base + sum
	}
}

// place puts the rule's points on the piece that was last surrounded, and makes room for values at them.
func (w *Worker) place(rule *fem.Rule) {
	n := len(rule.Weights)
	for a := range 3 {
		w.at.X[a], w.at.Normal[a] = mem.Resize(w.at.X[a], n), mem.Resize(w.at.Normal[a], n)
		spread(w.at.X[a], w.part.Origin[a], &w.offsets[a], rule)
		for q := range n {
			w.at.Normal[a][q] = w.Normal[a]
		}
	}
	for k := range w.values {
		w.values[k] = mem.Resize(w.values[k], n)
	}
}

// restrict sets dst to a linear or multilinear function on the part, at the rule's points on a piece.
func (w *Worker) restrict(dst []float64, p *piece, values *[8]float64, rule *fem.Rule) {
	var corners [8]float64
	for i := range rule.Corners {
		corners[i] = w.part.Interpolate(values, p.corners[i])
	}
	spread(dst, 0, &corners, rule)
}

// SurroundCells sets the box round some cells, which are given by their vertices, and radii that serve each.
func (w *Worker) SurroundCells(m *mesh.Mesh, cells []int32) {
	dim, corners := m.Dim(), m.Shape.Corners()
	w.Low, w.High, w.Radius = fem.Vector{}, fem.Vector{}, fem.Vector{}
	for a := range dim {
		least, most, radius := math.Inf(1), math.Inf(-1), 0.0
		for rest := cells; len(rest) > 0; rest = rest[corners:] {
			first := m.Coords[dim*int(rest[0])+a]
			low, high, sum := first, first, 0.0
			for _, v := range rest[1:corners] {
				x := m.Coords[dim*int(v)+a]
				low, high, sum = min(low, x), max(high, x), sum+(x-first)
			}
			centre := sum / float64(corners)
			least, most, radius = min(least, low), max(most, high), max(radius, centre-(low-first), high-first-centre)
		}
		w.Low[a], w.High[a], w.Radius[a] = least, most, radius
	}
}

// orInfinity replaces NaN, which stands for no knowledge.
func orInfinity(x float64) float64 {
	if math.IsNaN(x) {
		return math.Inf(1)
	}
	return x
}
