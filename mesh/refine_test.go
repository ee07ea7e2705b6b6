package mesh_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"gonum.org/v1/gonum/mat"
)

// simplexMeasure is the length, area or volume spanned by the vertices, from their Gram determinant.
func simplexMeasure(m *mesh.Mesh, vertices []int32) float64 {
	k := len(vertices) - 1
	edges := mat.NewDense(k, 3, nil)
	for i, v := range vertices[1:] {
		for axis := range 3 {
			edges.Set(i, axis, m.Point(v)[axis]-m.Point(vertices[0])[axis])
		}
	}
	var gram mat.Dense
	gram.Mul(edges, edges.T())
	return math.Sqrt(mat.Det(&gram)) / math.Gamma(float64(k+1))
}

// taggedMeasures adds up the measure of each region, and then that of each label but the inner one.
func taggedMeasures(m *mesh.Mesh) []float64 {
	sums := make([]float64, len(m.Tags.Regions)+len(m.Tags.Facets))
	for c := range m.NumCells() {
		cell := m.Cell(c)
		sums[m.Region[c]] += simplexMeasure(m, cell)
		for i := range cell {
			if label := m.Labels[c*len(cell)+i]; label != mesh.Inner {
				sums[len(m.Tags.Regions)+int(label)] += simplexMeasure(m, slices.Delete(slices.Clone(cell), i, i+1))
			}
		}
	}
	return sums
}

func worstShape(m *mesh.Mesh) float64 {
	worst := 0.0
	for c := range m.NumCells() {
		cell, longest := m.Cell(c), 0.0
		for _, pair := range m.Shape.EdgeCorners() {
			p, q := m.Point(cell[pair[0]]), m.Point(cell[pair[1]])
			longest = max(longest, math.Hypot(math.Hypot(p[0]-q[0], p[1]-q[1]), p[2]-q[2]))
		}
		worst = max(worst, math.Pow(longest, float64(m.Dim()))/simplexMeasure(m, cell))
	}
	return worst
}

func poorMesh(t *testing.T, rng *rand.Rand, dim int) *mesh.Mesh {
	d := meshtest.Cube(rng, dim, 2, 0.15)
	meshtest.Scramble(rng, &d, 4)
	return meshtest.Build(t, d)
}

func TestRefinementKeepsConformityTagsAndLinearFunctions(t *testing.T) {
	for seed := range uint64(12) {
		rng, dim := rand.New(rand.NewPCG(seed, 1)), 2+int(seed%2)
		m := poorMesh(t, rng, dim)
		want := taggedMeasures(m)
		linear := func(m *mesh.Mesh) (u []float64) {
			for v := range m.NumVertices() {
				p := m.Point(int32(v))
				u = append(u, 1+2*p[0]-3*p[1]+5*p[2])
			}
			return u
		}
		for step := range 6 {
			var r mesh.Refinement
			if step == 0 && seed%4 < 2 {
				r, _ = m.RefineRed(nil)
			} else {
				r = meshtest.Bisect(t, rng, m, 0.08)
			}
			if err := r.Validate(); err != nil {
				t.Fatalf("seed %d, step %d: %v", seed, step, err)
			}
			near := func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }
			if !slices.EqualFunc(r.Interpolate(nil, linear(m)), linear(r.Mesh), near) {
				t.Fatalf("seed %d, step %d: interpolation changed a linear function", seed, step)
			}
			m = r.Mesh
			if got := taggedMeasures(m); step == 5 && !slices.EqualFunc(got, want, near) {
				t.Fatalf("seed %d: measures of the tags are %v, want %v", seed, got, want)
			}
		}
	}
}

// Bisection has finitely many shapes, and its closure costs a bounded multiple of the marked cells.
func TestDeepBisectionHasBoundedShapeAndClosure(t *testing.T) {
	for seed := range uint64(4) {
		rng, dim := rand.New(rand.NewPCG(seed, 2)), 2+int(seed%2)
		m := meshtest.Red(t, poorMesh(t, rng, dim), int(seed/2))
		target := m.Point(int32(rng.IntN(m.NumVertices())))
		var shapes []float64
		var cells []int
		for range 24 {
			marked := make([]bool, m.NumCells())
			for c := range marked {
				marked[c] = slices.ContainsFunc(m.Cell(c), func(v int32) bool { return m.Point(v) == target })
			}
			r, err := m.Bisect(nil, marked, dim)
			if err != nil {
				t.Fatal(err)
			}
			m, cells = r.Mesh, append(cells, r.NumCells())
			if len(cells)%12 == 0 {
				shapes = append(shapes, worstShape(m))
			}
		}
		if err := m.Validate(); err != nil {
			t.Fatal(err)
		}
		if shapes[1] > shapes[0]*1.001 {
			t.Errorf("seed %d: the worst shape grew from %g to %g", seed, shapes[0], shapes[1])
		}
		if early, late := cells[11]-cells[10], cells[23]-cells[22]; late > early {
			t.Errorf("seed %d: a step adds %d cells early and %d late", seed, early, late)
		}
	}
}

func TestRedRefinementOfKuhnCubeIsTheFinerKuhnCube(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		rng := rand.New(rand.NewPCG(3, 3))
		cellsOf := func(m *mesh.Mesh) (cells []string) {
			for c := range m.NumCells() {
				var points [][3]float64
				for _, v := range m.Cell(c) {
					points = append(points, m.Point(v))
				}
				cells = append(cells, fmt.Sprint(points))
			}
			slices.Sort(cells)
			return cells
		}
		got := meshtest.Red(t, meshtest.Build(t, meshtest.Cube(rng, dim, 1, 0)), 2)
		want := meshtest.Build(t, meshtest.Cube(rng, dim, 4, 0))
		if !slices.Equal(cellsOf(got), cellsOf(want)) {
			t.Errorf("dim %d: two refinements of one box differ from four boxes a side", dim)
		}
	}
}

func TestRefinementIsTheSameForAnyTeam(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	for dim := 2; dim <= 3; dim++ {
		rng := rand.New(rand.NewPCG(4, 4))
		m := meshtest.Red(t, poorMesh(t, rng, dim), 12-3*dim)
		marked := make([]bool, m.NumCells())
		for c := range marked {
			marked[c] = rng.IntN(20) == 0
		}
		serial, _ := m.Bisect(nil, marked, dim)
		parallel, err := m.Bisect(team, marked, dim)
		if err != nil || !reflect.DeepEqual(serial, parallel) {
			t.Fatalf("dim %d: three workers give another mesh than one (%v)", dim, err)
		}
		if err := parallel.Validate(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestEulerCharacteristicOfABall(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		rng := rand.New(rand.NewPCG(5, 5))
		m := meshtest.Bisect(t, rng, meshtest.Red(t, poorMesh(t, rng, dim), 2), 0.2).Mesh
		sides := 0 // two for each facet
		for _, label := range m.Labels {
			if sides++; m.Tags.Facets[label].Boundary {
				sides++
			}
		}
		edges := m.Edges(nil).Len()
		euler := m.NumVertices() - edges + m.NumCells()
		if dim == 3 {
			euler = m.NumVertices() - edges + sides/2 - m.NumCells()
		}
		couplings, _ := m.Couplings(nil)
		if entries := int(couplings.Start[m.NumVertices()]); euler != 1 || entries != 2*edges {
			t.Errorf("dim %d: characteristic %d, and %d couplings for %d edges", dim, euler, entries, edges)
		}
	}
}
