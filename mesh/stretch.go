package mesh

import (
	"math"
	"math/bits"
	"slices"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

const (
	// A mesh is stretched if stretchedShare of its cells have an aspect above mildAspect, or any has one above
	// severeAspect. The few slivers that a mesh generator leaves do not count.
	mildAspect, severeAspect, stretchedShare = 6, 60, 0.03
	// shortEdge is the share of a cell's longest edge below which an edge is short.
	shortEdge = 0.3
	// flatSine is the sine of an angle so near to 180° that a cell counts as flat.
	flatSine = 0.25
)

// cellEdges holds the edges of a cell as vectors, in the order of EdgeCorners.
type cellEdges struct {
	dim, n  int
	vectors [12][3]float64
	lengths [12]float64
}

func (e *cellEdges) set(shape Shape, corners *[8][3]float64) {
	e.dim, e.n = shape.Dim(), len(shape.EdgeCorners())
	for k, pair := range shape.EdgeCorners() {
		p, q := &corners[pair[0]], &corners[pair[1]]
		v := [3]float64{q[0] - p[0], q[1] - p[1], q[2] - p[2]}
		e.vectors[k], e.lengths[k] = v, math.Sqrt(v[0]*v[0]+v[1]*v[1]+v[2]*v[2])
	}
}

func (e *cellEdges) read(m *Mesh, c int) {
	var corners [8][3]float64
	for i, v := range m.Cell(c) {
		corners[i] = m.Point(v)
	}
	e.set(m.Shape, &corners)
}

func (e *cellEdges) longest() float64 { return slices.Max(e.lengths[:e.n]) }

// spans reports whether the directions of some d edges have at least the given determinant.
func (e *cellEdges) spans(least float64) bool {
	for i, a := range e.vectors[:e.n] {
		for j, b := range e.vectors[:i] {
			normal := [3]float64{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
			needed := least * e.lengths[i] * e.lengths[j]
			if e.dim == 2 && math.Abs(normal[2]) >= needed {
				return true
			}
			for k := 0; e.dim == 3 && k < j; k++ {
				c := &e.vectors[k]
				if math.Abs(normal[0]*c[0]+normal[1]*c[1]+normal[2]*c[2]) >= needed*e.lengths[k] {
					return true
				}
			}
		}
	}
	return false
}

// flat reports whether the cell has an angle near 180°. On such a cell, unlike on a needle, the interpolant of a
// smooth function has a steep slope across the cell.
func (e *cellEdges) flat() bool { return !e.spans(flatSine) }

// exceeds reports whether the cell is longer than wide by about the given factor.
func (e *cellEdges) exceeds(aspect float64) bool {
	return e.longest() > aspect*slices.Min(e.lengths[:e.n]) || !e.spans(1/aspect)
}

func (m *Mesh) isStretched(team *par.Team) bool {
	n := m.NumCells()
	count := team.Sum(n, BlockCells, func(_, lo, hi int) (count float64) {
		var e cellEdges
		for c := lo; c < hi; c++ {
			e.read(m, c)
			if !e.exceeds(mildAspect) {
				continue
			}
			if e.exceeds(severeAspect) {
				return float64(n)
			}
			count++
		}
		return count
	})
	return count >= stretchedShare*float64(n)
}

// Stacks returns, from mem.Make, the lowest vertex of each vertex's stack. A stack is what short edges and flat cells
// join: a line across a sheet or a boundary layer, or a section of a fin. A function of little energy is nearly
// constant on each.
func (m *Mesh) Stacks(team *par.Team) []int32 {
	pairs, joining := m.Shape.EdgeCorners(), mem.Make[uint16](m.NumCells())
	defer mem.Free(joining)
	team.For(m.NumCells(), BlockCells, func(_, lo, hi int) {
		var e cellEdges
		for c := lo; c < hi; c++ {
			e.read(m, c)
			short := shortEdge * e.longest()
			if e.flat() {
				short = math.Inf(1)
			}
			for k, length := range e.lengths[:e.n] {
				joining[c] |= uint16(one(length < short)) << k
			}
		}
	})
	stacks := mem.Make[int32](m.NumVertices())
	for v := range stacks {
		stacks[v] = int32(v)
	}
	lowest := func(v int32) int32 {
		for stacks[v] != v {
			stacks[v] = stacks[stacks[v]]
			v = stacks[v]
		}
		return v
	}
	for c, edges := range joining {
		for k := 0; edges>>k != 0; k++ {
			if edges>>k&1 == 1 {
				p, q := lowest(m.Cell(c)[pairs[k][0]]), lowest(m.Cell(c)[pairs[k][1]])
				stacks[max(p, q)] = min(p, q)
			}
		}
	}
	for v, lower := range stacks {
		stacks[v] = stacks[lower]
	}
	return stacks
}

// StackShares returns the shares of the cells whose corners collapse by 0 to 3 dimensions when each stack does.
func (m *Mesh) StackShares(team *par.Team) []float64 {
	stacks, shares := m.Stacks(team), make([]float64, 4)
	defer mem.Free(stacks)
	var corners []int32
	for c := range m.NumCells() {
		corners = corners[:0]
		for _, v := range m.Cell(c) {
			corners = append(corners, stacks[v])
		}
		slices.Sort(corners)
		left := len(slices.Compact(corners)) - 1
		if !m.Shape.Simplex() {
			left = bits.Len(uint(left))
		}
		shares[m.Dim()-left] += 1 / float64(m.NumCells())
	}
	return shares
}

// turnsFlat reports whether s is a flat step on the way from a stretched cell to its 2^d descendants, which are not
// flat. To stop there would tie the new vertices to the old ones.
func (w *closer) turnsFlat(s simplex, tag int) bool {
	if tag == w.dim {
		return false
	}
	old := w.coarse.NumVertices()
	places := midpoints{w.coarse, w.links[linkSize*old:], linkSize}
	var corners [8][3]float64
	for i, v := range []int32{s.a, s.b, s.c, s.d}[:w.dim+1] {
		corners[i] = places.point(v, int32(old))
	}
	var e cellEdges
	e.set(w.coarse.Shape, &corners)
	if !e.flat() {
		return false
	}
	for ; tag > 0; tag-- { // to the first of those descendants
		for a := range w.dim {
			corners[tag][a] = (corners[0][a] + corners[tag][a]) / 2
		}
	}
	e.set(w.coarse.Shape, &corners)
	return e.spans(2 * flatSine)
}

// eachStacked visits the boxes that lie against the broad sides of a stretched one. They are cut together, since a
// vertex that hung there would tie the new vertices to the old ones.
func (m *Mesh) eachStacked(stars Stars, c int, visit func(other int)) {
	var e cellEdges
	e.read(m, c)
	cell, short, perAxis := m.Cell(c), shortEdge*e.longest(), e.n/e.dim
	for facet := range m.Shape.Facets() {
		axis := facet / 2
		if e.dim == 2 {
			axis = 1 - axis // Its edges are listed as its facets are.
		}
		if slices.Max(e.lengths[axis*perAxis:][:perAxis]) >= short {
			continue
		}
		corners := m.Shape.FacetCorners(facet)
		for _, side := range stars.Of(int(cell[corners[0]])) {
			lacks := func(corner int) bool { return !slices.Contains(m.Cell(side.Cell()), cell[corner]) }
			if side.Cell() != c && !slices.ContainsFunc(corners[1:], lacks) {
				visit(side.Cell())
			}
		}
	}
}

// ShareInStacks gives boxes that Subdivide cuts together the mean of their values, so that marking can weigh what a
// cut gains against all that it costs. On other meshes it does nothing.
func (m *Mesh) ShareInStacks(team *par.Team, values []float64) {
	if !m.Tags.Stretched || m.Shape.Simplex() {
		return
	}
	stars, seen := m.Stars(team), mem.Make[bool](len(values))
	defer mem.Free(seen)
	var stack []int
	join := func(c int) {
		if !seen[c] {
			stack, seen[c] = append(stack, c), true
		}
	}
	for first := range values {
		stack = stack[:0]
		join(first)
		sum, next := 0.0, 0
		for ; next < len(stack); next++ { // The stack grows meanwhile.
			sum += values[stack[next]]
			m.eachStacked(stars, stack[next], join)
		}
		for _, c := range stack {
			values[c] = sum / float64(len(stack))
		}
	}
}
