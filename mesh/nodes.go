package mesh

import (
	"math/bits"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// A box has 3^d nodes: its corners and the centres of its edges, its faces and itself. Ternary digit a of a
// node's number is twice its coordinate a on the unit cube.

// NodeBetween is the node halfway between the corners i and j of a box.
func NodeBetween(i, j int) int { return int(ternary[i&7] + ternary[j&7]) }

var ternary = [8]uint8{0, 1, 3, 4, 9, 10, 12, 13}

// NodeCorners returns the lowest and the highest corner of the part of a box whose centre the node is.
func NodeCorners(node int) (low, high int) {
	return int(nodeCorners[node][0]), int(nodeCorners[node][1])
}

var nodeCorners = func() (table [27][2]uint8) {
	for i := range 8 {
		for j := range 8 {
			table[NodeBetween(i, j)] = [2]uint8{uint8(i & j), uint8(i | j)}
		}
	}
	return table
}()

// Nodes is the number of nodes of a box.
func (s Shape) Nodes() int { return 9 + 18*int(s&1) }

// Nodes numbers the nodes of a mesh of boxes, which carry its continuous functions of degree 2 in each direction.
// A node at a vertex, hanging or not, has that vertex's number.
type Nodes struct {
	Len int
	// OfCell holds Shape.Nodes numbers for each cell. A node between the corner Hang.Child and a hanging one is
	// constrained, and the same node of the cell's parent stands in its place. So not every number occurs.
	OfCell []int32
}

// Nodes returns the nodes of a mesh of boxes.
func (m *Mesh) Nodes(team *par.Team) Nodes {
	if m.topology.nodes.OfCell != nil {
		return m.topology.nodes
	}
	ofCell, origins := m.numberNodes(team, nil, m.NumCells())
	m.topology.nodes = Nodes{m.NumVertices() + len(origins), ofCell}
	if m.topology.arena == nil {
		mem.Free(origins)
	}
	if m.Hanging != nil {
		m.resolveNodes(team, ofCell)
	}
	return m.topology.nodes
}

// Master returns the node of the parent that stands in the place of the given one, or -1 if that is not constrained.
func (h Hang) Master(node int) int {
	low, high := NodeCorners(node)
	// Seen from the child's own corner, the node lies between the corners near and far.
	span := low ^ high
	near := (low ^ h.Child()) &^ span
	if span == 0 || !h.Has(h.Child()^near^span) {
		return -1
	}
	return NodeBetween(h.Child()^span, h.Child()^near^span)
}

// resolveNodes reads only nodes that hosts have on their hanging edges and faces, and those are not constrained.
func (m *Mesh) resolveNodes(team *par.Team, ofCell []int32) {
	stars, constraints, n := m.Stars(team), m.Constraints(team), m.Shape.Nodes()
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			hang := constraints.Hangs[c]
			if hang == 0 {
				continue
			}
			child, parent := hang.Child(), constraints.Resolved.Cell(c)
			for far, v := range m.Cell(c) {
				if !hang.Has(far) {
					continue
				}
				ofCell[n*c+NodeBetween(child, far)] = parent[far]
				if bits.OnesCount(uint(child^far)) == 1 {
					continue
				}
				host := m.hostOf(v, stars)
				for steps := child ^ far; steps != 0; steps &= steps - 1 {
					side := far ^ steps&-steps
					ends := NodeBetween(slices.Index(m.Cell(host), parent[far]), slices.Index(m.Cell(host), parent[child^far^side]))
					ofCell[n*c+NodeBetween(side, far)] = ofCell[n*host+ends]
				}
			}
		}
	})
}

// The marks of an entry of numberNodes while it holds a rank among the nodes of one vertex.
const (
	rankIsVertex = 1 << 31 // no rank, but a hanging vertex
	rankIsFirst  = 1 << 30
)

// ownedSpans maps the set of the s for which corner i^s is a lower vertex than corner i to the set of the s
// for which corner i is the lowest of the part between the two.
var ownedSpans = func() (table [256]uint8) {
	for lower := range table {
		table[lower] = 0xFE
		for s := range 8 {
			for t := range 8 {
				if t&s == t && lower>>t&1 == 1 {
					table[lower] &^= 1 << s
				}
			}
		}
	}
	return table
}()

// numberNodes numbers the nodes of count cells: cell c has row slots[c] of ofCell, or none if that is negative;
// nil slots stand for all cells. A node that is no vertex is found at its lowest corner, and origins says where
// it first occurs, as 32 times the cell plus the node.
func (m *Mesh) numberNodes(team *par.Team, slots []int32, count int) (ofCell []int32, origins []uint32) {
	w := nodeNumbering{
		Mesh: m, stars: m.Stars(team), constraints: m.Constraints(team), slots: slots,
		ofCell: take[int32](team, m, count*m.Shape.Nodes()), start: take[int32](team, m, m.NumVertices()),
	}
	tables := par.NewLocal[starTable](team)
	team.For(m.NumVertices(), vertexGrain, func(worker, lo, hi int) {
		for v := lo; v < hi; v++ {
			w.start[v] = w.rank(tables.Of(worker), v)
		}
	})
	w.origins = take[uint32](team, m, team.Scan(w.start))
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			if slot := w.slot(c); slot >= 0 {
				w.settle(c, slot)
			}
		}
	})
	if m.topology.arena == nil {
		mem.Free(w.start)
	}
	return w.ofCell, w.origins
}

type nodeNumbering struct {
	*Mesh
	stars                Stars
	constraints          Constraints
	slots, ofCell, start []int32
	origins              []uint32
}

func (w *nodeNumbering) slot(c int) int {
	if w.slots == nil {
		return c
	}
	return int(w.slots[c])
}

// rank counts the nodes whose lowest corner is v. They are told apart by the opposite corner.
func (w *nodeNumbering) rank(table *starTable, v int) int32 {
	star, corners, nodes := w.stars.Of(v), w.Shape.Corners(), w.Shape.Nodes()
	if !slices.ContainsFunc(star, func(corner Side) bool { return w.slot(corner.Cell()) >= 0 }) {
		return 0
	}
	table.reserve(corners * len(star))
	for _, corner := range star {
		if hang := w.constraints.Of(corner.Cell()); hang != 0 && hang.Child() == corner.Index() {
			for i, far := range w.constraints.Resolved.Cell(corner.Cell()) {
				if hang.Has(i) {
					table.insert(v, far, rankIsVertex|uint32(w.Cells[corners*corner.Cell()+i]))
				}
			}
		}
	}
	count := uint32(0)
	for _, corner := range star {
		slot, i := w.slot(corner.Cell()), corner.Index()
		if slot < 0 {
			continue
		}
		box, row, lower := w.Cells[corners*corner.Cell():][:corners], w.ofCell[nodes*slot:][:nodes], uint8(0xFF<<corners&0xFF)
		for j, other := range box {
			lower |= uint8(one(int(other) < v)) << ((i ^ j) & 7)
		}
		for spans := ownedSpans[lower]; spans != 0; spans &= spans - 1 {
			j := i ^ bits.TrailingZeros8(spans)
			rank, added := table.insert(v, box[j], count)
			row[NodeBetween(i, j)] = int32(rank | added*rankIsFirst)
			count += added
		}
	}
	return int32(count)
}

// settle turns the ranks of one cell into numbers.
func (w *nodeNumbering) settle(c, slot int) {
	var lowest [27]int32
	row, vertices := w.ofCell[w.Shape.Nodes()*slot:][:w.Shape.Nodes()], int32(len(w.start))
	for i, v := range w.Cell(c) {
		lowest[NodeBetween(i, i)], row[NodeBetween(i, i)] = v, v
	}
	for _, halved := range halvings[w.Dim()-2] {
		node := halved[0]
		lowest[node] = min(lowest[halved[1]], lowest[halved[2]])
		entry := row[node]
		if entry < 0 {
			row[node] = entry & (rankIsVertex - 1)
			continue
		}
		number := w.start[lowest[node]] + entry&(rankIsFirst-1)
		if row[node] = vertices + number; entry&rankIsFirst != 0 {
			w.origins[number] = uint32(c)<<5 | uint32(node)
		}
	}
}

// halvings lists, in 2D and 3D, each node that is no corner with two earlier ones that it lies between.
var halvings = func() (lists [2][][3]uint8) {
	for k, nodes := range []int{9, 27} {
		for step := 1; step < nodes; step *= 3 {
			for node := range nodes {
				if low, high := NodeCorners(node); node/step%3 == 1 && int(ternary[low^high]) < 3*step {
					lists[k] = append(lists[k], [3]uint8{uint8(node), uint8(node - step), uint8(node + step)})
				}
			}
		}
	}
	return lists
}()
