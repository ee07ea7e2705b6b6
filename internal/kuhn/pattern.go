// Package kuhn checks the bound of package check on a matrix-free level of simplices whose data are constant in each
// coarse cell, without expanding a mesh.
//
// A tile of such a level is Kuhn's triangulation of a simplex: each cell is a path along the axes of a cubic lattice, and
// so a translate of one of d! classes. Every step of the check, and of the search in package kuhnsearch, is then one small
// matrix for each class, applied to runs of neighbouring cells. A vector has one field for each kind of vertex, edge or
// facet, which holds an entry at each point: that of the one which begins there.
//
// Like package check it imports nothing of the search. Within a tile a flux and a test function are conforming because
// each facet and edge has one entry. Between tiles they are because each Face has one set of values, which the check
// itself writes into the tiles on both sides.
package kuhn

import (
	"slices"

	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/lattice"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Point is a point or a step of the lattice. A tile holds those with N ≥ x ≥ y ≥ z ≥ 0.
type Point [3]int

// Plus returns p + q.
func (p Point) Plus(q Point) Point { return Point{p[0] + q[0], p[1] + q[1], p[2] + q[2]} }

// Minus returns p − q.
func (p Point) Minus(q Point) Point { return Point{p[0] - q[0], p[1] - q[1], p[2] - q[2]} }

// At returns the point with the given weights of a tile's corners, which add up to N.
func At(weights [4]int) Point {
	return Point{weights[1] + weights[2] + weights[3], weights[2] + weights[3], weights[3]}
}

// Simplex lists its corners in the order of their path.
type Simplex []Point

// Without returns the facet opposite corner i.
func (s Simplex) Without(i int) Simplex { return slices.Delete(slices.Clone(s), i, i+1) }

// key is the same for translates, and only for them.
func (s Simplex) key() (key int) {
	for i := 1; i < len(s); i++ {
		step := s[i].Minus(s[i-1])
		key = key<<3 | step[0] | step[1]<<1 | step[2]<<2
	}
	return key
}

// Class is the cells that are translates of one.
type Class struct {
	Corners Simplex
	// Signs is 1 for each facet whose entries in a flux count outwards, and else −1.
	Signs []float64
	// These are the places of a cell's unknowns: in u_h, in a test function and in a flux.
	Vertices, Test, Flux []kernels.Place

	// edges has the cell's edges at corner 0 as columns, in the coordinates of the tile's reference cell times N.
	edges, inverse element.Matrix
	// fluxField is Reference.fluxField with the Signs.
	fluxField element.Matrix
}

// Batch is a row of cells of one class.
type Batch struct {
	Class int
	Runs  kernels.Runs
}

// Pattern is what all tiles of one shape and size have in common.
type Pattern struct {
	*Reference
	N      int // the steps along an edge
	Stride int // the length of a field
	// Kinds lists one simplex of each kind, by dimension.
	Kinds   [4][]Simplex
	Classes []Class
	// Batches cover the cells, in an order in which those that share unknowns are close.
	Batches []Batch

	starts []int      // the index that x = 0 would have in each row
	points [][3]int32 // the weights of the corners from 1 on, by index; any in the padding
	lines  []int      // the first index of each row
	kindOf [512]uint8 // by key
	ones   []float64
	lanes  []int32 // of each cell in the order of red refinement, counted through the Batches
	sides  element.Memo[[3]int, *Side]
}

var patterns element.Memo[[2]int, *Pattern]

// patternOf returns that of a tiling's tiles.
func patternOf(team *par.Team, tiling *lattice.Tiling) *Pattern {
	shape := tiling.Mesh.Shape
	return patterns.Of([2]int{shape.Dim(), tiling.Steps()}, func() *Pattern {
		p := &Pattern{Reference: newReference(shape), N: tiling.Steps()}
		p.numberPoints()
		p.findClasses(Simplex{{}}, 1)
		for k := range p.Classes {
			p.placeUnknowns(&p.Classes[k])
		}
		p.batchCells(team)
		p.findLanes(team, tiling)
		return p
	})
}

// numberPoints goes along each row from x = N down. Cells begin at x = N − 1, so there a row has a line of the cache begin.
func (p *Pattern) numberPoints() {
	planes := 1 + p.N*(p.Dim-2)
	p.starts = make([]int, planes*(p.N+1))
	for z := range planes {
		for y := z; y <= p.N; y++ {
			for (len(p.points)+1)%kernels.RunLanes != 0 {
				p.points = append(p.points, [3]int32{})
			}
			p.starts[z*(p.N+1)+y] = len(p.points) + p.N
			p.lines = append(p.lines, len(p.points))
			for x := p.N; x >= y; x-- {
				p.points = append(p.points, [3]int32{int32(x - y), int32(y - z), int32(z)})
			}
		}
	}
	// A run may reach beyond the last point. An odd multiple keeps the fields from competing for the same lines of the cache.
	p.Stride = ((len(p.points)+kernels.RunLanes)/kernels.SliceRows + 1 | 1) * kernels.SliceRows
	p.ones = slices.Repeat([]float64{1}, p.Stride)
}

// Index is the place of a point in a field.
func (p *Pattern) Index(q Point) int { return p.starts[q[2]*(p.N+1)+q[1]] - q[0] }

// Weights undoes At.
func (p *Pattern) Weights(q Point) [4]int { return [4]int{p.N - q[0], q[0] - q[1], q[1] - q[2], q[2]} }

// Holds reports whether the tile holds the translate of a simplex by a step.
func (p *Pattern) Holds(s Simplex, by Point) bool {
	for _, corner := range s {
		w := p.Weights(corner.Plus(by))
		if w[0]|w[1]|w[2]|w[3] < 0 {
			return false
		}
	}
	return true
}

// Offset is where the field of a simplex begins, among those of its dimension.
func (p *Pattern) Offset(s Simplex) int { return int(p.kindOf[s.key()]) * p.Stride }

// Length is that of the fields for all kinds of a dimension.
func (p *Pattern) Length(dim int) int { return len(p.Kinds[dim]) * p.Stride }

// TestLength is that of a test function: the field of the hats, then those of the edges' bubbles.
func (p *Pattern) TestLength() int { return p.Length(0) + p.Length(1) }

// FluxLength is that of a flux: the fields of the facets for each mode of the normal trace in turn. The first is the flow.
func (p *Pattern) FluxLength() int { return p.Dim * p.Length(p.Dim-1) }

// findClasses goes on from a path with the given orientation along each axis that it has not taken.
func (p *Pattern) findClasses(path Simplex, orientation float64) {
	if len(path) > p.Dim {
		class := Class{Corners: path}
		for i := range path {
			class.Signs = append(class.Signs, orientation*float64(1-i%2*2))
		}
		p.Classes = append(p.Classes, class)
		p.addKinds(path)
		return
	}
	for axis := range p.Dim {
		if next := path[len(path)-1]; next[axis] == 0 {
			next[axis] = 1
			p.findClasses(append(slices.Clip(path), next), orientation)
			orientation = -orientation
		}
	}
}

func (p *Pattern) addKinds(s Simplex) {
	known := &p.Kinds[len(s)-1]
	if slices.ContainsFunc(*known, func(other Simplex) bool { return other.key() == s.key() }) {
		return
	}
	first := make(Simplex, len(s))
	for i := range s {
		first[i] = s[i].Minus(s[0])
	}
	p.kindOf[s.key()], *known = uint8(len(*known)), append(*known, first)
	for i := 0; i < len(s) && len(s) > 1; i++ {
		p.addKinds(s.Without(i))
	}
}

func (p *Pattern) placeUnknowns(c *Class) {
	for i := range c.Corners {
		c.Vertices = append(c.Vertices, kernels.Place{Corner: int32(i)})
		for mode := range p.Dim {
			offset := mode*p.Length(p.Dim-1) + p.Offset(c.Corners.Without(i))
			c.Flux = append(c.Flux, kernels.Place{Corner: int32(p.Shape.FacetCorners(i)[0]), Offset: int32(offset)})
		}
	}
	c.Test = slices.Clone(c.Vertices)
	for _, edge := range Pairs(p.Dim + 1) {
		offset := p.Length(0) + p.Offset(Simplex{c.Corners[edge[0]], c.Corners[edge[1]]})
		c.Test = append(c.Test, kernels.Place{Corner: int32(edge[0]), Offset: int32(offset)})
	}
	c.edges = element.Build(p.Dim, p.Dim, func(a, j int) float64 { return float64(p.Weights(c.Corners[j+1])[a+1]) })
	c.inverse = c.edges.Inverse()
	c.fluxField = element.Build(p.fluxField.Rows, p.fluxField.Cols, func(i, j int) float64 {
		return c.Signs[j/p.Dim] * p.fluxField.At(i, j)
	})
}

// Pairs lists the edges between n corners, so that those between fewer come first.
func Pairs(n int) [][2]int { return pairs[:n*(n-1)/2] }

var pairs = [][2]int{{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}}

// Rows returns runs that cover the chosen points. Their corners lie the given steps away, and must be in the tile.
func (p *Pattern) Rows(corners []Point, chosen func(Point) bool) []kernels.Runs {
	var runs []int32
	size, next := 1+len(corners), Point{-2}
	for index, weights := range p.points {
		q := At([4]int{0, int(weights[0]), int(weights[1]), int(weights[2])})
		if p.Index(q) != index || !chosen(q) {
			continue
		}
		if q != next || runs[len(runs)-size] == kernels.RunLanes {
			runs = append(runs, 0)
			for _, corner := range corners {
				runs = append(runs, int32(p.Index(q.Plus(corner))))
			}
		}
		runs[len(runs)-size]++
		next = q.Minus(Point{1})
	}
	for len(runs)%(size*kernels.RowRuns) != 0 {
		runs = append(runs, 0)
	}
	return slices.Collect(slices.Chunk(runs, size*kernels.RowRuns))
}

// Translates returns Rows for those of a simplex that the tile holds.
func (p *Pattern) Translates(s Simplex) []kernels.Runs {
	return p.Rows(s, func(q Point) bool { return p.Holds(s, q) })
}

// batchCells makes the sides too, which take about as long each as the batches of a class.
func (p *Pattern) batchCells(team *par.Team) {
	var sides [][3]int
	for k := range 64 {
		corners := [3]int{k % 4, k / 4 % 4, k / 16}
		own := slices.Compact(slices.Sorted(slices.Values(corners[:p.Dim])))
		if len(own) == p.Dim && own[p.Dim-1] <= p.Dim && (p.Dim == 3 || corners[2] == 0) {
			sides = append(sides, corners)
		}
	}
	translates := make([][]kernels.Runs, len(p.Classes))
	team.Each(len(p.Classes)+len(sides), func(_, k int) {
		if k < len(p.Classes) {
			translates[k] = p.Translates(p.Classes[k].Corners)
		} else {
			p.SideOf(sides[k-len(p.Classes)])
		}
	})
	for k, rows := range translates {
		for _, runs := range rows {
			p.Batches = append(p.Batches, Batch{k, runs})
		}
	}
	slices.SortStableFunc(p.Batches, func(a, b Batch) int { return int(a.Runs[1] - b.Runs[1]) })
}

func (p *Pattern) findLanes(team *par.Team, tiling *lattice.Tiling) {
	laneAt := make([]int32, p.Length(p.Dim))
	team.For(len(p.Batches), 16, func(_, lo, hi int) {
		for b := lo; b < hi; b++ {
			field := laneAt[p.Offset(p.Classes[p.Batches[b].Class].Corners):]
			for r := range kernels.RowRuns {
				run := p.Batches[b].Runs[r*(p.Dim+2):]
				for l := range run[0] {
					field[run[1]+l] = int32(b*kernels.Lanes+r*kernels.RunLanes) + l
				}
			}
		}
	})
	p.lanes = make([]int32, tiling.Cells())
	tiling.EachSimplex(func(c int, corners *[4][3]int) {
		var cell [4]Point
		for i, x := range corners[:p.Dim+1] {
			cell[i] = At([4]int{0, x[0], x[1], x[2]})
		}
		p.lanes[c] = laneAt[p.Offset(cell[:p.Dim+1])+p.Index(cell[0])]
	})
}
