package lattice

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/mesh"
)

// surroundings are a tile and those that add to its halo, in an order that tiles with like surroundings share.
type surroundings struct {
	tiles []neighbour // the tile itself first
	// pattern gives the corners of each of these in turn, numbered as they first appear. It settles the topology.
	pattern []int32
	seen    []int32
}

type neighbour struct {
	tile   int
	shared uint8 // its corners that the tile has too
	order  int
}

// find returns a hash of the pattern.
func (s *surroundings) find(t *Tiling, tile int, halo Halo) (hash uint64) {
	own := t.Mesh.Cell(tile)
	s.tiles = append(s.tiles[:0], neighbour{tile: tile})
	for i := 0; halo != NoHalo && i < len(own); i++ {
		for _, corner := range t.stars.Of(int(own[i])) {
			n := neighbour{tile: corner.Cell()}
			for j, v := range t.Mesh.Cell(n.tile) {
				at := slices.Index(own, v)
				if n.order = 9*n.order + at + 1; at >= 0 {
					n.shared |= 1 << j
				}
			}
			// It is listed at its first shared corner.
			if n.tile != tile && bits.TrailingZeros8(n.shared) == corner.Index() &&
				(halo == VertexHalo || bits.OnesCount8(n.shared) >= len(t.shape.FacetCorners(0))) {
				s.tiles = append(s.tiles, n)
			}
		}
	}
	each := t.places.NumCells()
	slices.SortFunc(s.tiles[1:], func(a, b neighbour) int {
		order := cmp.Or(a.order-b.order, a.tile/each-b.tile/each)
		for c := uint8(0); order == 0 && int(c) < len(own); c++ {
			p, q := t.place(a.tile, c), t.place(b.tile, c)
			order = slices.Compare(p[:], q[:])
		}
		return order
	})
	s.pattern, s.seen = s.pattern[:0], s.seen[:0]
	for _, n := range s.tiles {
		for _, v := range t.Mesh.Cell(n.tile) {
			at := slices.Index(s.seen, v)
			if at < 0 {
				at, s.seen = len(s.seen), append(s.seen, v)
			}
			s.pattern, hash = append(s.pattern, int32(at)), (hash+uint64(at)+1)*0x9E3779B97F4A7C15
		}
	}
	return hash
}

// expander is a worker's room for one tile after another.
type expander struct {
	worker   int
	around   surroundings
	solution fem.Solution

	// The mesh's topology, and these, are those of the pattern and the halo.
	pattern []int32
	halo    Halo
	mesh    mesh.Mesh
	arena   mem.Arena
	parts   []expandedPart
	origins []int32 // the vertex of the template that each one is
	rim     map[rimKey]int32
	numbers []int32
}

// An expandedPart is what one tile adds: a fragment's cells, and those of its vertices that are new.
type expandedPart struct {
	*fragment
	firstCell, cells, firstVertex, lastVertex int
	region                                    int32 // as it is in the mesh
}

func (w *expander) expand(t *Tiling, tile int, halo Halo) {
	if w.around.find(t, tile, halo); halo != w.halo || !slices.Equal(w.pattern, w.around.pattern) {
		w.pattern, w.halo = append(w.pattern[:0], w.around.pattern...), halo
		w.connect(t)
	}
	m, facets := &w.mesh, t.shape.Facets()
	for k := range w.parts {
		p, from := &w.parts[k], w.around.tiles[k].tile
		if region := t.Mesh.Region[from]; region != p.region {
			for c := range p.cells {
				m.Region[p.firstCell+c] = region
			}
			p.region = region
		}
		labels, inherited := m.Labels[p.firstCell*facets:], t.Mesh.Labels[from*facets:]
		for _, outer := range p.outer {
			labels[outer.at] = inherited[outer.facet]
		}
		w.fill(t, from, p.firstVertex, p.lastVertex)
	}
}

// connect builds the cells for the pattern.
func (w *expander) connect(t *Tiling) {
	m, corners := &w.mesh, t.shape.Corners()
	if w.rim == nil {
		coarse := t.level.coarse
		w.rim, m.Shape, m.Tags = map[rimKey]int32{}, t.shape, coarse.Mesh.Tags
		m.Cells, w.origins = slices.Clone(t.mesh.Cells), make([]int32, len(t.vertices))
		for v := range w.origins {
			w.origins[v] = int32(v)
		}
		w.solution = fem.Solution{
			Problem: coarse.Problem, Mesh: m, Element: coarse.Element, Goal: coarse.Goal, Tile: true, Owned: t.Cells(), OwnedVertices: len(t.vertices),
		}
	}
	clear(w.rim)
	m.Cells, w.origins = m.Cells[:len(t.mesh.Cells)], w.origins[:len(t.vertices)]
	w.parts = append(w.parts[:0], expandedPart{&t.whole, 0, t.Cells(), 0, len(t.vertices), -1})
	for k, n := range w.around.tiles[1:] {
		f := t.fragment(w.halo, n.shared)
		p := expandedPart{f, len(m.Cells) / corners, len(f.cells) / corners, len(w.origins), 0, -1}
		w.numbers = w.numbers[:0]
		for _, v := range f.vertices {
			w.numbers = append(w.numbers, w.number(t, v, n.shared, w.pattern[(k+1)*corners:]))
		}
		for _, v := range f.cells {
			m.Cells = append(m.Cells, w.numbers[v])
		}
		p.lastVertex = len(w.origins)
		w.parts = append(w.parts, p)
	}
	cells := len(m.Cells) / corners
	m.Region, m.Labels = mem.Resize(m.Region, cells), mem.Resize(m.Labels, cells*t.shape.Facets())
	m.Coords, w.solution.U = mem.Resize(m.Coords, t.dim*len(w.origins)), mem.Resize(w.solution.U, len(w.origins))
	clear(m.Labels)
	w.arena.Reset()
	m.AsTile(&w.arena, nil)
}

// number finds or makes the vertex that is v in a neighbour with the given corners.
func (w *expander) number(t *Tiling, v int32, shared uint8, corners []int32) int32 {
	if key, onRim := t.key(v, corners); onRim {
		known := w.rim
		if t.vertices[v].support&^shared == 0 {
			known = t.rim
		}
		if number, found := known[key]; found {
			return number
		}
		w.rim[key] = int32(len(w.origins))
	}
	w.origins = append(w.origins, v)
	return int32(len(w.origins) - 1)
}

// fill sets the coordinates and the solution at the vertices from lo to hi, which lie in the given tile.
func (w *expander) fill(t *Tiling, tile, lo, hi int) {
	var bases [8]struct {
		x     fem.Vector
		edges [3]fem.Vector
	}
	cell, at, l := t.Mesh.Cell(tile), t.anchorOf(tile), t.level
	for c, v := range cell {
		bases[c].x = t.Mesh.Point(v)
		for k := range t.dim {
			bases[c].edges[k] = difference(t.Mesh.Point(cell[t.adjacent(uint8(c), k)]), bases[c].x)
		}
	}
	u, coords, dim := w.solution.U[lo:hi], w.mesh.Coords[t.dim*lo:], t.dim
	for i, v := range w.origins[lo:hi] {
		vertex := &t.vertices[v]
		b, s, x := &bases[vertex.base&7], &vertex.shares, coords[dim*i:][:dim]
		x[0] = b.x[0] + (s[0]*b.edges[0][0] + s[1]*b.edges[1][0] + s[2]*b.edges[2][0])
		x[1] = b.x[1] + (s[0]*b.edges[0][1] + s[1]*b.edges[1][1] + s[2]*b.edges[2][1])
		if len(x) > 2 {
			x[2] = b.x[2] + (s[0]*b.edges[0][2] + s[1]*b.edges[1][2] + s[2]*b.edges[2][2])
		}
		u[i] = l.u[at.index(l.layout, vertex.at)]
	}
}
