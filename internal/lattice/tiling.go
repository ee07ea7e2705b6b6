package lattice

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
)

// TileDepth is the number of refinements between a tile and its cells, where the level has as many. Larger tiles
// leave the cache, and smaller ones are mostly halo.
func TileDepth(shape mesh.Shape) int { return [...]int{7, 5, 6, 4}[shape] }

// Tiling cuts a level into the cells of a lower one.
type Tiling struct {
	// Mesh has a cell for each tile. That of tile i has the cells from i·Cells() on of the level, were that stored.
	Mesh *mesh.Mesh
	*template

	level  *Level
	places *mesh.Mesh // the tiles of the reference cell
	stars  mesh.Stars
	local  par.Local[expander]
}

// Tiling returns the level's tiles.
func (l *Level) Tiling() *Tiling {
	if l.tiling == nil {
		l.tiling = l.NewTiling(min(l.number, TileDepth(l.shape)))
	}
	return l.tiling
}

// Free gives the memory of the tiles' mesh back.
func (t *Tiling) Free() {
	if t.Mesh != t.level.coarse.Mesh {
		t.Mesh.Free()
	}
}

// NewTiling returns tiles that lie the given number of refinements above their cells. The caller must free them.
func (l *Level) NewTiling(depth int) *Tiling {
	return &Tiling{
		Mesh: refine(l.team, l.coarse.Mesh, l.number-depth), template: &template{reference: l.reference, n: 1 << depth},
		level: l, places: l.refined(l.number - depth), local: par.NewLocal[expander](l.team),
	}
}

// refine returns m after some red refinements, which must be possible.
func refine(team *par.Team, m *mesh.Mesh, times int) *mesh.Mesh {
	for k := range times {
		fine, err := m.RefineRed(team)
		if err != nil {
			panic(err)
		}
		if m.FreeTopology(); k > 0 {
			m.Free()
		}
		m = fine.Mesh
	}
	return m
}

// Cells is the number of cells in a tile.
func (t *Tiling) Cells() int { return [...]int{2: t.n * t.n, 3: t.n * t.n * t.n}[t.dim] }

// Steps is the number of cells along an edge of a tile.
func (t *Tiling) Steps() int { return t.n }

// An anchor says where a tile lies in the level's vectors.
type anchor struct {
	base   int // where its coarse cell begins
	origin spot
	axes   [3]spot
}

// place returns a tile's corner, on the lattice of the tiles in its coarse cell.
func (t *Tiling) place(tile int, corner uint8) point {
	return pointOf(t.places, t.places.Cell(tile % t.places.NumCells())[corner])
}

func (t *Tiling) anchorOf(tile int) anchor {
	l, origin := t.level, t.place(tile, 0)
	a := anchor{base: tile / t.places.NumCells() * l.stride, origin: l.spot(point{}.plus(t.n, origin))}
	for k := range l.dim {
		a.axes[k] = l.spot(t.place(tile, l.adjacent(0, k)).plus(-1, origin))
	}
	return a
}

func (a *anchor) index(l *layout, p [3]int32) int {
	return a.base + l.index(a.origin.plus(int(p[0]), a.axes[0]).plus(int(p[1]), a.axes[1]).plus(int(p[2]), a.axes[2]))
}

// EachSimplex visits the cells of a tile of simplices in parallel. The coordinates of their corners count the steps along
// the edges at the tile's corner 0.
func (t *Tiling) EachSimplex(visit func(cell int, corners *[4][3]int)) {
	// Each corner of each child lies half way between two of its parent's.
	var ends [][2]uint8
	children := t.refined(1)
	for _, v := range children.Cells {
		support := t.support(pointOf(children, v), 2)
		ends = append(ends, [2]uint8{uint8(bits.TrailingZeros8(support)), uint8(bits.Len8(support) - 1)})
	}
	t.level.team.For(t.Cells(), 256, func(_, lo, hi int) {
		var path [32][4][3]int // the cell and its ancestors
		depth := bits.TrailingZeros(uint(t.n))
		for i := range t.dim {
			path[depth][i+1][i] = t.n
		}
		for cell := lo; cell < hi; cell++ {
			changed := depth - 1
			if cell > lo {
				changed = bits.TrailingZeros(uint(cell)) / t.dim
			}
			for k := changed; k >= 0; k-- {
				child, parent := cell>>(k*t.dim)&(1<<t.dim-1), &path[k+1]
				for i, pair := range ends[child*(t.dim+1):][:t.dim+1] {
					from, to := &parent[pair[0]], &parent[pair[1]]
					path[k][i] = [3]int{(from[0] + to[0]) / 2, (from[1] + to[1]) / 2, (from[2] + to[2]) / 2}
				}
			}
			visit(cell, &path[0])
		}
	})
}

// Place is where a tile lies in its level.
type Place struct {
	anchor
	level *Level
}

// Place returns that of a tile.
func (t *Tiling) Place(tile int) Place { return Place{t.anchorOf(tile), t.level} }

// Line sets dst to the solution at a point in the terms of EachSimplex, and at those before it along the first axis.
func (p *Place) Line(dst []float64, from [3]int32) {
	at := p.origin.plus(int(from[0]), p.axes[0]).plus(int(from[1]), p.axes[1]).plus(int(from[2]), p.axes[2])
	u, starts, step := p.level.u[p.base:], p.level.starts, p.axes[0]
	for k := range dst {
		dst[k] = u[int(starts[at.row])+at.column]
		at = at.plus(-1, step)
	}
}

// colours sorts the tiles of the chosen coarse cells into lists in which no two share a place in a vector.
func (t *Tiling) colours(chosen func(cell int) bool) [][]int32 {
	each, used := t.places.NumCells(), make([]uint64, t.places.NumVertices())
	var colours [][]int32
	for tile := range each {
		var taken uint64 // a tile has at most 70 neighbours, and no two of one colour meet
		for _, v := range t.places.Cell(tile) {
			taken |= used[v]
		}
		colour := bits.TrailingZeros64(^taken)
		if colour >= len(colours) || colour == 64 {
			colour, colours = len(colours), append(colours, nil)
		}
		for _, v := range t.places.Cell(tile) {
			used[v] |= 1 << colour
		}
		for c := range t.level.cells {
			if chosen(c) {
				colours[colour] = append(colours[colour], int32(c*each+tile))
			}
		}
	}
	return colours
}

// Halo says which cells round a tile come with it.
type Halo uint8

// The halos, by growing size.
const (
	NoHalo     Halo = iota
	FacetHalo       // the cells that share a facet with one of the tile's
	VertexHalo      // those that share a vertex
)

// Each calls body, in parallel, on the solution on each of the tiles from lo to hi. The first error ends that.
func (t *Tiling) Each(ctx context.Context, lo, hi int, halo Halo, body func(worker, tile int, s *fem.Solution) error) error {
	t.fill()
	tiles := make([]int32, hi-lo)
	for k := range tiles {
		tiles[k] = int32(lo + k)
	}
	if halo != NoHalo {
		// Tiles with like surroundings follow one another, and so share their topology.
		t.stars = t.Mesh.Stars(t.level.team)
		kinds := make([]uint64, len(tiles))
		t.level.team.For(len(tiles), 64, func(worker, from, to int) {
			for k := from; k < to; k++ {
				kinds[k] = t.local.Of(worker).around.find(t, lo+k, halo)
			}
		})
		slices.SortFunc(tiles, func(a, b int32) int { return cmp.Or(cmp.Compare(kinds[int(a)-lo], kinds[int(b)-lo]), int(a-b)) })
	}
	return t.each(ctx, tiles, halo, func(w *expander, tile int) error { return body(w.worker, tile, &w.solution) })
}

func (t *Tiling) each(ctx context.Context, tiles []int32, halo Halo, body func(w *expander, tile int) error) error {
	t.fill()
	var failure atomic.Pointer[error]
	t.level.team.Each(len(tiles), func(worker, k int) {
		if failure.Load() != nil || ctx.Err() != nil {
			return
		}
		w := t.local.Of(worker)
		w.worker = worker
		w.expand(t, int(tiles[k]), halo)
		if err := body(w, int(tiles[k])); err != nil {
			failure.CompareAndSwap(nil, new(err))
		}
		w.solution.Forget()
	})
	if err := failure.Load(); err != nil {
		return *err
	}
	return context.Cause(ctx)
}
