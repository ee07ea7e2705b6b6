package quantity

import (
	"math"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/element"
	"github.com/certifem/certifem/internal/enclose"
	"github.com/certifem/certifem/internal/space"
)

// place is a point of the mesh.
type place struct {
	cell      int
	reference element.Point
}

// locate finds the first cell that holds a point, up to rounding.
func locate(s *fem.Solution, x fem.Vector) (found place, inside bool) {
	n := s.Mesh.NumCells()
	first := n - int(s.Team.Max(n, fem.CellGrain, func(_, lo, hi int) float64 {
		for c := lo; c < hi; c++ {
			if !s.Mesh.Curved() && !boxHolds(s, c, x) {
				continue
			}
			part := enclose.CellPart(s.Mesh, c)
			if _, holds := part.Holds(x); holds {
				return float64(n - c)
			}
		}
		return 0
	}))
	if first == n {
		return found, false
	}
	part := enclose.CellPart(s.Mesh, first)
	reference, _ := part.Holds(x)
	return place{first, reference}, true
}

// boxHolds reports whether a point lies in or near the bounding box of a straight cell.
func boxHolds(s *fem.Solution, c int, x fem.Vector) bool {
	dim := s.Mesh.Dim()
	for a := range dim {
		low, high := math.Inf(1), math.Inf(-1)
		for _, v := range s.Mesh.Cell(c) {
			low, high = min(low, s.Mesh.Coords[dim*int(v)+a]), max(high, s.Mesh.Coords[dim*int(v)+a])
		}
		if x[a] < 2*low-high || x[a] > 2*high-low {
			return false
		}
	}
	return true
}

// valueAt returns that of a function at a point of the domain.
func valueAt(s *fem.Solution, f space.Function, at []float64) float64 {
	var x fem.Vector
	copy(x[:], at)
	found, inside := locate(s, x)
	if !inside {
		return math.NaN()
	}
	modes, value := make([]float64, f.Element.N()), []float64{0}
	space.ModesOn(modes, f.Element.Values, f.OnCell(nil, found.cell))
	f.Element.Cell().Tabulate(f.Element.Degree, []element.Point{found.reference}).Apply(value, modes)
	return value[0]
}
