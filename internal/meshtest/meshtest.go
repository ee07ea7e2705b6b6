// Package meshtest makes seeded, irregular meshes for tests.
package meshtest

import (
	"math/rand/v2"
	"testing"

	"github.com/certifem/certifem/mesh"
)

// Cube describes the unit square or cube in n^dim boxes of simplices. Inner vertices move by up to
// jitter times the spacing (0.15 is safe), and vertex numbers and corners are shuffled. The cells with x < 1/2 have the
// tag 1 "left" and the others 2 "right"; the side x = 0 has the tag 1 "west" and x = 1 the tag 2 "east".
func Cube(rng *rand.Rand, dim, n int, jitter float64) mesh.Description {
	d := mesh.Description{
		Shape:   mesh.Shape(dim - 2),
		Regions: [][]mesh.Tag{{{Number: 1, Name: "left"}}, {{Number: 2, Name: "right"}}},
		Facets:  []mesh.FacetGroup{{Tags: []mesh.Tag{{Number: 1, Name: "west"}}}, {Tags: []mesh.Tag{{Number: 2, Name: "east"}}}},
	}
	stride := []int{1, n + 1, (n + 1) * (n + 1), (n + 1) * (n + 1) * (n + 1)}
	number := rng.Perm(stride[dim])
	d.Coords = make([]float64, dim*len(number))
	paths := [][]int{{0, 1}, {1, 0}}
	if dim == 3 {
		paths = [][]int{{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}}
	}
	for p, v := range number {
		hasBox := true
		for axis := range dim {
			i := p / stride[axis] % (n + 1)
			x := float64(i)
			if i > 0 && i < n && (axis > 0 || 2*i != n) {
				x += jitter * (2*rng.Float64() - 1)
			}
			d.Coords[dim*v+axis], hasBox = x/float64(n), hasBox && i < n
		}
		if !hasBox {
			continue
		}
		for _, path := range paths {
			cell, at := []int32{int32(v)}, p
			for _, axis := range path {
				at += stride[axis]
				cell = append(cell, int32(number[at]))
			}
			if p%(n+1) == 0 && path[dim-1] == 0 {
				d.Facets[0].Vertices = append(d.Facets[0].Vertices, cell[:dim]...)
			}
			if p%(n+1) == n-1 && path[0] == 0 {
				d.Facets[1].Vertices = append(d.Facets[1].Vertices, cell[1:]...)
			}
			rng.Shuffle(len(cell), func(i, j int) { cell[i], cell[j] = cell[j], cell[i] })
			d.Cells, d.Region = append(d.Cells, cell...), append(d.Region, int32(2*(p%(n+1))/n))
		}
	}
	return d
}

// Scramble splits the given number of random cells at their centroids, which gives the irregular
// valences and shapes of a poor imported mesh.
func Scramble(rng *rand.Rand, d *mesh.Description, splits int) {
	dim, corners := d.Shape.Dim(), d.Shape.Corners()
	for _, c := range rng.Perm(len(d.Region))[:splits] {
		centre := int32(len(d.Coords) / dim)
		for axis := range dim {
			sum := 0.0
			for _, v := range d.Cells[c*corners : (c+1)*corners] {
				sum += d.Coords[dim*int(v)+axis]
			}
			d.Coords = append(d.Coords, sum/float64(corners))
		}
		for i := 1; i < corners; i++ {
			d.Cells, d.Region = append(d.Cells, d.Cells[c*corners:(c+1)*corners]...), append(d.Region, d.Region[c])
			d.Cells[len(d.Cells)-corners+i] = centre
		}
		d.Cells[c*corners] = centre
	}
}

// Build makes the mesh, or fails the test.
func Build(tb testing.TB, d mesh.Description) *mesh.Mesh {
	tb.Helper()
	m, _, err := mesh.New(nil, d)
	if err != nil {
		tb.Fatal(err)
	}
	return m
}

// Bisect bisects a random share of the cells once.
func Bisect(tb testing.TB, rng *rand.Rand, m *mesh.Mesh, share float64) mesh.Refinement {
	tb.Helper()
	marked := make([]bool, m.NumCells())
	for c := range marked {
		marked[c] = rng.Float64() < share
	}
	r, err := m.Bisect(nil, marked, 1)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

// Red refines the mesh uniformly the given number of times.
func Red(tb testing.TB, m *mesh.Mesh, times int) *mesh.Mesh {
	tb.Helper()
	for range times {
		r, err := m.RefineRed(nil)
		if err != nil {
			tb.Fatal(err)
		}
		m = r.Mesh
	}
	return m
}
