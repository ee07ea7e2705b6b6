package lattice

import (
	"math/bits"
	"slices"
	"sync"

	"github.com/certifem/certifem/mesh"
)

// template is the mesh of a tile, whatever its geometry.
type template struct {
	*reference
	n int

	// The rest is there after fill, which only those who expand tiles need.
	mesh     *mesh.Mesh
	vertices []templateVertex
	rim      map[rimKey]int32 // the vertices on the tile's boundary, with its corners numbered as they are

	whole     fragment
	fragments [2][256]struct { // by halo, and by the corners that are shared with the tile that it surrounds
		once sync.Once
		fragment
	}
}

type templateVertex struct {
	at      [3]int32
	support uint8
	// It lies these shares of the way along the edges at the corner base. That corner is one of the support,
	// so a coordinate that all those corners have is kept exactly.
	base   uint8
	shares [3]float64
}

// A fragment is a part of a template.
type fragment struct {
	vertices []int32
	cells    []int32 // in terms of vertices
	outer    []outerFacet
}

// An outerFacet lies in a facet of the tile.
type outerFacet struct {
	at    int32 // among the fragment's facets
	facet uint8
}

// A rimKey names a point by the corners of tiles that it lies between, and their weights.
type rimKey [4]uint64

func (t *template) fill() {
	if t.mesh != nil {
		return
	}
	r := t.reference
	t.mesh, t.rim = r.refined(bits.TrailingZeros(uint(t.n))), map[rimKey]int32{}
	t.vertices = make([]templateVertex, t.mesh.NumVertices())
	for v := range t.vertices {
		p, vertex := pointOf(t.mesh, int32(v)), &t.vertices[v]
		vertex.at, vertex.support = [3]int32{int32(p[0]), int32(p[1]), int32(p[2])}, r.support(p, t.n)
		vertex.base = uint8(bits.TrailingZeros8(vertex.support))
		for k := range r.dim {
			steps := p[k] - t.n*r.corner(vertex.base)[k]
			if r.shape.Simplex() {
				steps = r.weight(r.adjacent(vertex.base, k), p, t.n)
			}
			vertex.shares[k] = float64(max(steps, -steps)) / float64(t.n)
		}
		if key, onRim := t.key(int32(v), []int32{0, 1, 2, 3, 4, 5, 6, 7}); onRim {
			t.rim[key] = int32(v)
		}
	}
	t.whole = t.cut(func([]int32) bool { return true })
}

// key names a vertex on the rim, given numbers for the tile's corners.
func (t *template) key(v int32, corners []int32) (key rimKey, onRim bool) {
	vertex := &t.vertices[v]
	if vertex.support == t.parts[t.inside()].corners {
		return key, false
	}
	p := point{int(vertex.at[0]), int(vertex.at[1]), int(vertex.at[2])}
	for k, rest := 0, vertex.support; rest != 0; k, rest = k+1, rest&(rest-1) {
		c := uint8(bits.TrailingZeros8(rest))
		key[k] = uint64(corners[c])<<32 | uint64(t.weight(c, p, t.n))
	}
	slices.Sort(key[:])
	return key, true
}

// cut returns the cells for whose vertices keep holds.
func (t *template) cut(keep func(cell []int32) bool) (f fragment) {
	number, facets := make([]int32, len(t.vertices)), t.shape.Facets() // counted from 1
	for c, kept := 0, 0; c < t.mesh.NumCells(); c++ {
		if !keep(t.mesh.Cell(c)) {
			continue
		}
		for _, v := range t.mesh.Cell(c) {
			if number[v] == 0 {
				f.vertices = append(f.vertices, v)
				number[v] = int32(len(f.vertices))
			}
			f.cells = append(f.cells, number[v]-1)
		}
		for i, label := range t.mesh.Labels[c*facets:][:facets] {
			if label != mesh.Inner {
				f.outer = append(f.outer, outerFacet{int32(kept*facets + i), uint8(label - 1)})
			}
		}
		kept++
	}
	return f
}

// fragment returns the cells that a tile adds to the halo of one with which it shares the given corners.
func (t *template) fragment(halo Halo, shared uint8) *fragment {
	entry, least := &t.fragments[halo-FacetHalo][shared], 1
	if halo == FacetHalo {
		least = len(t.shape.FacetCorners(0))
	}
	entry.once.Do(func() {
		entry.fragment = t.cut(func(cell []int32) bool {
			touching := 0
			for _, v := range cell {
				if t.vertices[v].support&^shared == 0 {
					touching++
				}
			}
			return touching >= least
		})
	})
	return &entry.fragment
}
