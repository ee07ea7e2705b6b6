package search

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/check"
	"github.com/certifem/certifem/internal/coefficient"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/forest"
	"github.com/certifem/certifem/internal/lanes"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/space"
	"github.com/certifem/certifem/mesh"
)

// The imbalance of a cell is split among its corners, by the hats. Over the star of a vertex these shares add up to
// the residual of its hat, which the solve has made zero. So flows of lowest order along a tree of the star can cancel them.

var hatMoments element.Memo[*element.Flux, element.Matrix]

// shares returns, from fem.Borrow, that of each corner of each cell.
func (f *searcher) shares(sigma space.Function) []float64 {
	s, e, hats := f.s, f.element, element.Lagrange(f.Shape, 1)
	moments := hatMoments.Of(e, func() element.Matrix {
		return element.Build(hats.N(), e.FirstMode, func(z, k int) (sum float64) {
			for mode, weight := range hats.TracesT[k/e.PerFacet].Row(z) {
				sum += weight * e.Traces[k/e.PerFacet].At(mode, k)
			}
			return sum
		})
	})
	shares, u, flux := fem.BorrowUnset[float64](s, len(s.Mesh.Cells)), f.U.Read(), sigma.Read()
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		rows := c.Product(moments, flux.Rows(c))
		lanes.Add(rows, c.Product(hats.ValuesT, f.Source(c)))
		lanes.Sub(rows, rows, c.Product(hats.FieldT, f.Flux(c, u.Rows(c))))
		for z := range rows {
			for l, share := range rows[z][:c.N] {
				shares[(c.Lo+l)*len(rows)+z] = share
			}
		}
	})
	return shares
}

// trees holds one for the star of each vertex of a mesh of simplices.
type trees struct {
	*coefficient.Cells
	mesh    *mesh.Mesh
	across  mesh.Neighbours
	corners int
	// exits has, for each cell, a bit for each outlet among its facets, and the bit absorbs.
	exits []uint8
	// up has, for each corner of each cell, 1 plus the facet that leads towards the root; 0 until the tree reaches it.
	up     []uint8
	shares []float64 // ends as what leaves through that facet, with the opposite sign
}

// stays is the facet of a root that has no outlet.
const stays, absorbs = 4, 1 << 4

// branch is a cell of a tree, by the place of its corner in shares.
type branch struct{ corner, parent int32 }

// offer is a way for a cell to join a tree.
type offer struct {
	branch
	facet, class uint8
}

type treeWork struct {
	order  []branch
	offers []offer
}

// balance adds the flows that cancel the imbalance within each star.
func (f *searcher) balance(sigma space.Function) {
	s, stars, works := f.s, f.s.Stars(), fem.Scratch[treeWork](f.s)
	t := trees{
		Cells: f.Cells, mesh: s.Mesh, across: s.Neighbours(), corners: f.Shape.Corners(),
		exits: fem.Borrow[uint8](s, s.Owned), up: fem.Borrow[uint8](s, len(s.Mesh.Cells)), shares: f.shares(sigma),
	}
	defer fem.Return(s, t.exits, t.up)
	defer fem.Return(s, t.shares)
	for _, side := range f.Outlets() {
		t.exits[side.Cell()] |= 1 << side.Index()
	}
	for at, side := range f.Natural {
		if !f.outlet(at) {
			t.exits[side.Cell()] &^= 1 << side.Index()
		}
	}
	if f.HasReaction() {
		s.Team.For(s.Owned, fem.CellGrain, func(_, lo, hi int) {
			for c := lo; c < hi; c++ {
				if f.absorbing(c) {
					t.exits[c] = absorbs
				}
			}
		})
	}
	s.Team.For(s.OwnedVertices, 256, func(worker, lo, hi int) {
		for v := lo; v < hi; v++ {
			t.carry(works.Of(worker), int32(v), stars.Of(v))
		}
	})
	sigma.AddOutflows(f.element, func(c *lanes.Chunk) []Row {
		flows := c.Zeros(stays + 2)
		for z := range t.corners {
			for l := range c.N {
				at := (c.Lo+l)*t.corners + z
				flows[t.up[at]][l] -= t.shares[at]
			}
		}
		return flows[1:][:t.corners]
	})
}

// carry grows the tree of one star, and passes each cell's share on towards the root.
func (t *trees) carry(w *treeWork, v int32, star []mesh.Side) {
	w.offers = w.offers[:0]
	total, best, mixed := 0.0, star[0], false
	for _, side := range star {
		c, corner := side.Cell(), int32(side.Cell()*t.corners+side.Index())
		total += t.shares[corner]
		if exits := t.exits[c] &^ (1 << side.Index()); exits != 0 {
			w.offers = append(w.offers, offer{branch{corner, -1}, firstExit[exits], uint8(t.Class(c))})
		}
		if !t.OneClass() && t.Class(c) != t.Class(best.Cell()) {
			mixed = true
			if t.Class(c) > t.Class(best.Cell()) {
				best = side
			}
		}
	}
	// What an inexact solve leaves stays in the cells, for the drain.
	left := 0.0
	if len(w.offers) == 0 {
		left = total / float64(len(star))
		w.offers = append(w.offers, offer{branch{int32(best.Cell()*t.corners + best.Index()), -1}, stays, 0})
	}
	w.order = mem.Resize(w.order, len(star)+1)
	n := 0
	if mixed {
		n = t.growByClass(w, v)
	} else {
		n = t.grow(w, v)
	}
	for k := n - 1; k >= 0; k-- {
		b := w.order[k]
		t.shares[b.corner] -= left
		if b.parent >= 0 {
			t.shares[b.parent] += t.shares[b.corner]
		}
	}
}

// firstExit gives the facet of the lowest bit of a cell's exits.
var firstExit = func() (facets [256]uint8) {
	for exits := 1; exits < len(facets); exits++ {
		for exits>>facets[exits]&1 == 0 {
			facets[exits]++
		}
	}
	return facets
}()

// cornerAt returns the place in shares of the corner of cell c at vertex v. It takes no branch that could be mispredicted.
func (t *trees) cornerAt(c int, v int32) int32 {
	corner := int32(c * t.corners)
	cell := t.mesh.Cells[corner:][:t.corners]
	for z := 1; z < len(cell); z++ {
		corner += int32(z) & (int32(uint32(cell[z]^v)-1) >> 31)
	}
	return corner
}

// grow goes breadth first from the offers, and returns the number of cells reached.
func (t *trees) grow(w *treeWork, v int32) (n int) {
	order, up, corners := w.order, t.up, int32(t.corners)
	for _, root := range w.offers {
		order[n], up[root.corner] = root.branch, 1+root.facet
		n++
	}
	for next := 0; next < n && n < len(order)-1; next++ {
		from := order[next].corner
		c := from >> 2
		if corners == 3 {
			c = from / 3
		}
		for _, i := range otherFacets[from-c*corners][:corners-1] {
			other := t.across.Across(int(c), int(i))
			corner := t.cornerAt(other.Cell(), v)
			fresh := uint8((uint32(up[corner]) - 1) >> 31)
			order[n] = branch{corner, from}
			up[corner] |= -fresh & uint8(1+other.Index())
			n += int(fresh)
		}
	}
	return n
}

// otherFacets lists the facets at each corner of a tetrahedron, of which the first two are those of a triangle.
var otherFacets = [4][3]uint8{{1, 2, 3}, {0, 2, 3}, {0, 1, 3}, {0, 1, 2}}

// growByClass is grow through better conductors before worse ones, so that no flow from those passes through these.
func (t *trees) growByClass(w *treeWork, v int32) (n int) {
	for len(w.offers) > 0 {
		best := 0
		for k := range w.offers {
			if w.offers[k].class > w.offers[best].class {
				best = k
			}
		}
		o := w.offers[best]
		w.offers = append(w.offers[:best], w.offers[best+1:]...)
		if t.up[o.corner] != 0 {
			continue
		}
		w.order[n], t.up[o.corner] = o.branch, 1+o.facet
		n++
		c := int(o.corner) / t.corners
		for _, i := range otherFacets[int(o.corner)%t.corners][:t.corners-1] {
			other := t.across.Across(c, int(i))
			if corner := t.cornerAt(other.Cell(), v); t.up[corner] == 0 {
				w.offers = append(w.offers, offer{branch{corner, o.corner}, uint8(other.Index()), uint8(min(t.Class(c), t.Class(other.Cell())))})
			}
		}
	}
	return n
}

// drain carries what is left of each cell's imbalance to the sinks. On a tile, and where that costs next to nothing
// beside an error whose square is at least gain, it leaves the imbalance for the check to pay.
func (f *searcher) drain(sigma space.Function, gain float64) {
	s := f.s
	if s.Tile {
		return
	}
	amounts, flux, mean := fem.Borrow[float64](s, s.Owned), sigma.Read(), f.element.Divergence.Block(0, 0, 1, f.element.FirstMode)
	defer fem.Return(s, amounts)
	lanes.Each(s, s.Owned, func(c *lanes.Chunk) {
		imbalance := c.Product(mean, flux.Rows(c))
		lanes.Add(imbalance, f.Source(c))
		for l := 0; f.HasReaction() && l < c.N; l++ {
			if f.Strong(c.Lo + l) {
				imbalance[0][l] = 0
			}
		}
		copy(amounts[c.Lo:], imbalance[0][:c.N])
	})
	if gain == 0 {
		// A mesh of this size tends to have at least this error.
		gain = space.Energy(s) * math.Pow(float64(s.Owned), -2*float64(f.element.Degree)/float64(f.Cell.Dim))
	}
	if check.Negligible(f.Residual, amounts, math.Sqrt(gain)) {
		return
	}
	trees, across := forest.Of(s), s.Neighbours()
	trees.Drain(amounts)
	sigma.AddOutflows(f.element, func(c *lanes.Chunk) []Row {
		flows, _ := trees.Outflows(c, amounts)
		return fromEarlierCell(c, across, flows)
	})
}

// fromEarlierCell clears the outflows of each facet's later cell, so that the earlier one speaks for both.
func fromEarlierCell(c *lanes.Chunk, across mesh.Neighbours, flows []Row) []Row {
	for i := range flows {
		for l, flow := range flows[i][:c.N] {
			later := int64(across.Across(c.Lo+l, i).Cell()-c.Lo-l) >> 63 // A branch would be mispredicted.
			flows[i][l] = math.Float64frombits(math.Float64bits(flow) &^ uint64(later))
		}
	}
	return flows
}
