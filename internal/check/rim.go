package check

import (
	"math"

	"github.com/certifem/certifem/internal/residual"
	"github.com/certifem/certifem/mesh"
)

// RimShare of η is allowed on an expanded tile whose cells' resistances differ by the given factor. The tiles at a rim
// solve the same stars, but each in its own order, so their fluxes differ by rounding times the condition of a star's
// system. A fan of triangles has no system, and loses only the root of that.
func RimShare(shape mesh.Shape, contrast float64) float64 {
	if shape == mesh.Triangle {
		contrast = math.Sqrt(contrast)
	}
	return 16 * 0x1p-52 * contrast
}

// rimShareOf returns that of a tile with its halo, or 0 for a whole mesh.
func rimShareOf(r *residual.Residual) float64 {
	s := r.Solution
	if !s.Tile {
		return 0
	}
	least, largest := math.Inf(1), 0.0
	for c := range s.Mesh.NumCells() {
		// Anisotropy and flatness spread the resistances within one cell. The trace of their inverse bounds the least.
		trace := 0.0
		for a := range r.Cell.Dim {
			trace += *r.Conductance.At(c, a)
		}
		least, largest = min(least, 1/trace), max(largest, *r.Diameter2.At(c, 0))
	}
	return RimShare(s.Mesh.Shape, largest/least)
}
