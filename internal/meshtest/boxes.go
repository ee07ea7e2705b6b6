package meshtest

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/mesh"
)

// Boxes is Cube with quadrilaterals or hexahedra, each turned or mirrored at random.
func Boxes(rng *rand.Rand, dim, n int, jitter float64) mesh.Description {
	d, paths := Cube(rng, dim, n, jitter), dim*(dim-1)
	// The lattice is found again from the vertices' places.
	at := map[[3]int]int32{}
	for v := range len(d.Coords) / dim {
		var p [3]int
		for axis := range dim {
			p[axis] = int(d.Coords[dim*v+axis]*float64(n) + 0.5)
		}
		at[p] = int32(v)
	}
	boxes := len(d.Region) / paths
	d.Shape, d.Cells, d.Region, d.Facets[0].Vertices, d.Facets[1].Vertices = mesh.Quadrilateral+mesh.Shape(dim-2), nil, nil, nil, nil
	for c := range boxes {
		low, axes, mirror := [3]int{c % n, c / n % n, c / n / n}, rng.Perm(dim), rng.IntN(8)
		for i := range d.Shape.Corners() {
			p := low
			for a, axis := range axes {
				p[axis] += (i ^ mirror) >> a & 1
			}
			if d.Cells = append(d.Cells, at[p]); p[0]%n == 0 {
				d.Facets[p[0]/n].Vertices = append(d.Facets[p[0]/n].Vertices, at[p])
			}
		}
		d.Region = append(d.Region, int32(2*low[0]/n))
	}
	return d
}

// CutIntoBoxes cuts each simplex into a box at each corner, through the centres of its edges and facets. Tags are lost.
func CutIntoBoxes(simplices mesh.Description) mesh.Description {
	dim := simplices.Shape.Dim()
	d, numbers := mesh.Description{Shape: mesh.Quadrilateral + mesh.Shape(dim-2)}, map[[4]int32]int32{}
	centre := func(vertices []int32) int32 {
		slices.Sort(vertices)
		key := [4]int32{-1, -1, -1, -1}
		copy(key[:], vertices)
		if number, known := numbers[key]; known {
			return number
		}
		for axis := range dim {
			sum := 0.0
			for _, v := range vertices {
				sum += simplices.Coords[dim*int(v)+axis]
			}
			d.Coords = append(d.Coords, sum/float64(len(vertices)))
		}
		numbers[key] = int32(len(d.Coords)/dim - 1)
		return numbers[key]
	}
	for simplex := range slices.Chunk(simplices.Cells, dim+1) {
		for own := range simplex {
			for corner := range d.Shape.Corners() {
				vertices := []int32{simplex[own]}
				for axis := range dim {
					if corner>>axis&1 != 0 {
						vertices = append(vertices, simplex[(own+1+axis)%(dim+1)])
					}
				}
				d.Cells = append(d.Cells, centre(vertices))
			}
		}
	}
	return d
}

// Marks picks a random share of the cells.
func Marks(rng *rand.Rand, m *mesh.Mesh, share float64) []bool {
	marked := make([]bool, m.NumCells())
	for c := range marked {
		marked[c] = rng.Float64() < share
	}
	return marked
}

// Subdivide cuts a random share of the boxes, the given number of times.
func Subdivide(tb testing.TB, rng *rand.Rand, m *mesh.Mesh, share float64, times int) *mesh.Mesh {
	tb.Helper()
	for range times {
		r, err := m.Subdivide(nil, Marks(rng, m, share), nil, false)
		if err != nil {
			tb.Fatal(err)
		}
		m = r.Mesh
	}
	return m
}
