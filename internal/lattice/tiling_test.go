package lattice

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/certifem/certifem/fem"
	ft "github.com/certifem/certifem/internal/femtest"
	"github.com/certifem/certifem/internal/geometry"
	"github.com/certifem/certifem/internal/meshtest"
	"github.com/certifem/certifem/mesh"
)

// tiled returns a level 3 whose solution is the number of each stored vertex, so that a tile tells which ones it has.
// Its tiles are cut shallower than usual, so that a coarse cell has several.
func tiled(t *testing.T, shape mesh.Shape, rng *rand.Rand) (*Tiling, *mesh.Mesh) {
	w := newTwins(t, twoMaterials(shape.Dim()), meshtest.Sheared(rng, shape, 2), 3)
	for v := range w.stored.U {
		w.stored.U[v] = float64(v)
	}
	return w.take(w.stored.U).NewTiling(2), w.stored.Mesh
}

// storedCorners names a cell of a tile by its stored vertices.
func storedCorners(s *fem.Solution, c int) (corners [8]int32) {
	for i, v := range s.Mesh.Cell(c) {
		corners[i] = int32(s.U[v])
	}
	return corners
}

// haloOf lists in order the stored cells outside a range that share a vertex or a facet with one inside it.
func haloOf(m *mesh.Mesh, lo, hi int, halo Halo) (cells []int) {
	for c := lo; c < hi; c++ {
		for i := 0; halo == FacetHalo && i < m.Shape.Facets(); i++ {
			cells = append(cells, m.Neighbours(nil).Across(c, i).Cell())
		}
		for i := 0; halo == VertexHalo && i < m.Shape.Corners(); i++ {
			for _, corner := range m.Stars(nil).Of(int(m.Cell(c)[i])) {
				cells = append(cells, corner.Cell())
			}
		}
	}
	cells = slices.DeleteFunc(cells, func(c int) bool { return lo <= c && c < hi })
	slices.Sort(cells)
	return slices.Compact(cells)
}

func TestTilesCoverTheLevelOnceAndBringTheirHalos(t *testing.T) {
	ft.EachShape(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		tiling, m := tiled(t, shape, rng)
		numbers := map[[8]int32]int{}
		for c := range m.NumCells() {
			var corners [8]int32
			copy(corners[:], m.Cell(c))
			numbers[corners] = c
		}
		for _, halo := range []Halo{NoHalo, FacetHalo, VertexHalo} {
			visits := make([]int, m.NumCells())
			err := tiling.Each(t.Context(), 0, tiling.Mesh.NumCells(), halo, func(_, tile int, s *fem.Solution) error {
				first := tile * tiling.Cells()
				var around []int
				for c := range s.Mesh.NumCells() {
					stored, found := numbers[storedCorners(s, c)]
					if !found || c < s.Owned && stored != first+c {
						t.Fatalf("cell %d of tile %d is the stored cell %d: %t", c, tile, stored, found)
					}
					checkCell(t, s, c, m, stored)
					if c < s.Owned {
						visits[stored]++
					} else {
						around = append(around, stored)
					}
				}
				slices.Sort(around)
				if want := haloOf(m, first, first+s.Owned, halo); !slices.Equal(around, want) {
					t.Fatalf("halo %d of tile %d has the cells %v, want %v", halo, tile, around, want)
				}
				return nil
			})
			if err != nil || slices.Min(visits) != 1 || slices.Max(visits) != 1 {
				t.Errorf("cells are owned %d to %d times: %v", slices.Min(visits), slices.Max(visits), err)
			}
		}
	})
}

// checkCell compares a cell of a tile with its stored twin.
func checkCell(t *testing.T, s *fem.Solution, c int, m *mesh.Mesh, stored int) {
	facets := m.Shape.Facets()
	if s.Mesh.Region[c] != m.Region[stored] || !slices.Equal(s.Mesh.Labels[c*facets:][:facets], m.Labels[stored*facets:][:facets]) {
		t.Fatalf("the stored cell %d has another region or other labels", stored)
	}
	for i, v := range s.Mesh.Cell(c) {
		off := difference(s.Mesh.Point(v), m.Point(m.Cell(stored)[i]))
		if !(fem.Dot(&off, &off) < 1e-28) {
			t.Fatalf("corner %d of the stored cell %d is off by %g", i, stored, off)
		}
	}
}

func TestStoredTilesAreAPartOfTheStoredLevel(t *testing.T) {
	ft.EachShape(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		tiling, m := tiled(t, shape, rng)
		const lo, hi = 3, 11
		part, u := tiling.Store(lo, hi, 2)
		if part.NumCells() != (hi-lo)*tiling.Cells() {
			t.Fatalf("there are %d cells", part.NumCells())
		}
		s := fem.NewSolution(nil, nil, part, fem.Conforming(shape), u)
		for c := range part.NumCells() {
			stored, corners := lo*tiling.Cells()+c, storedCorners(s, c)
			checkCell(t, s, c, m, stored)
			if !slices.Equal(corners[:shape.Corners()], m.Cell(stored)) {
				t.Fatalf("cell %d has the values of the vertices %v, want %v", c, corners, m.Cell(stored))
			}
		}
	})
}

func TestPiecesAreTheStoredLevelAndMeetExactly(t *testing.T) {
	ft.EachShape(t, func(t *testing.T, shape mesh.Shape, rng *rand.Rand) {
		tiling, m := tiled(t, shape, rng)
		pieces, stored := tiling.level.Pieces(2), 0
		places := map[int32][3]float64{}
		tiling.fill()
		for k := range pieces.Count() {
			part, u := pieces.Store(k)
			s := fem.NewSolution(nil, nil, part, fem.Conforming(shape), u)
			for c := range part.NumCells() {
				checkCell(t, s, c, m, stored)
				if corners := storedCorners(s, c); !slices.Equal(corners[:shape.Corners()], m.Cell(stored)) {
					t.Fatalf("cell %d has the values of the vertices %v, want %v", stored, corners, m.Cell(stored))
				}
				orientation := geometry.Determinant(part.CellMap(c).Edges, m.Dim()) * geometry.Determinant(tiling.mesh.CellMap(c).Edges, m.Dim())
				if orientation < 0 != pieces.Mirrored(k) {
					t.Fatalf("cell %d is not oriented as its piece says", stored)
				}
				stored++
			}
			s.Problem = tiling.level.coarse.Problem
			flux, size := pieces.SimplexFlux(), max(slices.Max(s.MeanFlux()), -slices.Min(s.MeanFlux()))
			if shape.Simplex() && !slices.EqualFunc(flux, s.MeanFlux(), func(got, want float64) bool { return math.Abs(got-want) <= 1e-12*size }) {
				t.Fatalf("piece %d has the flux %v, want %v", k, flux, s.MeanFlux())
			}
			for v, number := range u {
				place := part.Point(int32(v))
				if other, known := places[int32(number)]; known && other != place {
					t.Fatalf("vertex %v lies at %v and at %v", number, place, other)
				}
				places[int32(number)] = place
			}
		}
		if stored != m.NumCells() {
			t.Errorf("the pieces have %d of %d cells", stored, m.NumCells())
		}
	})
}

func TestEachSimplexFollowsRedRefinement(t *testing.T) {
	for _, shape := range []mesh.Shape{mesh.Triangle, mesh.Tetrahedron} {
		depth := TileDepth(shape) - 1
		r := referenceOf(shape)
		tiling := Tiling{template: &template{reference: r, n: 1 << depth}, level: &Level{layout: &layout{Frame: &Frame{}}}}
		m, visited := r.refined(depth), 0
		tiling.EachSimplex(func(c int, corners *[4][3]int) {
			visited++
			for i, v := range m.Cell(c) {
				if corners[i] != pointOf(m, v) {
					t.Fatalf("%s %d has corner %d at %v, want %v", shape, c, i, corners[i], pointOf(m, v))
				}
			}
		})
		if visited != m.NumCells() {
			t.Errorf("%d of %d cells were visited", visited, m.NumCells())
		}
	}
}
