package mesh

import (
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// What becomes of a box.
const (
	kept     int32 = iota
	divided        // into 2^d children
	restored       // it is the first of 2^d siblings, whose parent takes their place
	dropped        // it is one of the others
)

// Subdivide cuts each box marked in refine into 2^d, and others so that boxes which share part of an edge
// differ by at most one refinement. It restores the parent of 2^d siblings that are all marked in coarsen,
// which may be nil, where that rule allows. Children take their parent's place in the order of the cells;
// child k lies at its corner k and has its orientation. On a stretched mesh, boxes that lie against each other's broad
// sides are cut together.
//
// With patches the mesh must be one uniform refinement of another, whose cells are its patches, and it stays
// so: a marked box marks its patch, and coarsening joins whole patches.
func (m *Mesh) Subdivide(team *par.Team, refine, coarsen []bool, patches bool) (Refinement, error) {
	d := &division{Mesh: m, stars: m.Stars(team), fate: mem.Zeros[int32](team, m.NumCells()), run: 1}
	defer mem.Free(d.fate)
	if patches {
		d.run = m.Shape.Corners()
	}
	team.For(len(refine), cellGrain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			if refine[c] {
				d.divide(c)
			}
		}
	})
	if d.coarsens = coarsen != nil && m.Parents != nil; d.coarsens {
		d.restore(team, coarsen)
	}
	return d.build(team)
}

// divideAll is RefineRed for boxes.
func (m *Mesh) divideAll(team *par.Team) (Refinement, error) {
	return m.decide(team, func(int) int32 { return divided }, false)
}

// HasPatches reports whether a mesh of boxes is one uniform refinement of another.
func (m *Mesh) HasPatches(team *par.Team) bool {
	n := m.Shape.Corners()
	return m.Parents != nil && m.NumCells()%n == 0 && team.Max(m.NumCells()/n, cellGrain, func(_, lo, hi int) float64 {
		for patch := lo; patch < hi; patch++ {
			if m.familyAt(n*patch) == nil {
				return 1
			}
		}
		return 0
	}) == 0
}

// Patches returns the mesh of which this one is the uniform refinement, if it HasPatches.
func (m *Mesh) Patches(team *par.Team) *Mesh {
	last := m.Shape.Corners() - 1
	coarse, _ := m.decide(team, func(c int) int32 { return restored + int32(one(c&last != 0)) }, true) // it cannot be too large
	mem.Free(coarse.Previous)
	return coarse.Mesh
}

func (m *Mesh) decide(team *par.Team, fate func(c int) int32, coarsens bool) (Refinement, error) {
	d := &division{Mesh: m, fate: mem.Zeros[int32](team, m.NumCells()), coarsens: coarsens}
	defer mem.Free(d.fate)
	team.For(len(d.fate), par.Grain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			d.fate[c] = fate(c)
		}
	})
	return d.build(team)
}

// division decides what becomes of each box, and then builds the new mesh.
type division struct {
	*Mesh
	stars    Stars
	fate     []int32
	run      int // the number of consecutive boxes that are divided together
	coarsens bool
}

// divide marks a box, and then the hosts of its hanging corners. Whichever worker comes first, the set is the same.
func (d *division) divide(c int) {
	first := c &^ (d.run - 1)
	if atomic.LoadInt32(&d.fate[first]) == divided || !atomic.CompareAndSwapInt32(&d.fate[first], kept, divided) {
		return
	}
	for c := first + 1; c < first+d.run; c++ {
		d.fate[c] = divided
	}
	for k := 0; d.Tags.Stretched && k < d.run; k++ {
		d.eachStacked(d.stars, first+k, d.divide)
	}
	if d.Hanging == nil {
		return
	}
	for _, v := range d.Cells[first*d.Shape.Corners():][:d.run*d.Shape.Corners()] {
		if !d.Hanging[v] {
			continue
		}
		for host, rest := d.nextHost(v, d.stars.Of(int(d.ParentsOf(v)[0]))); host >= 0; host, rest = d.nextHost(v, rest) {
			d.divide(host)
		}
	}
}

// familyAt returns the corners of the parent of the 2^d cells from c on, or nil if they are not its children.
func (m *Mesh) familyAt(c int) []int32 {
	n := m.Shape.Corners()
	if c+n > m.NumCells() {
		return nil
	}
	centre := m.Cells[n*c+n-1]
	parent := m.ParentsOf(centre)
	for k, v := range parent {
		if box := m.Cell(c + k); box[k] != v || box[n-1-k] != centre {
			return nil
		}
	}
	return parent
}

func (d *division) restore(team *par.Team, coarsen []bool) {
	n, pinned := d.Shape.Corners(), d.pinnedVertices(team)
	defer mem.Free(pinned)
	// A family may go unless one of the vertices that would then vanish or hang has finer cells at it.
	free := func(c int) []int32 {
		parent := d.familyAt(c)
		if parent == nil || slices.Contains(coarsen[c:c+n], false) {
			return nil
		}
		for k, v := range d.Cells[n*c:][:n*n] {
			if k/n != k%n && pinned[v] != 0 {
				return nil
			}
		}
		return parent
	}
	team.For(d.NumCells()/d.run, cellGrain, func(_, lo, hi int) {
		for c := lo * d.run; c < hi*d.run; c += d.run {
			parent := free(c)
			if parent == nil {
				continue
			}
			// The first child's parent has the centre of its own parent as its last corner.
			whole, centre := true, parent[n-1]
			for k := 0; d.run > 1 && whole && k < n; k++ {
				sibling := free(c + n*k)
				whole = sibling != nil && sibling[n-1-k] == centre && sibling[k] == d.ParentsOf(centre)[k]
			}
			for k := 0; whole && k < n*d.run; k++ {
				d.fate[c+k] = restored + int32(one(k%n != 0))
			}
		}
	})
}

// pinnedVertices marks those that are parents of others, or are about to be.
func (d *division) pinnedVertices(team *par.Team) []int32 {
	pinned := mem.Zeros[int32](team, d.NumVertices())
	pin := func(vertices []int32) {
		for _, v := range vertices {
			if atomic.LoadInt32(&pinned[v]) == 0 {
				atomic.StoreInt32(&pinned[v], 1)
			}
		}
	}
	team.For(len(pinned), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			pin(d.ParentsOf(int32(v)))
		}
	})
	team.For(len(d.fate), par.Grain, func(_, lo, hi int) {
		for c := lo; c < hi; c++ {
			if d.fate[c] == divided {
				pin(d.Cell(c))
			}
		}
	})
	return pinned
}

// count returns the running totals, by blocks, of the cells with each fate times its weight.
func (d *division) count(team *par.Team, weights [4]int) []int {
	return team.Offsets(len(d.fate), cellGrain, func(_, lo, hi int) (total int) {
		for _, fate := range d.fate[lo:hi] {
			total += weights[fate&3]
		}
		return total
	})
}

func (d *division) build(team *par.Team) (Refinement, error) {
	m, n := d.Mesh, d.Shape.Corners()
	places, ranks := d.count(team, [4]int{kept: 1, divided: n, restored: 1}), d.count(team, [4]int{divided: 1})
	cells, parents := places[len(places)-1], ranks[len(ranks)-1]
	if cells > m.Shape.MaxCells() {
		return Refinement{}, ErrTooLarge
	}
	var nodes []int32
	var origins []uint32
	if parents > 0 {
		slots := mem.Unset[int32](team, m.NumCells())
		team.For(len(slots), cellGrain, func(_, lo, hi int) {
			next := int32(ranks[lo/cellGrain])
			for c := lo; c < hi; c++ {
				if slots[c] = -1; d.fate[c] == divided {
					slots[c], next = next, next+1
				}
			}
		})
		nodes, origins = m.numberNodes(team, slots, parents)
		mem.Free(slots)
		defer mem.Free(origins)
	}
	fine := m.withCells(team, cells)
	team.For(m.NumCells(), cellGrain, func(_, lo, hi int) {
		d.write(fine, places[lo/cellGrain], nodes[m.Shape.Nodes()*ranks[lo/cellGrain]:], lo, hi)
	})
	mem.Free(nodes)
	r := m.finishBoxes(team, fine, origins)
	switch {
	case d.coarsens:
		fine.Hanging = fine.findHanging(team, nil, nil)
	case m.Hanging != nil || parents < m.NumCells():
		fine.Hanging = fine.findHanging(team, r.Previous, m.Hanging)
	}
	return r, nil
}

// write puts what becomes of the cells from lo to hi in fine, from the given place on.
func (d *division) write(fine *Mesh, place int, nodes []int32, lo, hi int) {
	n, facets := d.Shape.Corners(), d.Shape.Facets()
	for c := lo; c < hi; c++ {
		labels := d.Labels[facets*c:][:facets]
		switch d.fate[c] {
		case kept:
			copy(fine.Cell(place), d.Cell(c))
			copy(fine.Labels[facets*place:], labels)
		case restored:
			copy(fine.Cell(place), d.familyAt(c))
			for i := range labels {
				fine.Labels[facets*place+i] = d.Labels[facets*(c+i&1*(n-1))+i]
			}
		case divided:
			for k := range n {
				box := fine.Cell(place + k)
				for j := range box {
					box[j] = nodes[NodeBetween(k, j)]
				}
				for i := 0; i < facets; i += 2 {
					outer := i + k>>(i/2)&1
					fine.Labels[facets*(place+k)+outer] = labels[outer]
				}
				fine.Region[place+k] = d.Region[c]
			}
			place, nodes = place+n, nodes[d.Shape.Nodes():]
			continue
		default:
			continue
		}
		fine.Region[place] = d.Region[c]
		place++
	}
}

// finishBoxes gives fine, whose cells hold the numbers of m's nodes, its vertices.
func (m *Mesh) finishBoxes(team *par.Team, fine *Mesh, origins []uint32) Refinement {
	dim, n, old := m.Dim(), m.Shape.Corners(), int32(m.NumVertices())
	previous, newOf := renumber(team, fine.Cells, int(old)+len(origins))
	defer mem.Free(newOf)
	fine.Coords, fine.Parents = mem.Unset[float64](team, dim*len(previous)), mem.Unset[int32](team, n*len(previous))
	team.For(len(previous), par.Grain, func(_, lo, hi int) {
		for v := lo; v < hi; v++ {
			was, parents, x := int(previous[v]), fine.Parents[n*v:][:n], fine.Coords[dim*v:][:dim]
			if was < int(old) {
				copy(x, m.Coords[dim*was:])
				for j := range parents {
					if parents[j] = int32(v); m.Parents != nil {
						parents[j] = newOf[m.Parents[n*was+j]]
					}
				}
				continue
			}
			origin := origins[was-int(old)]
			box := m.Cells[n*int(origin>>5):][:n]
			low, high := NodeCorners(int(origin & 31))
			for j := range parents {
				parents[j] = newOf[box[low|j&high]]
			}
			for axis := range x {
				x[axis] = meanOver(m.Coords[axis:], dim, box, low, high)
			}
			previous[v] = -1
		}
	})
	return Refinement{fine, previous}
}

// meanOver averages a coordinate over the corners from low to high. Adding in pairs keeps it exact where they share it.
func meanOver(coords []float64, stride int, box []int32, low, high int) float64 {
	span := low ^ high
	first := span & -span
	pair := func(i int) float64 { return coords[stride*int(box[i])] + coords[stride*int(box[i|first])] }
	switch rest := span ^ first; rest {
	case 0:
		return pair(low) / 2
	case 6:
		return ((pair(0) + pair(2)) + (pair(4) + pair(6))) / 8
	default:
		return (pair(low) + pair(low|rest)) / 4
	}
}
