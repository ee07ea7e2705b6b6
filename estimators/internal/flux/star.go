package flux

import (
	"math/bits"

	"github.com/certifem/certifem/estimators/internal/dense"
	"github.com/certifem/certifem/estimators/internal/lanes"
	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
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

// stars finds, for each of a group of stars, the least field of lowest order that has no flux through the rim and the
// wanted divergence and jumps. One such field comes from a walk along a tree. All others differ from it by
// circulations round hinges: the centre in 2D, and in 3D the edges at it, whose systems are solved side by side.
type stars struct {
	dim   int
	cells []starCell
	ends  []int32 // of each star

	table    []starKey
	stamp    uint32
	order    []int32
	group    []int32
	sizes    []int32
	system   dense.System
	skyline  dense.Skyline
	first    []int32
	solution []float64
}

type starKey struct {
	key   uint64
	stamp uint32
	value int32
}

// laneHinges is the most that a star may have to be solved in a lane, where all cost as much as the largest.
const laneHinges = 32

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
	g.sizes = g.sizes[:0]
	largest := int32(0)
	for k := range g.ends {
		cells := g.star(k)
		closed := g.connect(cells)
		g.walk(cells)
		if g.dim == 2 {
			if closed {
				circulate(cells)
			}
			continue
		}
		n := g.numberHinges(cells, closed)
		if n > laneHinges {
			g.solveAlone(cells, int(n))
			n = 0
		}
		g.sizes, largest = append(g.sizes, n), max(largest, n)
	}
	if largest > 0 {
		g.solveInLanes(int(largest))
	}
}

// find returns the value of a key of this star, which gets the given one if it is new.
func (g *stars) find(key uint64, value int32) int32 {
	mask := uint64(len(g.table) - 1)
	for at := key * 0x9E3779B97F4A7C15 >> 40; ; at++ {
		entry := &g.table[at&mask]
		if entry.stamp != g.stamp {
			*entry = starKey{key, g.stamp, value}
			return value
		} else if entry.key == key {
			return entry.value
		}
	}
}

// spokeKey names a spoke by its corners on the rim.
func (c *starCell) spokeKey(dim, k int) uint64 {
	if dim == 2 {
		return uint64(c.rim[1-k&1])
	}
	a, b := c.rim[following[k&3]], c.rim[following[k&3+1]]
	return uint64(max(a, b))<<32 | uint64(min(a, b))
}

var following = [5]uint8{1, 2, 0, 1}

// connect pairs the spokes, cancels their surplus, and reports whether none is a Neumann facet.
func (g *stars) connect(cells []starCell) (closed bool) {
	if g.stamp++; len(g.table) < 16*len(cells) || g.stamp == 0 {
		g.table, g.stamp = make([]starKey, 1<<bits.Len(uint(16*len(cells)))), 1
	}
	closed = true
	for i := range cells {
		c := &cells[i]
		c.up = -1
		for k := range g.dim {
			switch c.next[k] = -1; c.kind[k] {
			case problem.Dirichlet:
				c.flow[k] = 0
			case problem.Neumann:
				c.flow[k], closed = -c.flow[k], false
			default:
				own := int32(4*i + k)
				if there := g.find(c.spokeKey(g.dim, k), own); there != own {
					other := &cells[there>>2]
					half := -(c.flow[k] + other.flow[there&3]) / 2
					c.next[k], c.flow[k], other.next[there&3], other.flow[there&3] = there, half, own, half
				}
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

// numberHinges returns the number of unknowns. Hinges that a Neumann spoke joins turn together, and one is held at -1.
func (g *stars) numberHinges(cells []starCell, closed bool) int32 {
	n := int32(-1)
	for i := range cells {
		for k, v := range cells[i].rim {
			hinge := g.find(uint64(v)<<32|uint64(v), n)
			if cells[i].hinge[k] = hinge; hinge == n {
				n++
			}
		}
	}
	if closed {
		return n
	}
	g.group = mem.Resize(g.group, int(n)+1)
	for k := range g.group {
		g.group[k] = int32(k)
	}
	root := func(k int32) int32 {
		for k++; g.group[k] != k; {
			k = g.group[k]
		}
		return k
	}
	for i := range cells {
		for k, kind := range cells[i].kind {
			if kind == problem.Neumann {
				a, b := root(cells[i].hinge[following[k]]), root(cells[i].hinge[following[k+1]])
				g.group[max(a, b)] = min(a, b)
			}
		}
	}
	n = -1
	for k, parent := range g.group {
		if int(parent) == k {
			g.group[k], n = n, n+1
		} else {
			g.group[k] = g.group[parent]
		}
	}
	for i := range cells {
		for k, hinge := range cells[i].hinge {
			cells[i].hinge[k] = g.group[hinge+1]
		}
	}
	return n
}

// hingeSystem returns a cell's part of the system: entry k of the matrix couples the two hinges other than k, and its
// rows add up to 0. Hinge k flows out through spoke k+1, and in through spoke k+2.
func (c *starCell) hingeSystem() (pairs, load [3]float64) {
	m, r := &c.mass, &c.flow
	x, y, z := m[0]*r[0]+m[5]*r[1]+m[4]*r[2], m[5]*r[0]+m[1]*r[1]+m[3]*r[2], m[4]*r[0]+m[3]*r[1]+m[2]*r[2]
	return [3]float64{m[4] + m[5] - m[3] - m[0], m[3] + m[5] - m[4] - m[1], m[3] + m[4] - m[5] - m[2]}, [3]float64{z - y, x - z, y - x}
}

func (c *starCell) turn(x, y, z float64) {
	c.flow[0], c.flow[1], c.flow[2] = c.flow[0]+z-y, c.flow[1]+x-z, c.flow[2]+y-x
}

// assemble adds a star's system to a lower triangle whose entry (i, j) is at base[i] + j·stride. The load is row n.
func assemble(values []float64, base []int32, stride, n int32, cells []starCell) {
	for i := range cells {
		pairs, load := cells[i].hingeSystem()
		h := &cells[i].hinge
		for k, entry := range pairs {
			low, high := min(h[following[k]], h[following[k+1]]), max(h[following[k]], h[following[k+1]])
			if h[k] >= 0 {
				values[base[n]+h[k]*stride] += load[k]
			}
			if low == high {
				continue
			}
			if values[base[high]+high*stride] -= entry; low >= 0 {
				values[base[low]+low*stride] -= entry
				values[base[high]+low*stride] += entry
			}
		}
	}
}

var laneBases = func() (base [laneHinges + 1]int32) {
	for i := range base {
		base[i] = int32(dense.At(i, 0) * lanes.Count)
	}
	return base
}()

func (g *stars) solveInLanes(n int) {
	y := &g.system
	y.Reset(n)
	clear(y.Rows)
	values := fem.Flat(y.Rows)
	for l := range lanes.Count {
		size := 0
		if l < len(g.sizes) && g.sizes[l] > 0 {
			size = int(g.sizes[l])
			assemble(values[l:], laneBases[:], lanes.Count, int32(n), g.star(l))
		}
		for i := size; i < n; i++ {
			y.Rows[dense.At(i, i)][l] = 1
		}
	}
	x := y.Solve()
	for l, size := range g.sizes {
		if size == 0 {
			continue
		}
		var turns [laneHinges + 1]float64
		for i := range size {
			turns[i+1] = x[i][l]
		}
		for i, cells := 0, g.star(l); i < len(cells); i++ {
			h := &cells[i].hinge
			cells[i].turn(turns[h[0]+1], turns[h[1]+1], turns[h[2]+1])
		}
	}
}

func (g *stars) solveAlone(cells []starCell, n int) {
	// The load rides in a last, full row of the matrix, which is then taken out.
	g.first = mem.Resize(g.first, n+1)
	for i := range g.first {
		g.first[i] = int32(i % n)
	}
	for i := range cells {
		for _, a := range cells[i].hinge {
			for _, b := range cells[i].hinge {
				if b >= 0 && a > b {
					g.first[a] = min(g.first[a], b)
				}
			}
		}
	}
	a := &g.skyline
	a.Reset(g.first)
	assemble(a.Values, a.Base, 1, int32(n), cells)
	load := a.Values[a.Base[n]:][:n]
	g.solution = append(append(append(g.solution[:0], 0), load...), 0)
	clear(load)
	a.Solve(g.solution[1:])
	for i := range cells {
		h := &cells[i].hinge
		cells[i].turn(g.solution[h[0]+1], g.solution[h[1]+1], g.solution[h[2]+1])
	}
}
