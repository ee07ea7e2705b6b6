package mesh_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/mesh"
	"gonum.org/v1/gonum/spatial/r3"
)

var allShapes = []mesh.Shape{mesh.Triangle, mesh.Tetrahedron, mesh.Quadrilateral, mesh.Hexahedron}

// block describes the unit square or cube in n^dim boxes, or in their Kuhn simplices.
func block(shape mesh.Shape, n int) mesh.Description {
	rng, dim := rand.New(rand.NewPCG(1, 1)), shape.Dim()
	if shape.Simplex() {
		d := meshtest.Cube(rng, dim, n, 0)
		return mesh.Description{Shape: shape, Coords: d.Coords, Cells: d.Cells}
	}
	d, stride := mesh.Description{Shape: shape}, []int{1, n + 1, (n + 1) * (n + 1), (n + 1) * (n + 1) * (n + 1)}
	for p := range stride[dim] {
		hasBox := true
		for axis := range dim {
			i := p / stride[axis] % (n + 1)
			d.Coords, hasBox = append(d.Coords, float64(i)/float64(n)), hasBox && i < n
		}
		axes, mirror := rng.Perm(dim), rng.IntN(1<<dim)
		for corner := 0; hasBox && corner < 1<<dim; corner++ {
			v := p
			for bit, axis := range axes {
				v += (corner ^ mirror) >> bit & 1 * stride[axis]
			}
			d.Cells = append(d.Cells, int32(v))
		}
	}
	return d
}

func moved(d mesh.Description, move func(r3.Vec) r3.Vec) mesh.Description {
	dim := d.Shape.Dim()
	d.Coords = slices.Clone(d.Coords)
	for x := range slices.Chunk(d.Coords, dim) {
		var p [3]float64
		copy(p[:], x)
		q := move(r3.Vec{X: p[0], Y: p[1], Z: p[2]})
		copy(x, []float64{q.X, q.Y, q.Z})
	}
	return d
}

func placed(d mesh.Description, scale, x, y, z float64) mesh.Description {
	return moved(d, func(p r3.Vec) r3.Vec { return r3.Add(r3.Scale(scale, p), r3.Vec{X: x, Y: y, Z: z}) })
}

// beside puts two meshes into one, and merges the vertices that coincide where weld holds.
func beside(a, b mesh.Description, weld func(x []float64) bool) mesh.Description {
	dim := a.Shape.Dim()
	a.Coords, a.Cells = slices.Concat(a.Coords, b.Coords), slices.Clone(a.Cells)
	offset := int32((len(a.Coords) - len(b.Coords)) / dim)
	for _, v := range b.Cells {
		x, w := b.Coords[dim*int(v):][:dim], v+offset
		for u := range offset {
			if weld != nil && weld(x) && slices.Equal(x, a.Coords[dim*int(u):][:dim]) {
				w = u
			}
		}
		a.Cells = append(a.Cells, w)
	}
	return a
}

func everywhere([]float64) bool { return true }

// expect builds the mesh as it is, tiny, huge, far away, and turned with its coordinates in single precision.
// The error, or else the notices, must match the pattern.
func expect(t *testing.T, d mesh.Description, refused bool, pattern string) {
	t.Helper()
	axis := r3.Vec{X: float64(d.Shape.Dim() - 2), Z: 2}
	single := func(x float64) float64 { return float64(float32(x)) }
	for view, d := range map[string]mesh.Description{
		"as given": d, "tiny": placed(d, 1e-9, 0, 0, 0), "huge": placed(d, -1e9, 0, 0, 0), "far": placed(d, 1, 1e6, -1e6, 1e6),
		"turned": moved(d, func(p r3.Vec) r3.Vec {
			if p = r3.Rotate(p, 0.7, axis); strings.Contains(pattern, "degenerate") {
				return p
			}
			return r3.Vec{X: single(p.X), Y: single(p.Y), Z: single(p.Z)}
		}),
	} {
		m, notices, err := mesh.New(nil, d)
		got := strings.Join(notices, "\n")
		if err != nil {
			got = err.Error()
		} else if err := m.Validate(); err != nil {
			t.Errorf("%v, %s: %v", d.Shape, view, err)
		}
		if refused != (err != nil) || !regexp.MustCompile(pattern).MatchString(got) {
			t.Errorf("%v, %s: got %q (refused: %v), want %q (refused: %v)", d.Shape, view, got, err != nil, pattern, refused)
		}
	}
}

func TestSoundMeshesPassInSilence(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 3))
	for _, shape := range allShapes {
		d := block(shape, 4)
		expect(t, d, false, "^$")
		expect(t, moved(d, func(p r3.Vec) r3.Vec {
			return r3.Add(p, r3.Scale(0.06, r3.Vec{X: rng.Float64(), Y: rng.Float64(), Z: rng.Float64()}))
		}), false, "^$")
		expect(t, moved(d, func(p r3.Vec) r3.Vec { return r3.Vec{X: p.X, Y: math.Pow(p.Y, 7), Z: p.Z} }), false, "^$") // a boundary layer
		expect(t, beside(d, placed(block(shape, 3), 1, 1.001, 0, 0), nil), false, "^$")                                // a narrow gap
		expect(t, beside(d, placed(d, 1, 1, 0, 0), everywhere), false, "^$")
	}
}

func TestFaultsOfEveryShapeAreRefused(t *testing.T) {
	for _, shape := range allShapes {
		d, corners := block(shape, 2), shape.Corners()
		with := func(cells ...int32) mesh.Description {
			changed := d
			changed.Cells = slices.Concat(d.Cells, cells)
			return changed
		}
		moveCentre := func(to r3.Vec) mesh.Description {
			return moved(d, func(p r3.Vec) r3.Vec {
				if p == (r3.Vec{X: 0.5, Y: 0.5, Z: 0.5 * float64(shape.Dim()-2)}) {
					return to
				}
				return p
			})
		}
		expect(t, with(d.Cells[:corners]...), true, "duplicates")
		expect(t, with(append(slices.Clone(d.Cells[1:corners]), d.Cells[1])...), true, "degenerate: it names node .* twice")
		expect(t, moveCentre(r3.Vec{X: 1, Y: 0.5, Z: 0.5}), true, "degenerate")
		expect(t, moveCentre(r3.Vec{X: 1.2, Y: 0.45, Z: 0.4}), true, "folds over|tangled")
		expect(t, moveCentre(r3.Vec{X: math.NaN()}), true, "must be finite")

		fine := block(shape, 4)
		expect(t, beside(d, placed(fine, 1, 1, 0, 0), everywhere), true, "hanging nodes")
		expect(t, beside(d, placed(block(shape, 3), 1, 1, 0, 0), nil), true, "hanging nodes")
		expect(t, beside(block(shape, 8), placed(d, 0.01, 0.43, 0.41, 0.45), nil), true, "overlap")
		expect(t, beside(fine, placed(d, 0.5, 0.25, 0.25, 0.25), nil), true, "overlap")
		expect(t, beside(d, placed(d, 1, 0.9, 0.13, 0.07), nil), true, "overlap")
		expect(t, beside(d, d, nil), true, "overlap")

		expect(t, beside(d, placed(d, 1, 1, 0, 0), nil), false, "^[0-9]+ nodes coincide with nodes of a part that is not joined[^\n]*$")
		expect(t, beside(d, placed(d, 1, 1, 0, 0), func(x []float64) bool { return x[1] <= 0.5 }), false, "^[^\n]*read as a slit[^\n]*$")
	}
}

func TestRefusalsNameTheFilesNumbers(t *testing.T) {
	square := []float64{0, 0, 1, 0, 0, 1, 1, 1, 2, 2}
	for pattern, d := range map[string]mesh.Description{
		`non-manifold: the edge from node 1[12] to node 1[12] near \(0.5, 0.5\) belongs to element 7., element 7. and element 7.`: {
			Coords: square, Cells: []int32{0, 1, 2, 1, 2, 3, 1, 2, 4}, CellNumbers: []int64{70, 71, 72},
		},
		`element 71 near \(1, 1\) is degenerate: it has no area`: {Coords: square, Cells: []int32{0, 1, 2, 0, 3, 4}, CellNumbers: []int64{70, 71}},
		`element 0 near \(0.5, 0.5\) is not convex`:              {Shape: mesh.Quadrilateral, Coords: square, Cells: []int32{0, 1, 3, 2}},
		`the edge from node 10 to node 13 has the tag "wall" but is a side of no cell`: {
			Coords: square, Cells: []int32{0, 1, 2, 1, 2, 3},
			Facets: []mesh.FacetGroup{{Tags: []mesh.Tag{{Number: 1, Name: "wall"}}, Vertices: []int32{0, 1, 0, 3}}},
		},
	} {
		d.VertexNumbers = []int64{10, 11, 12, 13, 14}
		if _, _, err := mesh.New(nil, d); !regexp.MustCompile(pattern).MatchString(fmt.Sprint(err)) {
			t.Errorf("got %v, want %q", err, pattern)
		}
	}
}

func TestATagOffTheMeshIsLeftOut(t *testing.T) {
	d := mesh.Description{
		Coords: []float64{0, 0, 1, 0, 0, 1, 5, 5}, Cells: []int32{0, 1, 2},
		Facets: []mesh.FacetGroup{{Tags: []mesh.Tag{{Number: 4}}, Vertices: []int32{1, 3}}},
	}
	expect(t, d, false, "the tag 4 lies on no side of a cell")
	if kinds := meshtest.Build(t, d).Tags.Facets; slices.ContainsFunc(kinds, func(k mesh.FacetKind) bool { return k.Tags != nil }) {
		t.Errorf("the facets' kinds are %v", kinds)
	}
}

func TestCubesSplitAlongDifferentDiagonalsAreRefused(t *testing.T) {
	d := block(mesh.Tetrahedron, 1)
	mirrored := moved(d, func(p r3.Vec) r3.Vec { return r3.Vec{X: p.X + 1, Y: 1 - p.Y, Z: p.Z} })
	expect(t, beside(d, mirrored, everywhere), true, "not conforming.*diagonals")
}

// The corners do not settle whether a hexahedron is tangled; a fine sampling of its Jacobian is the oracle.
func TestHexahedraAreRefusedJustIfTangled(t *testing.T) {
	rng, hidden := rand.New(rand.NewPCG(5, 8)), 0
	for range 20000 {
		var x [8]r3.Vec
		d := mesh.Description{Shape: mesh.Hexahedron, Cells: []int32{0, 1, 2, 3, 4, 5, 6, 7}}
		for i := range x {
			x[i] = r3.Vec{X: float64(i&1) + 1.6*rng.Float64(), Y: float64(i>>1&1) + 1.6*rng.Float64(), Z: float64(i>>2) + 1.6*rng.Float64()}
			d.Coords = append(d.Coords, x[i].X, x[i].Y, x[i].Z)
		}
		if leastJacobian(x, 1) <= 0 {
			continue
		}
		least := leastJacobian(x, 8)
		if _, _, err := mesh.New(nil, d); least < 0 && err == nil || least > 0.02 && err != nil {
			t.Fatalf("%v: the least Jacobian is %g, and the error %v", x, least, err)
		}
		if least < 0 {
			hidden++
		}
	}
	if hidden == 0 {
		t.Error("no hexahedron was tangled between its corners")
	}
}

func leastJacobian(x [8]r3.Vec, steps int) float64 {
	least, n := math.Inf(1), steps+1
	for k := range n * n * n {
		at := [3]int{k % n, k / n % n, k / n / n}
		var columns [3]r3.Vec
		for axis := range columns {
			for i, p := range x {
				weight := float64(2*(i>>axis&1) - 1)
				for _, other := range [2]int{(axis + 1) % 3, (axis + 2) % 3} {
					weight *= math.Abs(float64(at[other])/float64(steps) - float64(1-i>>other&1))
				}
				columns[axis] = r3.Add(columns[axis], r3.Scale(weight, p))
			}
		}
		least = min(least, r3.Dot(columns[0], r3.Cross(columns[1], columns[2])))
	}
	return least
}

// Adaptive refinement gives the lips of a slit different nodes, and such a result must be read again.
func TestARefinedSlitIsStillASlit(t *testing.T) {
	for _, shape := range allShapes[:2] {
		rng, d := rand.New(rand.NewPCG(4, 4)), block(shape, 2)
		m := meshtest.Build(t, beside(d, placed(d, 1, 1, 0, 0), func(x []float64) bool { return x[1] <= 0.5 }))
		for range 7 {
			m = meshtest.Bisect(t, rng, m, 0.2).Mesh
		}
		expect(t, mesh.Description{Shape: shape, Coords: m.Coords, Cells: m.Cells}, false, "^[^\n]*read as a slit[^\n]*$")
	}
}

func TestCellsThatMeetInAPointAreSeparated(t *testing.T) {
	for _, shape := range allShapes {
		d := block(shape, 2)
		pinched := beside(d, placed(d, 1, 1, 1, 0), everywhere) // in 3D along an edge
		expect(t, pinched, false, "^cells meet in just a point or an edge[^\n]*$")
		if got, want := meshtest.Build(t, pinched).NumVertices(), 2*len(d.Coords)/shape.Dim(); got != want {
			t.Errorf("%v: got %d vertices, want %d", shape, got, want)
		}
	}
}

func TestThinCellsGetANotice(t *testing.T) {
	d := moved(block(mesh.Triangle, 2), func(p r3.Vec) r3.Vec { return r3.Vec{X: p.X, Y: 1e-8 * p.Y} })
	if _, notices, err := mesh.New(nil, d); err != nil || len(notices) != 1 || !strings.HasPrefix(notices[0], "8 cells are more than") {
		t.Errorf("got %q and %v", notices, err)
	}
}

// fan is a disc of n long triangles round one vertex, whose boxes hold much of the boundary.
func fan(n int) mesh.Description {
	d := mesh.Description{Coords: []float64{0, 0}}
	for k := range n {
		y, x := math.Sincos(2 * math.Pi * float64(k) / float64(n))
		d.Coords, d.Cells = append(d.Coords, x, y), append(d.Cells, 0, int32(1+k), int32(1+(k+1)%n))
	}
	return d
}

func TestFindingsDoNotDependOnTheTeam(t *testing.T) {
	team := par.NewTeam(3)
	defer team.Close()
	d := block(mesh.Triangle, 70)
	for pattern, d := range map[string]mesh.Description{
		"hanging":    beside(d, placed(block(mesh.Triangle, 50), 1, 1, 0, 0), nil),
		"not joined": beside(d, placed(d, 1, 1, 0, 0), nil),
		"overlap":    beside(fan(9000), placed(block(mesh.Triangle, 1), 1e-5, 0.5, 0.6, 0), nil),
	} {
		_, notices, err := mesh.New(nil, d)
		_, teamNotices, teamErr := mesh.New(team, d)
		if alone, together := fmt.Sprint(notices, err), fmt.Sprint(teamNotices, teamErr); alone != together || !strings.Contains(alone, pattern) {
			t.Errorf("got %q alone and %q in a team, want %q", alone, together, pattern)
		}
	}
}

// FuzzNew moves and swaps vertices on a coarse grid, where cells touch, fold and coincide exactly.
func FuzzNew(f *testing.F) {
	for shape := range uint8(4) {
		f.Add(shape, []byte{0, 1, 2}, []byte{})
		f.Add(shape, []byte{}, []byte{3, 7})
	}
	f.Fuzz(func(t *testing.T, shape uint8, moves, swaps []byte) {
		d := block(mesh.Shape(shape%4), 2)
		d = beside(d, placed(d, 1, 1, 0, 0), nil)
		for ; len(moves) >= 2; moves = moves[2:] {
			d.Coords[int(moves[0])%len(d.Coords)] = float64(moves[1]%32) / 8
		}
		for ; len(swaps) >= 2; swaps = swaps[2:] {
			d.Cells[int(swaps[0])%len(d.Cells)] = int32(int(swaps[1]) % (len(d.Coords) / d.Shape.Dim()))
		}
		if m, _, err := mesh.New(nil, d); err == nil {
			if err := m.Validate(); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func BenchmarkNew(b *testing.B) {
	for _, d := range []mesh.Description{
		block(mesh.Triangle, 2), block(mesh.Triangle, 700), fan(10_000), fan(100_000),
		block(mesh.Tetrahedron, 26), block(mesh.Tetrahedron, 56), block(mesh.Hexahedron, 60),
	} {
		cells := len(d.Cells) / d.Shape.Corners()
		b.Run(fmt.Sprintf("%v/%d", d.Shape, cells), func(b *testing.B) {
			for b.Loop() {
				meshtest.Build(b, d).Free()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*cells), "ns/cell")
		})
	}
}
