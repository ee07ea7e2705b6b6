package lanes

import (
	"math"
	"slices"

	"github.com/certifem/certifem/fem"
	"github.com/certifem/certifem/internal/par"
	"github.com/certifem/certifem/kernels"
)

// Space ties N coefficients on each owned cell to the entries of a vector, with a sign.
type Space struct {
	N     int
	Fixed []bool // the entries that stay 0

	s       *fem.Solution
	entries []uint32 // laid out as a Table; the top bit is the sign
}

// NewSpace returns a space whose vectors have the given length. The caller must Tie all coefficients, and Return it.
func NewSpace(s *fem.Solution, n, length int) *Space {
	return &Space{
		N: n, s: s, Fixed: fem.Borrow[bool](s, par.Chunks(length, kernels.SliceRows)*kernels.SliceRows),
		entries: fem.Borrow[uint32](s, par.Chunks(s.Owned, Count)*Count*n),
	}
}

// Reused returns the space that build makes. All tiles of a level have the same own cells, so there it calls build only
// once for each type of key; build must then not look at geometry, and fix nothing.
func Reused[Key any](s *fem.Solution, build func() *Space) *Space {
	if !s.Tile {
		return build()
	}
	kept := &fem.Scratch[keptSpace[Key]](s).Of(0).Space
	if kept.entries == nil {
		*kept = *build()
		kept.entries = slices.Clone(kept.entries)
	}
	kept.Fixed = fem.Borrow[bool](s, len(kept.Fixed))
	return kept
}

type keptSpace[Key any] struct{ Space }

// Return gives the space's memory back.
func (sp *Space) Return() {
	fem.Return(sp.s, sp.entries)
	fem.Return(sp.s, sp.Fixed)
}

// Vector returns zeros from fem.Borrow.
func (sp *Space) Vector() []float64 { return fem.Borrow[float64](sp.s, len(sp.Fixed)) }

func (sp *Space) place(c, k int) *uint32 { return &sp.entries[c&^(Count-1)*sp.N+k*Count+c&(Count-1)] }

// Tie makes coefficient k of cell c the given entry, or with negative set to 1 minus it.
func (sp *Space) Tie(c, k, entry int, negative uint32) {
	*sp.place(c, k) = uint32(entry) | negative<<31
}

// Fix fixes the entry of coefficient k of cell c.
func (sp *Space) Fix(c, k int) { sp.Fixed[*sp.place(c, k)&math.MaxInt32] = true }

// Gather returns the chunk's coefficients of x.
func (sp *Space) Gather(c *Chunk, x []float64) []Row {
	rows := c.Take(sp.N)
	kernels.Gather(rows, x, sp.entries[c.Lo*sp.N:])
	return rows
}

// Scatter adds the chunk's rows to y: the transpose of Gather.
func (sp *Space) Scatter(y []float64, c *Chunk, rows []Row) {
	sp.scatter(y, c, rows, [2]float64{1, -1})
}

// ScatterDiagonal is Scatter without the signs.
func (sp *Space) ScatterDiagonal(y []float64, c *Chunk, rows []Row) {
	sp.scatter(y, c, rows, [2]float64{1, 1})
}

func (sp *Space) scatter(y []float64, c *Chunk, rows []Row, signs [2]float64) {
	for k := range sp.N {
		row, entries, l := &rows[k], (*[Count]uint32)(sp.entries[c.Lo*sp.N+k*Count:]), 0
		for ; l+4 <= c.N; l += 4 {
			e, v := (*[4]uint32)(entries[l:]), (*[4]float64)(row[l:])
			y[e[0]&math.MaxInt32] += v[0] * signs[e[0]>>31]
			y[e[1]&math.MaxInt32] += v[1] * signs[e[1]>>31]
			y[e[2]&math.MaxInt32] += v[2] * signs[e[2]>>31]
			y[e[3]&math.MaxInt32] += v[3] * signs[e[3]>>31]
		}
		for ; l < c.N; l++ {
			y[entries[l]&math.MaxInt32] += row[l] * signs[entries[l]>>31]
		}
	}
}

// IsFixed reports whether the entry of coefficient k of cell c is fixed.
func (sp *Space) IsFixed(c, k int) bool { return sp.Fixed[*sp.place(c, k)&math.MaxInt32] }
