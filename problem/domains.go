package problem

import (
	"math"
	"slices"

	"github.com/certifem/certifem/mesh"
)

// domain makes a benchmark's mesh.
type domain interface {
	shapes() []mesh.Shape
	describe(mesh.Shape) mesh.Description
}

// grid is a square or cube in n^dim boxes, which stay whole or are cut into Kuhn's simplices.
type grid struct {
	dim, n    int
	low, high float64
	boxesOnly bool
	regions   []int // by box, x first: its tag, or 0 for a hole; nil means one region without a tag
}

func unitGrid(dim, n int) grid { return grid{dim: dim, n: n, high: 1} }

func (g grid) shapes() []mesh.Shape {
	shapes := []mesh.Shape{mesh.Triangle, mesh.Quadrilateral}
	if g.dim == 3 {
		shapes = []mesh.Shape{mesh.Tetrahedron, mesh.Hexahedron}
	}
	if g.boxesOnly {
		return shapes[1:]
	}
	return shapes
}

// cellsOfBox lists cells by the corners of their box. A simplex is a path from the lowest to the highest.
var cellsOfBox = [...][][]int{
	mesh.Triangle:      {{0, 1, 3}, {0, 2, 3}},
	mesh.Tetrahedron:   {{0, 1, 3, 7}, {0, 1, 5, 7}, {0, 2, 3, 7}, {0, 2, 6, 7}, {0, 4, 5, 7}, {0, 4, 6, 7}},
	mesh.Quadrilateral: {{0, 1, 2, 3}},
	mesh.Hexahedron:    {{0, 1, 2, 3, 4, 5, 6, 7}},
}

func (g grid) describe(shape mesh.Shape) mesh.Description {
	d := mesh.Description{Shape: shape}
	numbers := map[[3]int]int32{}
	vertex := func(at [3]int) int32 {
		if _, ok := numbers[at]; !ok {
			numbers[at] = int32(len(numbers))
			for _, i := range at[:g.dim] {
				d.Coords = append(d.Coords, g.low+(g.high-g.low)*float64(i)/float64(g.n))
			}
		}
		return numbers[at]
	}
	for box := range int(math.Pow(float64(g.n), float64(g.dim))) {
		if g.regions != nil && g.regions[box] == 0 {
			continue
		}
		for _, cell := range cellsOfBox[shape] {
			for _, corner := range cell {
				d.Cells = append(d.Cells, vertex([3]int{box%g.n + corner&1, box/g.n%g.n + corner>>1&1, box/g.n/g.n + corner>>2}))
			}
			if g.regions != nil {
				tagNextCell(&d, g.regions[box])
			}
		}
	}
	return d
}

// tagNextCell puts the first cell without a region in that of a tag, which counts from 1.
func tagNextCell(d *mesh.Description, tag int) {
	for len(d.Regions) < tag {
		d.Regions = append(d.Regions, []mesh.Tag{{Number: len(d.Regions) + 1}})
	}
	d.Region = append(d.Region, int32(tag-1))
}

// triangles is a mesh that is given cell by cell.
type triangles struct {
	coords  []float64
	cells   []int32
	regions []int // by cell: its tag; nil means one region without a tag
}

// fan returns the triangles between the origin and successive points of a rim.
// If the rim is not closed, its ends stay apart even where they coincide.
func fan(closed bool, rim ...float64) triangles {
	t := triangles{coords: append([]float64{0, 0}, rim...)}
	n := int32(len(rim) / 2)
	for k := range n {
		if closed || k+1 < n {
			t.cells = append(t.cells, 1+k, 1+(k+1)%n, 0)
		}
	}
	return t
}

func (t triangles) tagged(regions ...int) triangles {
	t.regions = regions
	return t
}

// refined cuts each triangle into four.
func (t triangles) refined() triangles {
	fine := triangles{coords: slices.Clone(t.coords)}
	midpoints := map[[2]int32]int32{}
	middle := func(v, w int32) int32 {
		edge := [2]int32{min(v, w), max(v, w)}
		if _, ok := midpoints[edge]; !ok {
			midpoints[edge] = int32(len(fine.coords) / 2)
			fine.coords = append(fine.coords, (t.coords[2*v]+t.coords[2*w])/2, (t.coords[2*v+1]+t.coords[2*w+1])/2)
		}
		return midpoints[edge]
	}
	for cell := range slices.Chunk(t.cells, 3) {
		a, b, c := cell[0], cell[1], cell[2]
		ab, bc, ca := middle(a, b), middle(b, c), middle(c, a)
		fine.cells = append(fine.cells, a, ab, ca, ab, b, bc, ca, bc, c, bc, ca, ab)
	}
	for _, tag := range t.regions {
		fine.regions = append(fine.regions, tag, tag, tag, tag)
	}
	return fine
}

func (triangles) shapes() []mesh.Shape { return []mesh.Shape{mesh.Triangle} }

func (t triangles) describe(mesh.Shape) mesh.Description {
	d := mesh.Description{Shape: mesh.Triangle, Coords: slices.Clone(t.coords), Cells: slices.Clone(t.cells)}
	for _, tag := range t.regions {
		tagNextCell(&d, tag)
	}
	return d
}
