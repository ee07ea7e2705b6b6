package flux

import (
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/patch"
	"github.com/certifem/certifem/problem"
)

// A starCell is a simplex at the centre of a star. Its spoke k is the facet at the centre that lies opposite rim[k].
// The rim is in the order that makes the simplex positively oriented.
type starCell struct {
	rim  [3]uint32
	kind [3]problem.Kind
	// mass is the norm of a Raviart-Thomas field by its outflows through the spokes, in the order 00, 11, 22, 12, 02, 01.
	mass [6]float64
	// flow holds first the surplus on each spoke, and then the outflow that cancels it.
	flow [3]float64
	// source is the sum of outflows that is wanted. In a star without a Dirichlet spoke it ends as the cell's share,
	// by volume, of what cannot be had; else as 0.
	source, volume float64

	next  [3]int32 // the cell across each spoke times 4, plus its spoke; or -1
	hinge [3]int32
	up    int32 // the spoke that leads towards the root
}

// stars poses, for each of a group of stars, the problem of the least field of lowest order that has no flux through the rim and the
// wanted divergence and jumps. One such field comes from a walk along a tree. All others differ from it by
// circulations round hinges: the centre in 2D, and in 3D the edges at it, whose systems are solved side by side.
type stars struct {
	dim   int
	cells []starCell
	ends  []int32 // of each star

	numbering patch.Numbering
	solver    patch.Solver
	order     []int32
	spokes    []int32
	group     []int32
}

func (g *stars) reset(dim int) { g.dim, g.cells, g.ends = dim, g.cells[:0], g.ends[:0] }

// add returns room for the cells of one more star, of which a group has at most lanes.Count.
func (g *stars) add(cells int) []starCell {
	n := len(g.cells)
	if cap(g.cells) < n+cells {
		g.cells = append(make([]starCell, 0, 2*(n+cells)), g.cells...)
	}
	g.cells, g.ends = g.cells[:n+cells], append(g.ends, int32(n+cells))
	return g.cells[n:]
}

func (g *stars) star(k int) []starCell {
	if k == 0 {
		return g.cells[:g.ends[0]]
	}
	return g.cells[g.ends[k-1]:g.ends[k]]
}

func (g *stars) solve() {
	g.solver.Reset()
	for k := range g.ends {
		cells := g.star(k)
		if g.dim == 2 && walkFan(cells) {
			continue
		}
		n := g.number(cells)
		closed := g.connect(cells, n)
		g.walk(cells)
		if g.dim == 2 {
			if closed {
				circulate(cells)
			}
			continue
		}
		if !closed {
			n = g.joinHinges(cells, n)
		}
		g.pose(cells, n)
	}
	if g.dim == 3 {
		g.solver.Solve()
		for k := range g.ends {
			turn(g.star(k), g.solver.Solution(k))
		}
	}
}

// number gives the vertices of the rim the numbers from -1 on, as their hinges, and returns the next one.
func (g *stars) number(cells []starCell) int32 {
	g.numbering.Reset(g.dim * len(cells))
	for i := range cells {
		c := &cells[i]
		for k, v := range c.rim[:g.dim] {
			c.hinge[k] = g.numbering.Of(uint64(v)) - 1
		}
	}
	return g.numbering.Len - 1
}

var following = [5]uint8{1, 2, 0, 1}

// connect pairs the spokes, cancels their surplus, and reports whether none is a Neumann facet. n is what number returned.
// A spoke is found by the hinges on it, which the cell on its other side has in the opposite order.
func (g *stars) connect(cells []starCell, n int32) (closed bool) {
	width := int(n) + 1
	if g.dim == 3 && width > densePairs {
		connectSparsely(cells)
		return g.cancel(cells)
	}
	g.spokes = mem.Resize(g.spokes, max(2*width, (g.dim-2)*width*width))
	clear(g.spokes)
	if g.dim == 2 {
		connectTriangles(g.spokes, cells)
	} else {
		connectTetrahedra(g.spokes, width, cells)
	}
	return g.cancel(cells)
}

func connectTriangles(spokes []int32, cells []starCell) {
	for i := range cells {
		h := &cells[i].hinge
		spokes[2*h[1]+2], spokes[2*h[0]+3] = int32(4*i+1), int32(4*i+2)
	}
	for i := range cells {
		h, next := &cells[i].hinge, &cells[i].next
		next[0], next[1] = spokes[2*h[1]+3]-1, spokes[2*h[0]+2]-1
	}
}

func connectTetrahedra(spokes []int32, width int, cells []starCell) {
	for i := range cells {
		h := &cells[i].hinge
		a, b, c := int(h[0])+1, int(h[1])+1, int(h[2])+1
		spokes[b*width+c], spokes[c*width+a], spokes[a*width+b] = int32(4*i+1), int32(4*i+2), int32(4*i+3)
	}
	for i := range cells {
		h, next := &cells[i].hinge, &cells[i].next
		a, b, c := int(h[0])+1, int(h[1])+1, int(h[2])+1
		next[0], next[1], next[2] = spokes[c*width+b]-1, spokes[a*width+c]-1, spokes[b*width+a]-1
	}
}

// densePairs is the most hinges for which a table of all pairs is kept.
const densePairs = 128

func connectSparsely(cells []starCell) {
	spokes := map[[2]int32]int32{}
	for at := range 3 * len(cells) {
		h, k := &cells[at/3].hinge, at%3
		spokes[[2]int32{h[following[k]], h[following[k+1]]}] = int32(at/3*4 + k + 1)
	}
	for at := range 3 * len(cells) {
		h, k := &cells[at/3].hinge, at%3
		cells[at/3].next[k] = spokes[[2]int32{h[following[k+1]], h[following[k]]}] - 1
	}
}

func (g *stars) cancel(cells []starCell) (closed bool) {
	closed = true
	for i := range cells {
		c := &cells[i]
		c.up = -1
		for k, there := range c.next[:g.dim] {
			switch {
			case c.kind[k] == problem.Dirichlet:
				c.flow[k], c.next[k] = 0, -1
			case c.kind[k] == problem.Neumann:
				c.flow[k], c.next[k], closed = -c.flow[k], -1, false
			case int(there>>2) > i:
				other := &cells[there>>2].flow[there&3]
				*other = -(c.flow[k] + *other) / 2
				c.flow[k] = *other
			}
		}
	}
	return closed
}

// walk sends what each cell lacks of its source towards a root, and from there through a Dirichlet spoke.
func (g *stars) walk(cells []starCell) {
	const none = 3
	var total, volume float64
	root, exit := 0, int32(none)
	for i := range cells {
		c := &cells[i]
		for k := range g.dim {
			if c.source -= c.flow[k]; c.kind[k] == problem.Dirichlet {
				root, exit = i, int32(k)
			}
		}
		total, volume = total+c.source, volume+c.volume
	}
	defect := 0.0
	if exit == none {
		defect = total / volume
	}
	order := append(g.order[:0], int32(root))
	cells[root].up = exit
	for at := 0; at < len(order); at++ {
		for _, there := range cells[order[at]].next[:g.dim] {
			if there >= 0 && cells[there>>2].up < 0 {
				cells[there>>2].up, order = there&3, append(order, there>>2)
			}
		}
	}
	for at := len(order) - 1; at >= 0; at-- {
		c := &cells[order[at]]
		lack := c.source - defect*c.volume
		if c.source = defect * c.volume; c.up == none {
			continue
		}
		if c.flow[c.up] += lack; at > 0 {
			there := c.next[c.up]
			cells[there>>2].flow[there&3] -= lack
			cells[there>>2].source += lack
		}
	}
	g.order = order
}

// walkFan solves for a closed fan of a few triangles in one round, and reports whether it is one. Spoke 0 of each
// cell is spoke 1 of the next.
func walkFan(cells []starCell) bool {
	const most = 8
	if len(cells) > most {
		return false
	}
	var order [most]uint8
	var total, volume float64
	for i := range cells {
		c, next := &cells[i], 0
		for j := range cells {
			next += j * int(bit(cells[j].rim[0] == c.rim[1]))
		}
		if c.kind[0]|c.kind[1] != problem.Interior || next >= len(cells) {
			return false
		}
		order[i&(most-1)], total, volume = uint8(next), total+c.source+c.flow[0]+c.flow[1], volume+c.volume
	}
	// The flow that is passed on is the field plus the surplus, which is the same on both sides of a spoke.
	at, passed, defect := uint8(0), 0.0, total/volume
	for range cells {
		c := &cells[at]
		in, out := -passed-c.flow[1], c.flow[0]
		c.flow[0], c.flow[1], c.source = c.source-defect*c.volume-in, in, defect*c.volume
		at, passed = order[at&(most-1)], c.flow[0]+out
	}
	circulate(cells)
	return true
}

// circulate takes the best multiple of the circulation off a fan of triangles.
func circulate(cells []starCell) {
	var along, norm float64
	for i := range cells {
		m, r := &cells[i].mass, &cells[i].flow
		first, second := m[0]-m[5], m[5]-m[1]
		along, norm = along+first*r[0]+second*r[1], norm+first-second
	}
	for i, t := 0, along/norm; i < len(cells); i++ {
		cells[i].flow[0] -= t
		cells[i].flow[1] += t
	}
}
